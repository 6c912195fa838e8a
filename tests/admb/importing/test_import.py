"""From a data file and its template to tables and a draft that loads."""

import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_templates import OLDER_DAT, OLDER_TPL, STANDARD_DAT, STANDARD_TPL

import bam_pymc as bam
from bam_pymc.admb.reading.flow import statements
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.cli import main


def imported(folder, template=STANDARD_TPL, dat=STANDARD_DAT):
    (folder / "bam.tpl").write_text(template)
    (folder / "bam.dat").write_text(dat)
    study = bam.import_admb(folder / "bam.dat", folder / "bam.tpl", folder / "out")
    return study, bam.load(study.facts["model"])


@pytest.fixture(scope="module")
def standard(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("standard"))


def rows(study, table):
    path = Path(study.facts["model"]).parent / "tables" / f"{table}.csv"
    return path.read_text().splitlines()


def test_tables_hold_the_data_files_numbers(standard):
    study, _ = standard
    removals = rows(study, "removals")
    assert len(removals) == 1 + 5 + 4 + 3
    assert removals[3] == "2003,cHL,landings,0,klb,0.05"
    assert removals[6] == "2002,rGN,landings,2,kfish,0.1"
    assert removals[10] == "2003,rGN,discards,7,kfish,0.2"
    assert rows(study, "indices")[1:3] == ["2001,sTV,1.1,0.3", "2003,sTV,0.9,0.3"]
    assert rows(study, "ages_cHL")[::2] == ["year,n,n_fish,1,2,3", "2004,3,35,0.1,0.6,0.301"]
    assert rows(study, "lengths_rGN_D") == ["year,n,200,300,400", "2004,10,0.7,0.2,0.1"]
    assert rows(study, "pooling")[1:] == ["lengths_rGN_D,2004,2003,4", "lengths_rGN_D,2004,2005,6"]
    assert rows(study, "life_history")[2] == "2,0.4,0.5,0.5"
    assert rows(study, "ageing_error")[1] == "1,0.9,0.2,0,0"


def test_the_draft_holds_the_data_files_settings(standard):
    settings = standard[1].settings
    recruitment, parameters = settings.recruitment, settings.parameters
    assert (settings.years, settings.ages) == ((2001, 2005), (1, 4))
    assert (recruitment.deviations, recruitment.late_penalty.years) == ((2002, 2005), (2005, 2005))
    assert (recruitment.steepness.bounds, recruitment.steepness.fixed) == ((0.21, 0.99), False)
    assert (recruitment.steepness.prior.dist, recruitment.steepness.prior.variance) == (
        "beta",
        0.02,
    )
    assert recruitment.sigma.fixed
    assert (recruitment.sigma.prior.mode, recruitment.sigma.prior.cv) == (0.5, 0.25)
    starts = {
        "growth.population.linf": 500,
        "weight_length.a": 1.2e-5,
        "selectivity.cHL2.slope": 3,
        "indices.sTV.weight": 2.5,
        "indices.sTV.log_q": -11,
        "compositions.lengths_rGN_D.weight": 0.4,
        "discards.rGN.release_mortality.2001": 0.3,
        "discards.rGN.release_mortality.2004": 0.2,
    }
    assert {name: parameters[name].start for name in starts} == starts
    assert (settings.spawning.time, settings.compositions["ages_cHL"].min_n) == (0.25, 5)
    assert settings.compositions["lengths_rGN_D"].of == "discards.rGN"


def test_what_only_the_template_can_tell_is_proposed_and_marked(standard):
    study, model = standard
    settings, asked = model.settings, study["confirm"].set_index("key")
    assert settings.landings["rGN"].selectivity == {2001: "cHL1", 2004: "cHL2"}
    assert (settings.weight_length.units, settings.family("lengths_rGN_D")) == ("g", "robust")
    assert settings.recruitment.log_r0.prior is None
    assert "left out: set_log_R0" in asked.loc["priors", "question"]
    assert "NO CURVE WAS FOUND" in asked.loc["indices.sTV.selectivity", "question"]
    line = int(asked.loc["weight_length.units", "template_line"])
    assert "wgt_g=" in STANDARD_TPL.splitlines()[line - 1]
    assert {"landings.rGN.selectivity", "landings.cHL.units", "initial.rule"} <= set(asked.index)
    text = Path(study.facts["model"]).read_text()
    assert text.count("\n# CONFIRM ") == repr(study).count("  CONFIRM ") == len(asked)
    assert study["unused"].values.tolist() == [["moon_phase", "0.75"]]
    assert "# moon_phase = 0.75" in text
    assert "not yet confirmed" in settings.caveat


def test_the_older_naming_takes_bounds_and_priors_from_the_template(tmp_path):
    study, model = imported(tmp_path, OLDER_TPL, OLDER_DAT)
    settings = model.settings
    assert rows(study, "removals")[2:4] == [
        "1992,HL,landings,40,kfish,0.06",
        "1990,trawl,discards,5,kfish,0.2",
    ]
    assert rows(study, "indices")[3] == "1992,FL_HL,3,0.3"
    assert rows(study, "ages_HL") == ["year,n,0,1,2", "1992,25,0.2,0.3,0.5"]
    slope = settings.selectivity["HL"].slope
    assert (slope.bounds, slope.fixed, slope.prior.shape) == ((0.1, 10), False, (2, 0.5))
    assert settings.recruitment.steepness.fixed
    assert settings.compositions["ages_HL"].weight.start == 0.1
    assert settings.indices["FL_HL"].weight.start == 0.7
    assert [*settings.discards["trawl"].selectivity.values()] == ["trawl_B"]


def test_a_placeholder_or_a_dropped_series_warns_until_it_is_dealt_with(tmp_path):
    template = STANDARD_TPL.replace("moon_phase", "obs_tags")
    _, model = imported(tmp_path, template)
    doubts = " ".join(model.spec.doubts)
    assert "obs_tags was not imported" in doubts
    assert "indices.sTV has a placeholder" in doubts
    curves = {f"{name}.selectivity": "cHL1" for name in ("indices.sTV", "discards.rGN")}
    mended = model.set({"not_imported": [], **curves})
    assert not re.search("not imported|placeholder", " ".join(mended.spec.doubts))


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("if(iyear<=2002){a;}else{b;}c;", {"a": "12", "b": "345", "c": "12345"}),
        ("if(iyear<2002)a;else if(iyear<endyr)b;else c;", {"a": "1", "b": "234", "c": "5"}),
        ("for(iyear=(styr+1);iyear<endyr;iyear++){if(iyear>2002){a;}b;}", {"a": "34", "b": "234"}),
        ("if((iyear>styr&&iyear<2003)||iyear==endyr){a;}", {"a": "25"}),
        ("if(unknown>0){a;}else{b;}", {"a": "12345", "b": "12345"}),
    ],
)
def test_loops_and_conditions_give_each_statement_its_years(code, expected, tmp_path):
    imported(tmp_path)
    inputs = Inputs(tmp_path / "bam.dat", tmp_path / "bam.tpl")
    found = statements(inputs, code, range(2001, 2006))
    assert {
        text: "".join(str(y - 2000) for y in sorted(years)) for text, years in found
    } == expected


def test_a_curve_has_the_form_that_is_called_whatever_its_parameters_are_named(tmp_path):
    call = "FUNCTION get_selectivity\n  sel_sTV=logistic(agebins,half,steepish);"
    rows = "init_vector set_half(1,7); init_vector set_steepish(1,7); init_int styr;"
    template = re.sub(r"init_int styr;", rows, STANDARD_TPL)
    template = template.replace("FUNCTION get_selectivity", call)
    _, model = imported(tmp_path, template, "2 1 3 1 0 0 1  4 1 9 1 0 0 1\n" + STANDARD_DAT)
    curve = model.settings.selectivity["sTV"]
    assert (curve.form, curve.a50.start, curve.slope.bounds) == ("logistic", 2, (1, 9))
    assert set(model.spec.references.selectivity["indices.sTV"]) == {"sTV"}


def test_an_edited_draft_is_never_overwritten(tmp_path):
    path = Path(imported(tmp_path)[0].facts["model"])
    imported(tmp_path)
    path.write_text("# mine")
    with pytest.raises(bam.InputError, match="never overwritten"):
        imported(tmp_path)
    assert path.read_text() == "# mine"


def test_the_command_lists_its_questions_and_refuses_another_template(tmp_path, capsys):
    for name, text in {"a.tpl": STANDARD_TPL, "b.tpl": OLDER_TPL, "a.dat": STANDARD_DAT}.items():
        (tmp_path / name).write_text(text)
    for name, status in (("a", 0), ("b", 2)):
        options = ["--template", f"{tmp_path}/{name}.tpl", "--out", f"{tmp_path}/{name}"]
        with pytest.raises(SystemExit) as stop:
            main(["import", f"{tmp_path}/a.dat", *options])
        assert stop.value.code == status
    shown = capsys.readouterr()
    assert "CONFIRM landings.cHL.selectivity" in shown.out
    assert "wrong template" in shown.err
    assert not (tmp_path / "b").exists()


@given(st.data())
def test_any_values_and_names_give_a_model_or_an_input_error(data):
    template, dat = data.draw(
        st.sampled_from([(STANDARD_TPL, STANDARD_DAT), (OLDER_TPL, OLDER_DAT)])
    )
    words, names = re.sub("#.*", "", dat).split(), re.findall(r"init_\w+ (\w+)", template)
    odd = st.sampled_from(["0", "-1", "1", "7", "-99999", "1e30", "0.5"])
    words[data.draw(st.integers(0, len(words) - 1))] = data.draw(odd)
    old, new = (data.draw(st.sampled_from(names)) for _ in range(2))
    template = re.sub(rf"\b{old}\b", data.draw(st.sampled_from([old, "x", f"{new}_2"])), template)
    with tempfile.TemporaryDirectory() as folder:
        try:
            assert imported(Path(folder), template, " ".join(words))[1].settings.landings
        except bam.InputError as error:
            assert error.cause
