"""PyMC's and ArviZ's own tools, and the check of the priors."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from expected_notices import Fires
from numpy.testing import assert_allclose
from pymc.model.transform.conditioning import remove_value_transforms
from pymc.model.transform.optimization import freeze_dims_and_data

import bam_pymc as bam
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.priors.checks import given_removals

SLOW = {"mode": "FAST_COMPILE"}


def test_model_transforms_work_and_the_starts_remain(model, base):
    pymc = model.to_pymc()
    start = pymc.initial_point()["selectivity.trawl.a50_interval__"]
    assert start == pytest.approx(np.log((1.5 - 0.5) / (3.5 - 1.5)))
    values = {v.name: base["estimate"][v.name].values for v in pymc.free_RVs}
    assert_allclose(pm.draw(pm.do(pymc, values)["ssb"], **SLOW), base["estimate"]["ssb"])
    whole = remove_value_transforms(pymc).compile_logp(**SLOW)(values)
    seen = pm.observe(pymc, {"recruitment.log_r0": values.pop("recruitment.log_r0")})
    assert remove_value_transforms(seen).compile_logp(**SLOW)(values) == pytest.approx(whole)
    changed = pm.do(pm.do(pymc, {"recruitment.steepness": 0.5}), {"recruitment.sigma": 0.2})
    assert pm.draw([changed["steepness"], changed["sigma_r"]], **SLOW) == [0.5, 0.2]
    assert len(freeze_dims_and_data(pymc).free_RVs) == len(pymc.copy().free_RVs)


def test_compare_adds_benchmarks_to_a_trace(model, base, posterior):
    names = [variable.name for variable in model.to_pymc(True).free_RVs]
    draws = posterior["posterior"].to_dataset()[[*names, "ssb"]]
    trace = xr.DataTree.from_dict({"posterior": draws, "sample_stats": posterior["sample_stats"]})
    ours, theirs = (bam.compare(base, each)["comparison"] for each in (posterior, trace))
    assert_allclose(theirs["posterior_upper"], ours["posterior_upper"], rtol=1e-5)
    assert not bam.compare(trace.isel(draw=slice(20)), model=model).converged
    with pytest.raises(bam.InputError, match="give the model"):
        bam.compare(trace)
    with pytest.raises(bam.InputError, match="another model"):
        bam.compare(trace, model=model.set({"growth.population.k": 0.3}))


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_pit_of_compositions(posterior):
    name = "compositions.ages_trawl"
    pit = az.loo_pit(posterior.pointwise(), var_names=name)[name]
    seen, drawn = (
        posterior[group][name].values @ np.arange(1, 5)
        for group in ("observed_data", "posterior_predictive")
    )
    weights = np.exp(-posterior["log_likelihood"][name].values)
    plain = (weights * (drawn < seen)).sum(axis=(0, 1)) / weights.sum(axis=(0, 1))
    assert_allclose(pit, plain, atol=0.1)  # unsmoothed importance sampling


def test_the_prior_check_takes_the_removals(model, posterior):
    assert "landings.trawl.log_f (3)" in Fires("priors.flat").among(posterior.warnings)
    density, rng = Density(model, False), np.random.default_rng(1)
    x, possible = given_removals(density, density.prior_points(300, rng)[0], rng)
    found = density.evaluator().outputs(x, ["landings.trawl.predicted", "landings.trawl.sd"])
    predicted, sd = (values[possible] for values in found.values())
    z = np.log(predicted / model.spec.inputs["landings.trawl.observed"]) / sd
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.1)
    study = bam.prior_check(model, 300)
    table = study["prior_check"].set_index(["quantity", "given"])
    before, after = (table.loc["recruitment.log_r0", given] for given in ("priors", "removals"))
    assert before["lower"] == pytest.approx(10.3, abs=0.25)
    assert after["lower"] > before["lower"] + 1  # small stocks cannot yield the landings


def test_a_prior_check_says_what_its_draws_lack(model):
    def belief(pymc):
        pm.Potential("belief", -pymc["recruitment.sigma"])

    study = bam.prior_check(model.extend(belief), 20)
    assert "belief" in Fires("priors.potentials").among(study.warnings)
    Fires("priors.few_draws").among(study.problems)


def test_a_posterior_says_what_its_priors_lack(model, here):
    def flat(pymc):
        pm.Normal("seen", pm.Flat("level"), 1, observed=[1.0, 2.0])

    exact = model.set({"uncertain": {}}).extend(flat)
    said = bam.sample(exact, draws=10, tune=20, chains=2, predictive=True, workers=here).warnings
    assert "level" in Fires("priors.improper").among(said)
    Fires("nuts.exact_inputs").among(said)
