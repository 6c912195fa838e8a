"""Reweighting a posterior agrees with sampling again, or refuses."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from expected_notices import Fires

import bam_pymc as bam

A50, H, SLOPE = "selectivity.trawl.a50", "recruitment.steepness", "selectivity.trawl.slope"
R0 = "recruitment.log_r0"


@pytest.fixture(scope="module")
def tied(model):
    return model.set({"joint.pair": {"inputs": [H, SLOPE], "correlation": 0.6}})


@pytest.fixture(scope="module")
def first(tied, here):
    return bam.sample(tied, draws=2000, workers=here)


def assert_agree(reweighted, again, first, moved):
    """Quantiles are within 4 Monte Carlo errors, where the first posterior's are well outside."""

    def gap(result, name):
        pair, gaps = [each["posterior"][name] for each in (result, again)], []
        for level in (0.1, 0.5, 0.9):
            errors = [az.mcse(v.values, method="quantile", prob=level) for v in pair]
            gaps.append(abs(pair[0].quantile(level) - pair[1].quantile(level)) / np.hypot(*errors))
        return max(gaps)

    assert again.converged
    for name in (A50, H, SLOPE, R0, "ssb_status", "f_status"):
        assert gap(reweighted, name) < 4, name
    assert gap(first, moved) > 6
    assert reweighted.attrs["pareto_k"] < 0.7
    assert 100 < reweighted.attrs["min_ess"] < first.attrs["min_ess"]


def test_a_new_prior_on_a_correlated_input(tied, first, here):
    prior = {"dist": "logit_normal", "mean": 0.7, "sd": 0.07, "bounds": [0.5, 0.99]}
    again = bam.sample(tied.set({f'uncertain."{H}"': prior}), draws=1000, workers=here)
    found = bam.reweight_posterior(first, {H: prior})
    assert_agree(found, again, first, H)
    assert found.model.spec.joint == again.model.spec.joint


def test_narrower_bounds(tied, first, here):
    bounds = np.quantile(first["posterior"][A50], [0.4, 0.95]).round(2).tolist()
    narrow = tied.set({A50: {"start": np.mean(bounds), "bounds": bounds}})
    found = bam.reweight_posterior(first, {A50: {"bounds": bounds}})
    assert_agree(found, bam.sample(narrow, draws=1000, workers=here), first, A50)
    assert found.parameters().loc[A50, ["lower_bound", "upper_bound"]].tolist() == bounds


def test_a_prior_on_a_derived_quantity(tied, first, here):
    logs = np.log(first["posterior"]["r0"])
    prior = pm.LogNormal.dist(round(float(logs.quantile(0.3)), 2), round(float(logs.std()), 2))
    added = tied.extend(lambda pymc: pm.Potential("belief", pm.logp(prior, pymc["r0"])))
    found = bam.reweight_posterior(first, {"r0": prior})
    assert_agree(found, bam.sample(added, draws=1000, workers=here), first, R0)


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        ({SLOPE: {"dist": "normal", "mean": 4.9, "sd": 0.02, "bounds": [2, 5]}}, "too far.*Pareto"),
        ({SLOPE: {"bounds": [4.8, 5]}}, "draws are possible"),
        ({SLOPE: {"dist": "normal", "mean": 3, "sd": 1}}, r"mass outside \[2, 5\]"),
        ({A50: {"bounds": [0.1, 5]}}, r"cannot widen"),
        ({"fmsi": {"bounds": [0, 1]}}, "Did you mean 'fmsy'"),
        ({"growth.population.k": {"bounds": [0, 1]}}, "does not vary it"),
        ({"fmsy": {"dist": "gamma", "mean": 1}}, "fmsy: a gamma distribution takes"),
        ({"fmsy": 0.3}, "give a distribution"),
    ],
)
def test_what_cannot_be_reweighted_is_refused(first, priors, cause):
    with pytest.raises(bam.InputError, match=cause):
        bam.reweight_posterior(first, priors)


def test_the_result_serves_as_a_posterior_and_says_what_it_is(base, posterior, ensemble, tmp_path):
    middle = float(posterior["posterior"]["f40"].median())
    priors = {
        "f40": {"dist": "lognormal", "median": middle, "sd": 1},
        A50: pm.Gamma.dist(mu=2, sigma=1.5),
    }
    found = bam.reweight_posterior(posterior, priors)
    found.save(tmp_path / "new.nc")
    found = bam.load_result(tmp_path / "new.nc")
    assert found.parameters().loc[A50, "prior"].startswith("gamma")
    projected = bam.project(found, {"same": {"f": "current"}}, base=base)
    for shown in (
        found,
        bam.compare(base, found, ensemble),
        projected,
        bam.prior_sensitivity(found),
    ):
        assert "reweighted for new priors on f40" in " ".join(repr(shown).split())
    assert bam.figures.plot_priors(base, found, names=[A50]).axes
    with pytest.raises(bam.InputError, match="already reweighted"):
        bam.reweight_posterior(found, priors)


@pytest.mark.filterwarnings("ignore::bam_pymc.results.result.ConvergenceWarning")
def test_with_process_error_and_a_replaced_input(tied, here):
    sd = f"process.{A50}.sd"
    process = {"form": "independent", "sd": {"start": 0.1, "bounds": [0, 0.3]}}
    changed = tied.set({f'process."{A50}"': process}).extend(
        lambda _: pm.Deterministic(H, 0.5 + 0.4 * pm.Beta("share", 2, 2)), replaces=H
    )
    assert not changed.spec.joint.links
    first = bam.sample(changed, draws=500, workers=here)
    found = bam.reweight_posterior(first, {sd: {"dist": "half_normal", "sigma": 0.15}})
    values = first["posterior"][sd].values
    expected = np.average(values, weights=np.exp(-((values / 0.15) ** 2) / 2))
    assert float(found["posterior"][sd].mean()) == pytest.approx(expected, rel=0.03)
    assert expected < 0.9 * values.mean()
    assert found.parameters().loc[sd, "prior"].startswith("half_normal")


def test_bounds_alone_on_a_correlated_input_truncate_the_posterior(first):
    draws = first.draws()
    low = round(float(draws[H].quantile(0.5)), 2)
    found = bam.reweight_posterior(first, {H: {"bounds": [low, 0.99]}})
    kept = draws[SLOPE][draws[H] > low]
    assert float(found.draws()[SLOPE].mean()) == pytest.approx(float(kept.mean()), abs=0.01)
    assert Fires("reweighted.NAME").among(found.warnings)


def test_few_draws_and_draws_without_a_value_are_named(first):
    lacking = first.copy(deep=True)
    lacking["posterior"]["f40"].values[0, :5] = np.nan
    lacking.attrs = first.attrs | {"min_ess": 300}
    prior = {"dist": "lognormal", "median": float(first["posterior"]["f40"].median()), "sd": 1}
    found = bam.reweight_posterior(lacking, {"f40": prior})
    assert "in 5 draws" in Fires("reweighted.NAME.missing").among(found.warnings)
    assert Fires("reweighted.ess").among(found.warnings)
