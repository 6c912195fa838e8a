"""A calibrated MCB gives the posterior where that is normal."""

import numpy as np
import pytest

import bam_pymc as bam

ONE = bam.Workers(1, progress=False)
TRIALS = 1500


@pytest.fixture(scope="module", params=[True, False], ids=["summed", "free"])
def model(tiny, request):
    """Every error is so small that the model is linear, and each kind of term has weight."""
    tables = {name: tiny.tables[name].assign(cv=0.01) for name in ("removals", "indices")}
    tables["ages_trawl"] = tiny.tables["ages_trawl"].assign(n=40_000)
    prior = {"dist": "normal", "mean": 1.5, "sd": 0.004}
    model = tiny.with_tables(tables).set(
        {
            "recruitment.sum_to_zero": request.param,
            "recruitment.sigma": 0.01,
            "recruitment.autocorrelation": 0.5,
            "recruitment.late_penalty": {"years": [2007, 2008], "weight": 5000},
            "initial": {"deviations": True, "deviation_weight": 2000},
            "process.natural_mortality": {"form": "independent", "sd": 0.02},
            "selectivity.trawl.a50": {"start": 1.5, "bounds": [0.5, 3.5], "prior": prior},
            "indices.survey.weight": 2,
            "indices.survey.multiplier": 0.5,
            "compositions.ages_trawl.weight": 0.25,
        }
    )
    truth = {
        "recruitment.log_r0": 13,
        "landings.trawl.log_f": np.linspace(-2, -0.5, 8),
        "indices.survey.log_q": -13,
    }
    return bam.simulate(model, bam.evaluate(model, truth), seed=1)


def test_its_spread_is_the_inverse_hessians(model):
    fit = bam.fit(model)
    draws = bam.mcb(model.set({"mcb.scheme": "calibrated"}), base=fit, trials=TRIALS, workers=ONE)
    trials = draws.draws()
    for name in ("ssb", "recruits", "f", "selectivity.trawl.a50", "initial.deviations"):
        se = fit["standard_error"][name]
        np.testing.assert_allclose(trials[name].std("sample"), se, rtol=4 / np.sqrt(2 * TRIALS))
        shift = (trials[name].mean("sample") - fit["estimate"][name]) / se
        assert np.abs(shift).max() < 4 / np.sqrt(TRIALS)
    plain = bam.mcb(model, base=fit, trials=200, workers=ONE)
    table = bam.compare(fit, plain, draws)["comparison"].set_index("quantity").loc["ssb_current"]
    assert table["mcb_se"] < 0.9 * table["calibrated_se"]
