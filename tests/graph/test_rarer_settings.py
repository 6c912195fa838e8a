"""Settings that no shipped assessment holds to ADMB, against closed forms."""

from pathlib import Path

import guard_stock
import numpy as np
import pandas as pd
import pytest
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.diagnostics.peeling import peel
from bam_pymc.results.identity import same_model
from bam_pymc.spec.quirks import quirks

CHANGES = {
    "ages": [0, 3],
    "recruitment.lag": 1,
    "recruitment.weight": 0.5,
    "growth.population.timing": 0,
    "initial": {"deviations": True, "deviation_weight": 0},
    "selectivity.trawl.a50": 1.0,
    "selectivity.small": {"form": "at_age", "values": {0: 1, 2: 0}},
    "discards.trawl": {"selectivity": "small", "release_mortality": 0.5},
    "benchmarks": {"msy_of": "removals", "yield_units": "mt"},
}


@pytest.fixture(scope="module")
def model(tiny):
    life, ages, landed = (tiny.tables[n] for n in ("life_history", "ages_trawl", "removals"))
    released = landed.assign(kind="discards", units="kfish", value=40)
    tables = {
        "life_history": pd.concat([life, life.iloc[:1].assign(age=0)]),
        "ages_young": ages.rename(columns={age: age - 1 for age in (1, 2, 3, 4)}),
    }
    young = {"compositions.ages_trawl.table": "ages_young", "ignore_removals": ["discards.trawl"]}
    model = tiny.with_tables(tables).set({"ignore_removals": young["ignore_removals"]})
    model = model.with_tables({"removals": pd.concat([landed, released])})
    return model.set(CHANGES | young | {"ignore_removals": []})


@pytest.fixture(scope="module")
def at_values(model):
    return bam.evaluate(model, {"initial.deviations": [0.3, -0.2, 0.1]})


def test_length_may_be_that_of_january(at_values):
    expected = 600 * (1 - np.exp(-0.4 * (np.arange(4) + 0.5)))
    np.testing.assert_allclose(at_values["estimate"]["length_at_age"].values.ravel(), expected)


def test_age_0_recruits_may_come_from_the_year_before(at_values):
    ssb, recruits, r0, phi0 = (at_values["estimate"][n] for n in ("ssb", "recruits", "r0", "phi0"))
    curve = 0.8 * r0 * 0.7 * ssb / (0.2 * r0 * phi0 * 0.3 + 0.5 * ssb)
    np.testing.assert_allclose(recruits[1:], curve[:-1])


@pytest.mark.filterwarnings("ignore::bam_pymc.results.result.ConvergenceWarning")
def test_projections_keep_that_lag(at_values):
    projected = bam.project(at_values, {"low": {"f": 0.1}}, years=3, replicates=1)["projections"]
    r0, phi0, mean = (float(at_values["estimate"][n]) for n in ("r0", "phi0", "bias_correction"))
    ssb = projected["ssb"].to_numpy()[:-1]
    curve = mean * 0.8 * r0 * 0.7 * ssb / (0.2 * r0 * phi0 * 0.3 + 0.5 * ssb)
    np.testing.assert_allclose(projected["recruits"][1:], curve)


def test_a_penalty_with_no_weight_adds_nothing(at_values):
    assert at_values["optimum/components"].sel(component="initial.deviations") == 0


def test_msy_may_count_dead_discards(at_values):
    estimate, curves = at_values["estimate"], at_values["equilibrium"]
    total = curves["yield"] + curves["discards_weight"]
    assert float(estimate["msy"]) == pytest.approx(float(total.max()), rel=1e-4)
    assert float(estimate["fmsy"]) == pytest.approx(float(total.idxmax()), rel=0.02)
    assert float(estimate["fmsy"]) > 1.05 * float(curves["yield"].idxmax())
    assert float(estimate["yield_ref"]) < float(estimate["msy"])


def test_a_peel_drops_a_period_of_catchability_with_no_data(tiny):
    q = {"start": -10, "bounds": [-30, 10]}
    model = tiny.set({"indices.survey.log_q": {2001: q, 2007: q}})
    assert "indices.survey.log_q.2007" in peel(model, 1)[0].settings.parameters
    assert "indices.survey.log_q.2007" not in peel(model, 2)[0].settings.parameters
    with pytest.raises(bam.InputError, match="no value in this period"):
        model.set({"indices.survey.log_q.2011": q})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recruitment.lag": 0}, "same year's spawners"),
        ({"indices.survey.units": "ssb"}, "remove selectivity"),
        ({"benchmarks.weight": "recorded"}, "without a weight_factor"),
        (
            {"recruitment.deviations": [2001, 2006], "recruitment.after_deviations": [2004, 2007]},
            "end by",
        ),
    ],
)
def test_a_faulty_setting_is_refused(tiny, changes, message):
    with pytest.raises(bam.InputError, match=message):
        tiny.set(changes)


def test_check_names_the_keys_that_copy_a_template(tiny):
    assert quirks(tiny.settings) == []
    copied = tiny.set({"initial.first_year_z": "initial", "likelihood.cv_as_sd": True})
    assert "copy an ADMB template: initial.first_year_z, likelihood.cv_as_sd." in repr(copied)


def test_results_say_which_inputs_are_illustrative(tiny):
    steepness = {"dist": "uniform", "bounds": [0.6, 0.8], "source": "illustrative"}
    sigma = {"dist": "uniform", "bounds": [0.3, 0.5], "source": "a meta-analysis"}
    scenarios = {"source": "illustrative", "scenarios": {"low": {"f": 0.1}}}
    inputs = {"recruitment.steepness": steepness, "recruitment.sigma": sigma}
    ensemble = bam.mcb(tiny.set({"uncertain": inputs, "projections": scenarios}), trials=20)
    assert ensemble.attrs["caveat"].endswith("are illustrative: recruitment.steepness.")
    assert "scenarios are illustrative" in bam.project(ensemble, replicates=20).caveat
    assert "scenarios" not in bam.project(ensemble, {"own": {"f": 0.2}}, replicates=20).caveat


def test_a_released_fit_is_still_a_fit_of_its_model():
    folder = Path(__file__).parents[1] / "formats" / "1"
    model, fit = bam.load(folder / "model.toml"), bam.load_result(folder / "fit.nc")
    assert same_model(fit, model)
    assert not same_model(fit, model.set({"recruitment.sigma": 0.41}))
    assert bam.compare(fit, bam.mcb(model, base=fit, trials=20))["comparison"].size


def test_a_cap_on_sample_sizes_is_the_same_as_smaller_samples():
    capped = guard_stock.model({"compositions.ages_trawl.max_n": 15})
    assert capped.spec.inputs["compositions.ages_trawl.n"].tolist() == [10, 15, 15]
    idle = guard_stock.model({"compositions.ages_trawl.max_n": 30})
    Fires("compositions.NAME.max_n").among(idle.notes)


def test_an_index_may_be_cut_to_some_years():
    model = guard_stock.model({"indices.survey.years": [2002, 2006]})
    assert list(model.spec.layout.indices["indices.survey"].years) == list(range(2002, 2007))
    assert "2007" in Fires("indices.NAME.years").among(model.warnings)


def test_recruits_outside_the_deviations_take_the_early_level_and_the_mean_recent_deviation():
    section = {"deviations": [2003, 2006], "after_deviations": [2005, 2006], "early_level": 0.5}
    section |= {"after_mean": "deviations", "form": "mean", "log_r0": 13.0}
    deviations = np.array([0.4, 0.2, -0.1, -0.5])
    run = bam.evaluate(
        guard_stock.model({"recruitment": section}), {"recruitment.deviations": deviations}
    )
    expected = [0.5, 0.5, *np.exp(deviations), np.exp(-0.3), np.exp(-0.3)]
    np.testing.assert_allclose(run["estimate"]["recruits"] / np.exp(13), expected)


def test_a_constant_that_m_at_age_cannot_stand_for_draws_a_warning():
    model = guard_stock.model({"natural_mortality": {"constant": 0.1, "table_constant": 0.1}})
    Fires("natural_mortality.table_constant").among(model.warnings)
