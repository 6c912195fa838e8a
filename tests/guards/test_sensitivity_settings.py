"""Every key of a sensitivity set changes the study, draws a warning, or is refused."""

import pytest
import schema_keys
import small_models
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.diagnostics.sensitivity_sets import RunSet, variants

HERE = bam.Workers(1, progress=False)
FIRST = {"set": {"recruitment.steepness": 0.8}}
CASES = {
    "runs.*.description": {"description": "Steeper"},
    "runs.*.group": {"group": "Recruitment"},
    "runs.*.like": {"like": ["other"]},
    "runs.*.remove": {"remove": ["compositions.ages_trawl"]},
    "runs.*.set.*": {"set": {"recruitment.steepness": 0.9}},
    "runs.*.multiply.*": {"multiply": {"selectivity.*.slope": 0.5}},
    "runs.*.data": {"data": "revised"},
}
UNIFORM = {"dist": "uniform", "bounds": [0.6, 0.8]}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return small_models.load("tiny", tmp_path_factory.mktemp("tiny"))


def study(model, run, **options):
    runs = {"one": run, "other": {"set": {"recruitment.sigma": 0.6}}}
    return bam.sensitivity(model, runs, only=["one"], workers=HERE, **options)


def test_every_key_has_a_case():
    assert schema_keys.keys(RunSet) == {*CASES, "format"}


@pytest.mark.parametrize("key", CASES)
def test_no_key_is_ignored(key, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    removals = model.tables["removals"].assign(value=100)
    model.with_tables({"removals": removals}).tables.write(tmp_path / "revised")
    before, after = study(model, FIRST), study(model, FIRST | CASES[key])
    assert not all(before[name].equals(after[name]) for name in before.tables)


@pytest.mark.parametrize(
    ("expected", "run"),
    [
        (Fires("runs.RUN.no_effect"), {"set": {"mcb.resample": "fish"}}),
        (Fires("runs.RUN.no_effect"), {"set": {'uncertain."recruitment.steepness"': UNIFORM}}),
        (Fires("runs.RUN.repeats"), {"set": {"recruitment.steepness": 0.7}}),
        (Fires("runs.RUN.multiply"), {"multiply": {"selectivity.*": 1.1}}),
        (Fires("runs.RUN.meaning"), {"set": {"benchmarks.msst": 0.5}}),
        (Fires("SETTING.no_effect"), {"set": {"initial.deviation_weight": 2}}),
    ],
    ids=str,
)
def test_a_run_that_changes_nothing_or_the_meaning_says_so(expected, run, model):
    assert expected.among(study(model, run).warnings)


def test_another_measure_of_spawning_stock_is_neither_compared_nor_mixed(model):
    males = model.tables["life_history"].assign(male_maturity=[0, 0.5, 1, 1])
    both, run = model.with_tables({"life_history": males}), {"spawning.output": "mature_weight"}
    found = study(both, {"set": run})
    row = found["sensitivity_estimates"].set_index(["run", "quantity"]).loc["one", "ssb_ref"]
    assert "ssb_ref" in Fires("runs.RUN.meaning").among(found.warnings)
    assert row.filter(like="change").isna().all()
    results = {"females": both, "all": both.set(run)}
    with pytest.raises(bam.InputError, match="mature_weight"):
        bam.combine({n: bam.mcb(m, trials=3, workers=HERE) for n, m in results.items()})


def test_a_run_that_sets_an_uncertain_input_holds_it(model):
    drawn = model.set({'uncertain."recruitment.steepness"': UNIFORM})
    (run,) = variants(drawn, {"one": FIRST}, None)
    assert Fires("runs.RUN.held").among(run.warnings(drawn, "mcb"))
