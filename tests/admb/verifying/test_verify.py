"""Verification against the real ADMB runs, with right and wrong models."""

import re
from functools import cache

import pytest
import stocks
from expected_notices import Fires
from stocks import COBIA, STOCKS, TRIGGERFISH

import bam_pymc as bam
from bam_pymc.cli import main

LATE_BLOCK = '{ 1986 = "rGN_early", 2008 = "rGN_late" }'


def result_file(shared, suffix, stock=COBIA):
    return shared / "reference" / stock / f"bam.{suffix}"


def against(shared, path, changes=None, **options):
    if changes:
        return bam.verify(stocks.load(COBIA, shared).set(changes), path, **options)
    return bam.verify(stocks.load(COBIA, shared), path, base=stocks.fit(COBIA, shared), **options)


def edited(shared, tmp_path, suffix, pattern, replacement):
    text, count = re.subn(pattern, replacement, result_file(shared, suffix).read_text())
    assert count
    (path := tmp_path / f"edited.{suffix}").write_text(text)
    return path


@pytest.mark.parametrize("suffix", ["rdat", "par"])
@pytest.mark.parametrize("stock", STOCKS)
def test_each_reference_stock_is_verified(stock, suffix, shared):
    model, base = stocks.load(stock, shared), stocks.fit(stock, shared)
    study = bam.verify(model, result_file(shared, suffix, stock), base=base)
    assert (study.kind, study.problems, study.facts["verified"]) == ("verify", [], True)
    total = study["verify_objective"].set_index("component").loc["total"]
    assert total.tolist() == pytest.approx([stocks.admb(stock, shared)["objective"]] * 3, abs=0.01)
    if suffix == "rdat":
        results = study["verify_stages"].set_index("stage")["result"]
        partial = set(study["verify_not_compared"]["stage"])
        assert set(results.index[results != "agrees"]) == partial
        assert not partial & {"F", "numbers", "time series"}
        skipped = study["verify_not_compared"].query("stage == 'own fit'")["quantity"].tolist()
        assert skipped == (["f_status"] if stock == stocks.MACKEREL else [])  # its file lacks that


@cache
def late_block(shared):
    blocks = {1986: "rGN_early", 2008: "rGN_late"}
    model = stocks.load(COBIA, shared).set({"landings.rGN.selectivity": blocks})
    return model, bam.fit(model)


def test_a_block_that_starts_a_year_late_is_named_though_all_else_moves(shared):
    model, base = late_block(shared)
    study = bam.verify(model, result_file(shared, "rdat"), base=base)
    assert (study.fits_converged, study.converged, study.facts["verified"]) == (True, False, False)
    assert study.facts["first_difference"] == "landings.rGN.selectivity"
    assert study.problems[0].endswith("year(s) 2007.")
    results = study["verify_stages"].set_index("stage")["result"]
    assert not results["life history"].startswith("DIFFERS")
    assert results[["numbers", "objective", "own fit"]].str.startswith("DIFFERS").all()


def test_the_par_alone_points_to_that_block(shared):
    model, base = late_block(shared)
    study = bam.verify(model, result_file(shared, "par"), base=base)
    assert "landings.rGN in 2007. Check landings.rGN.selectivity" in study.problems[1]


@pytest.mark.parametrize(
    ("suffix", "named"), [("rdat", "landings.rGN.selectivity"), ("par", "selectivity.rGN2")]
)
def test_a_block_with_the_wrong_curve_is_named(suffix, named, shared):
    changes = {"landings.rGN.selectivity.2007": "cGN"}
    assert against(shared, result_file(shared, suffix), changes).facts["first_difference"] == named


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"growth.female.linf": 1300}, "growth.female.linf (fixed)"),
        ({"natural_mortality.constant": 0.32}, "natural_mortality.constant (fixed)"),
        ({"weight_length.b": 3.29}, "weight at age"),
        ({"indices.rHB.weight": 1}, "indices.rHB.weight"),
        ({"landings.cGN.scale": 1.1}, "observations of landings.cGN"),
        ({"compositions.ages_rGN.multiplier": 0.99}, "objective, compositions.ages_rGN"),
        ({"benchmarks.msst": 0.69}, "ssb_status"),
        ({"benchmarks.reference": "msy", "benchmarks.spr": None}, "benchmarks.reference"),
    ],
)
def test_other_wrong_settings_are_found_at_their_own_stage(changes, named, shared):
    study = against(shared, result_file(shared, "rdat"), changes)
    assert (study.facts["verified"], study.facts["first_difference"]) == (False, named)


@pytest.mark.parametrize("suffix", ["rdat", "par"])
def test_another_stocks_run_is_not_verified(suffix, shared):
    study = against(shared, result_file(shared, suffix, TRIGGERFISH))
    assert Fires("verify.differs").among(study.problems).startswith("First difference, in struct")
    assert Fires("verify.unmatched").among(study.cautions)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.rdat", "list(like = list(lk.total = 13080.9615))"),
        ("a.rdat", 'list(like = list(lk.total = 13080.9615), t.series = "x", parms = c(1, 2))'),
        ("a.par", "# Objective function value = 13080.9615\n# Linf:\n1262"),
    ],
)
def test_the_right_objective_alone_is_too_little(name, text, shared, tmp_path):
    (tmp_path / name).write_text(text)
    study = against(shared, tmp_path / name)
    assert not study.facts["verified"]
    assert Fires("verify.too_little").among(study.problems)


def test_an_rdat_without_ssb_is_too_little(shared, tmp_path):
    study = against(shared, edited(shared, tmp_path, "rdat", r"\bSSB\b(?!\.)", "other"))
    assert study.problems == [
        "Too little to compare: the file lacks years of ssb. Try the .par file."
    ]


def test_what_the_file_lacks_is_named_and_its_stage_does_not_agree(shared, tmp_path):
    study = against(shared, edited(shared, tmp_path, "rdat", r"\bZ\.age\b", "other"))
    assert study.facts["verified"]
    results = study["verify_stages"].set_index("stage")["result"]
    assert results["F"] == "no difference, but 1 not compared"
    assert "total mortality" in Fires("verify.not_compared").among(study.warnings)
    assert re.search(r"total +13080\.96\d\d +13080\.96\d\d", repr(study))


def test_a_parameter_under_another_name_is_known_by_its_start_and_bounds(shared, tmp_path):
    path = edited(shared, tmp_path, "rdat", r"\b(rec.sigma|R\.sigma\.par)\b", "wobble")
    names = against(shared, path)["verify_parameters"].set_index("parameter")["admb_name"]
    assert names["recruitment.sigma"] == "wobble"


def test_an_unweighted_component_leaves_the_others_checked(shared, tmp_path):
    path = edited(shared, tmp_path, "rdat", r'"w\.L"', '"lk.extra"')
    path.write_text(path.read_text().replace('"lk.unwgt.data"', '"lk.idle"'))
    study = against(shared, path)
    assert study.facts["verified"]
    assert "objective, compositions.ages_rGN" in set(study["verify"]["quantity"])


@pytest.mark.parametrize(("gradient", "tolerance"), [(0.004, 0.001), (0.006, 0.005)])
def test_the_own_fit_is_held_closer_where_admb_converged(gradient, tolerance, shared, tmp_path):
    path = edited(shared, tmp_path, "par", r"(gradient component = )\S+", rf"\g<1>{gradient}")
    checks = against(shared, path)["verify"].set_index(["stage", "quantity"])["tolerance"]
    assert [checks["own fit", name] for name in ("ssb", "recruits", "f")] == [tolerance] * 3


def test_a_renamed_fleet_is_known_by_its_data_or_by_a_mapping(shared, tmp_path):
    assert against(shared, edited(shared, tmp_path, "rdat", "cGN", "Comm")).problems == []
    path = edited(shared, tmp_path, "par", "cGN", "Comm")
    assert "--name" in against(shared, path).problems[0]
    mapped = against(shared, path, names={"Comm": "cGN"})
    assert mapped.problems == []
    assert (mapped["verify_parameters"]["admb_name"] != "").all()
    with pytest.raises(bam.InputError, match="Did you mean 'cGN'"):
        against(shared, path, names={"Comm": "cGNN"})


def test_the_command_exits_0_when_verified_3_when_not_and_2_on_a_bad_file(shared, tmp_path, capsys):
    def status(suffix, *options):
        data = ["--data", str(shared / "reference" / COBIA / "tables")]
        with pytest.raises(SystemExit) as stop:
            main(["verify", COBIA, str(result_file(shared, suffix)), *data, *options])
        return stop.value.code

    assert status("rdat", "--out", str(tmp_path)) == 0
    assert bam.load_study(tmp_path / "verify.study.json").facts["verified"]
    assert status("rdat", "--set", f"landings.rGN.selectivity={LATE_BLOCK}") == 3
    shown = capsys.readouterr().out
    assert "First difference, in selectivity. landings.rGN.selectivity" in shown
    assert "NOT CONVERGED" not in shown
    assert status("std") == 2


@pytest.mark.parametrize(
    ("stock", "changes", "named"),
    [
        ("menhaden_sedar69", {"indices.jai.weight": 2}, "indices.jai.weight"),
        ("menhaden_sedar69", {"landings.cRn.scale": 1.1}, "observations of landings.cRn"),
        (
            "blueline_tilefish_sedar50",
            {"compositions.lengths_cHL.multiplier": 0.99},
            "objective, compositions.lengths_cHL",
        ),
    ],
)
def test_other_units_and_zero_weights_hide_no_wrong_setting(stock, changes, named, shared):
    model = stocks.load(stock, shared).set(changes)
    study = bam.verify(model, result_file(shared, "rdat", stock))
    assert (study.facts["verified"], study.facts["first_difference"]) == (False, named)


def test_a_run_that_counts_other_multiples_of_fish_says_so(shared):
    name = "menhaden_sedar69"
    model, rdat = stocks.load(name, shared), shared / "reference" / name / "bam.rdat"
    study = bam.verify(model, rdat, base=stocks.fit(name, shared))
    assert "numbers of fish" in Fires("verify.scales").among(study.warnings)
