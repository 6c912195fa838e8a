"""Equations that are easy to get wrong, each held to a closed form or to the model's own graph."""

import numpy as np
import pandas as pd
import pytest
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.diagnostics import hindcast, peeling

pytestmark = pytest.mark.filterwarnings("ignore::bam_pymc.ConvergenceWarning")
HERE = bam.Workers(1, progress=False)


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    return bam.load(bam.init(tmp_path_factory.mktemp("starter")))


@pytest.mark.parametrize(("reach", "moves"), [(None, False), ("curve", True)])
def test_a_last_deviation_of_m_leaves_earlier_recruits_alone(reach, moves, starter):
    process = {"form": "independent", "sd": 0.2} | ({"reach": reach} if reach else {})
    model = starter.set({"process.natural_mortality": process})
    last = {"process.natural_mortality.innovations": np.arange(30) == 29}
    calm, moved = (bam.evaluate(model, values) for values in ({}, last))
    change = (moved["estimate"]["recruits"] / calm["estimate"]["recruits"]).sel(year=2004) - 1
    assert (abs(change) > 0.001) if moves else (abs(change) < 1e-12)
    if not moves:
        assert float(moved["estimate"]["fmsy"]) == pytest.approx(float(calm["estimate"]["fmsy"]))


def test_a_fit_says_that_it_holds_the_spread_of_a_process(starter):
    process = {"form": "independent", "sd": {"start": 0.1, "bounds": [0, 0.5]}}
    run = bam.evaluate(starter.set({"process.natural_mortality": process}), {})
    assert Fires("process.held").among(run.warnings)


@pytest.mark.parametrize(("variance", "correction"), [("step", 1.133), ("stationary", 1.278)])
def test_the_bias_correction_under_autocorrelation(variance, correction, starter):
    changes = {"sigma": 0.5, "autocorrelation": 0.7, "bias_variance": variance}
    model = starter.set({f"recruitment.{key}": value for key, value in changes.items()})
    found = float(bam.evaluate(model, {})["estimate"]["bias_correction"])
    assert found == pytest.approx(correction, abs=5e-4)
    assert model.warnings == []


@pytest.mark.parametrize(
    "index",
    [
        {"selectivity": "survey", "units": "mt"},
        {"units": "ssb"},
        {"selectivity": "survey", "density_dependence": {"exponent": 0.5, "min_age": 2}},
    ],
)
def test_a_hindcast_is_the_full_models_prediction_if_nothing_else_changes(index, starter):
    """With steady F and no deviations, only the year's own weights can part the two."""
    weights = np.outer(np.linspace(1, 0.5, 30), 5 * (1 - np.exp(-0.25 * np.arange(1.5, 13))) ** 3)
    table = pd.DataFrame(weights, pd.Index(range(1995, 2025), name="year"), range(1, 13))
    model = starter.with_tables({"yearly_mass": table.reset_index()}).set(
        {
            "growth.population.weights": "mass",
            "growth.population.weight_units": "kg",
            "yearly": {"columns": ["mass"], "reference_years": [1995, 2000]},
            "recruitment.deviations": False,
            "recruitment.bias_correction": 1,
            "compositions.ages_survey": None,
            "indices.survey": index,
        }
    )
    peeled, _ = peeling.peel(model, 2)
    forecast = hindcast.Forecast(model, peeled, bam.evaluate(peeled, {})).index("indices.survey")
    whole = bam.evaluate(model, {})["fitted"]["indices.survey.predicted"].values
    assert forecast == pytest.approx(whole[-2], rel=1e-9)


def test_mcb_holds_the_scale_of_a_logistic_normal(starter):
    model = starter.set({"compositions.ages_survey.likelihood": "logistic_normal"})
    base, name = bam.fit(model), "compositions.ages_survey.log_sd"
    ensemble = bam.mcb(model, base=base, trials=5, workers=HERE)
    assert name in Fires("mcb.held").among(ensemble.warnings)
    drawn = ensemble["trials"].to_dataset().get(name, base["estimate"][name])
    assert np.allclose(drawn, float(base["estimate"][name]))


def test_a_rebuilding_f_is_that_of_the_changed_fishery(starter):
    curve = {"a50": 1, "slope": 3}
    young = {"selectivity": {"landings.commercial": curve, "landings.recreational": curve}}
    base = bam.fit(starter)
    table = bam.project(base, {"plan": {"f": "rebuild", "year": 2034} | young}, years=10)
    last = table["projections"].set_index("year").loc[2034]
    assert last["f"] == pytest.approx(0.194, abs=5e-4)
    assert last["ssb"] == pytest.approx(float(base["estimate"]["ssb_ref"]), rel=1e-3)
