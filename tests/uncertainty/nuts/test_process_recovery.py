"""NUTS, at its defaults, recovers the process and observation error of simulated stocks."""

import numpy as np
import pytest
import simulated_stock
from scipy import stats

import bam_pymc as bam
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.nuts.geometry import funnels
from bam_pymc.uncertainty.nuts.geometry.mapping import Map

M, A50, EXTRA = "natural_mortality", "selectivity.trawl.a50", "indices.survey.extra_sd"
WALK = {"form": "random_walk", "sd": {"start": 0.05, "bounds": [0, 0.5]}}
FREED = {"process": {M: WALK, A50: WALK}, EXTRA: {"start": 0.1, "bounds": [0, 1]}}
SPREADS = (f"process.{M}.sd", f"process.{A50}.sd", EXTRA)
RISING_M, DRIFTING_A50 = np.geomspace(0.3, 0.7, 30), np.linspace(2, 3.5, 30)


@pytest.fixture
def sampled(tmp_path, here):
    """The posterior of one model, which is free to find all three, for a stock with any of them."""

    def run(**truth):
        posterior = bam.sample(simulated_stock.load(tmp_path, **truth).set(FREED), workers=here)
        assert posterior.converged
        return posterior["posterior"].to_dataset().stack(sample=["chain", "draw"])

    return run


def covers(draws, truth):
    """Whether each true value is within its central 99% interval."""
    low, high = draws.quantile([0.005, 0.995], "sample").values
    return ((low <= truth) & (truth <= high)).all()


def test_a_stock_with_none_gives_sds_near_zero(sampled):
    draws = sampled()
    assert [name for name in SPREADS if draws[name].median() > 0.02] == []
    assert covers(draws["process_deviation"], 0)


def test_a_trend_in_m_is_recovered(sampled):
    draws = sampled(m=RISING_M)
    m = 0.3 * np.exp(draws["process_deviation"].sel(process=M))
    assert covers(m[1:], RISING_M[1:])
    np.testing.assert_allclose(m.median("sample"), RISING_M, rtol=0.15)
    assert draws[SPREADS[0]].quantile(0.01) > 0.02 > draws[SPREADS[1]].median()


def test_a_drift_in_selectivity_is_recovered(sampled):
    draws = sampled(a50=DRIFTING_A50)
    a50 = draws["process_deviation"].sel(process=A50) + draws[A50]
    assert covers(a50, DRIFTING_A50)
    np.testing.assert_allclose(a50.median("sample"), DRIFTING_A50, atol=0.25)
    assert draws[SPREADS[1]].quantile(0.01) > 0.02 > draws[SPREADS[0]].median()


def test_a_known_extra_sd_is_recovered(sampled):
    extra = sampled(extra_sd=0.25)[EXTRA]
    assert covers(extra, 0.25)
    assert extra.quantile(0.01) > 0.1


def test_the_funnel_step_keeps_the_density(tmp_path):
    model = simulated_stock.load(tmp_path, m=RISING_M).set(FREED)
    density = Density(bam.Model(model.spec.for_nuts), True)
    start = density.unconstrained(
        {k: v.values for k, v in bam.fit(model)["estimate"].items()}, 0.01
    )
    target = funnels.measured(density.target(), start)
    mapping, steps = Map(target, {}), 1e-5 * np.eye(target.size)
    jacobian = (mapping.to_values(start + steps) - mapping.to_values(start - steps)) / 2e-5
    volume = np.linalg.slogdet(jacobian)[1]
    assert volume < -5
    expected = density()(mapping.to_values(start))[0] + volume
    assert mapping.density()(start)[0] == pytest.approx(expected, abs=1e-5)


def test_with_no_data_the_spreads_keep_their_priors(model, here):
    off = {f"{name}.multiplier": 0 for name in ("indices.survey", "compositions.ages_trawl")}
    ar1 = {"form": "ar1", "correlation": {"start": 0.2, "bounds": [-0.5, 0.9]}}
    changes = {
        "process": {"indices.survey.log_q": ar1 | {"sd": {"start": 0.2, "bounds": [0, 1]}}},
        "landings.trawl.multiplier": 0,
        "recruitment.sigma": {"start": 0.6, "bounds": [0.4, 1.2]},
        "recruitment.penalty": "normalised",
    }
    draws = bam.sample(model.set(off | changes), uncertain=False, workers=here)["posterior"]
    for name, (low, high) in {
        "process.indices.survey.log_q.sd": (0, 1),
        "process.indices.survey.log_q.correlation": (-0.5, 0.9),
        "recruitment.sigma": (0.4, 1.2),
    }.items():
        assert (
            stats.kstest(draws[name].values.ravel(), stats.uniform(low, high - low).cdf)[0] < 0.06
        )
