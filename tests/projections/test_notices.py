"""Each warning of benchmarks and projections."""

import pytest
import stocks
from expected_notices import Fires

import bam_pymc as bam

LOW = {"benchmarks.max_f": 0.01}


@pytest.mark.parametrize(
    ("expected", "scenario", "settings"),
    [
        (Fires("projections.probability"), {"f": "rebuild", "year": 2020, "probability": 0.7}, {}),
        (
            Fires("projections.SCENARIO.out_of_reach"),
            {
                "f": "rebuild",
                "year": 2030,
                "recruitment": [2001, 2008],
                "interim": [{"f": 20, "years": 21}],
            },
            {"years": 22},
        ),
        (Fires("projections.SCENARIO.max_f"), {"f": "rebuild", "year": 2030}, {"max_f": 0.01}),
        (Fires("projections.SCENARIO.shortfall"), {"landings": 1e6}, {}),
        (Fires("projections.SCENARIO.not_run"), {"p_star": 0.3}, {}),
        (Fires("projections.spawning_z"), {"f": 0.1}, {"spawning_z": "previous_year"}),
    ],
    ids=str,
)
def test_a_scenario_of_the_base_run(expected, scenario, settings, fit):
    study = bam.project(fit, {"one": scenario, "two": {"f": 0}}, settings=settings)
    assert expected.among(study.warnings)


def test_an_f_that_some_replicates_take_too_high(ensemble):
    highest = float(ensemble.draws()["f_current"].quantile(0.8))
    scenario = {"one": {"f": "current", "multiplier": 20 / highest}}
    study = bam.project(ensemble, scenario, replicates=100)
    assert Fires("projections.RULE.high_f").among(study.warnings)


def test_a_stock_with_no_msy(tiny):
    fit = bam.fit(tiny.set(LOW))
    assert Fires("benchmarks.no_msy").among(fit.warnings)
    assert Fires("projections.no_target").among(bam.project(fit, {"one": {"f": 0.1}}).warnings)


def test_draws_with_no_msy_are_counted(tiny, ensemble):
    model = tiny.set({"benchmarks.max_f": float(ensemble.draws()["fmsy"].quantile(0.7))})
    trials = bam.mcb(model, trials=20, workers=bam.Workers(1, progress=False))
    study = bam.project(trials, {"one": {"f": "msy"}}, replicates=20)
    assert Fires("projections.draws").among(study.warnings)


def test_a_proxy_that_no_f_reaches(tiny):
    proxy = {"benchmarks.reference": "spr", "benchmarks.spr": 0.01, "selectivity.trawl.slope": 20}
    fit = bam.evaluate(tiny.set(proxy), {"selectivity.trawl.a50": 3.4})
    assert Fires("benchmarks.no_proxy").among(fit.warnings)


def test_a_stock_that_was_not_fished_lately(tiny):
    removals = tiny.tables["removals"].copy()
    removals.loc[removals["year"] > 2005, "value"] = 0
    fit = bam.evaluate(tiny.with_tables({"removals": removals}), {})
    assert Fires("benchmarks.unfished").among(fit.warnings)


def test_a_scenario_that_can_never_rebuild_is_a_result(shared):
    fit = stocks.fit("black_sea_bass_sedar76", shared)
    study = bam.project(fit, {"low": {"f": "rebuild", "recruitment": [2014, 2019]}})
    assert Fires("projections.SCENARIO.out_of_reach").among(study.warnings)
    assert "OUT OF REACH" in repr(study)
