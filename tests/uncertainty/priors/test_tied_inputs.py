"""Inputs that follow or cap one another, priors by name, and data draws cut at percentiles."""

import guard_stock
import numpy as np
import pymc as pm
import pytest
from expected_notices import Fires
from scipy import stats

import bam_pymc as bam
from bam_pymc.observations import sources

ONE = bam.Workers(1, progress=False)
EARLY, LATE = (f"discards.trawl.release_mortality.{year}" for year in (2001, 2005))
FLAT = {"dist": "uniform", "bounds": [0.2, 0.6]}
PERIODS = {
    "discards.trawl.release_mortality": {"2001": 0.4, "2005": 0.3},
    f'uncertain."{EARLY}"': FLAT,
}
DESCENDING = {
    f'uncertain."{LATE}"': FLAT,
    "joint.hooks": {"inputs": [EARLY, LATE], "descending": True},
}
FOLLOWING = {f'uncertain."{LATE}"': {"follows": EARLY, "times": 0.75}}


def test_a_capped_input_is_uniform_below_its_cap_for_mcb_and_for_nuts():
    model = guard_stock.model(PERIODS, DESCENDING)
    drawn = model.spec.joint.at(np.random.default_rng(1).random((4000, 2)))
    shares = (drawn[LATE] - 0.2) / (drawn[EARLY] - 0.2)
    assert stats.kstest(shares, "uniform").pvalue > 0.01
    assert stats.kstest(drawn[EARLY], "uniform", (0.2, 0.4)).pvalue > 0.01
    graph = model.to_pymc(uncertain=True)
    (late,) = (v for v in graph.free_RVs if v.name == LATE)
    density = pm.logp(late, 0.3).eval({graph[EARLY]: 0.45}, mode="FAST_COMPILE")
    assert density == pytest.approx(-np.log(0.25), abs=1e-3)


def test_a_follower_is_a_multiple_of_its_leader_in_every_trial():
    model = guard_stock.model(PERIODS, FOLLOWING)
    trials = bam.mcb(model, trials=12, seed=1, workers=ONE)["trials"]
    assert trials[EARLY].std() > 0.05
    np.testing.assert_allclose(trials[LATE], 0.75 * trials[EARLY])


@pytest.mark.parametrize(
    ("entry", "cause"),
    [({"follows": "nothing"}, "nothing"), ({"follows": EARLY, "times": 2}, "must lie in")],
)
def test_a_bad_follower_is_refused(entry, cause):
    with pytest.raises(bam.InputError, match=cause):
        guard_stock.model(PERIODS, {f'uncertain."{LATE}"': entry})


def test_priors_by_name_are_the_published_distributions():
    model = guard_stock.model(
        {
            "natural_mortality": {"constant": 0.3, "table_constant": 0.3},
            'uncertain."natural_mortality.constant"': {"dist": "hamel_cope", "max_age": 18},
            'uncertain."recruitment.steepness"': {"dist": "demersal_steepness"},
        }
    )
    m, h = (model.spec.references.uncertain[n] for n in model.settings.uncertain)
    assert m.quantile([0.5, stats.norm.cdf(1)]) == pytest.approx(0.3 * np.exp([0, 0.31]), rel=1e-4)
    assert h.quantile(0.5) == pytest.approx(stats.beta.median(5.5, 1.81), abs=1e-3)
    assert "Hamel and Cope 2022" in str(model)


def test_data_draws_are_cut_at_their_percentiles():
    model = guard_stock.model({'mcb.percentiles."landings.trawl"': [5, 95]})
    source, rng = sources(model.spec)["landings.trawl"], np.random.default_rng(1)
    ratios = np.array([source.bootstrap(rng, {}, {}) for _ in range(500)]) / source.observed
    sd = np.sqrt(np.log(1.01))
    scores = (np.log(ratios).ravel() + sd**2 / 2) / sd
    assert stats.kstest(scores, stats.truncnorm(-1.6449, 1.6449).cdf).pvalue > 0.01
    assert np.abs(scores).max() < 1.645


@pytest.mark.parametrize("fallback", [None, 0.4])
def test_draws_with_no_msy_are_bounded_or_given_the_proxy(fallback):
    drawn = {'uncertain."recruitment.steepness"': {"dist": "uniform", "bounds": [0.4, 0.95]}}
    fmsy = float(bam.fit(guard_stock.model())["estimate"]["fmsy"])
    model = guard_stock.model(drawn, {"benchmarks.max_f": 1.05 * fmsy})
    model = model.set({"benchmarks.fallback_spr": fallback}) if fallback else model
    ensemble = bam.mcb(model, trials=30, seed=1, workers=ONE)
    draws = ensemble.draws()
    lacking = np.isnan(draws["fmsy"].values)
    assert 0 < lacking.mean() < 1
    if fallback:
        Fires("benchmarks.fallback").among(ensemble.warnings)
        np.testing.assert_array_equal(
            draws["f_ref"], np.where(lacking, draws["f40"], draws["fmsy"])
        )
    else:
        least = np.mean(draws["f_status"].values > 1)
        text = f"P(overfishing) between {least:.1%} and {least + lacking.mean():.1%}"
        assert text in Fires("benchmarks.no_msy").among(ensemble.warnings)
