"""The ``pm.Model`` that users take away, extensions to it, and the other backends."""

import numpy as np
import pymc as pm
import pytest
import stocks
from numpy.testing import assert_allclose

import bam_pymc as bam
from bam_pymc.estimation.objective import Objective
from bam_pymc.spec.variables import unknowns

SLOW = {"mode": "FAST_COMPILE"}  # plain Python: PyMC's default backend compiles for minutes


@pytest.mark.parametrize("name", ["ricker", "two_sexes"])
def test_the_log_density_is_minus_the_objective_plus_a_constant(small, name):
    pymc, rng = small[name].to_pymc(), np.random.default_rng(0)
    assert {v.name for v in pymc.free_RVs} == {u.name for u in unknowns(small[name].spec)}
    assert {v.name for v in pymc.observed_RVs} == set(small[name].spec.layout.sources)
    outputs = [pymc.logp(jacobian=False), *pymc.replace_rvs_by_values(pymc.free_RVs)]
    function = pymc.compile_fn(outputs, inputs=pymc.value_vars, **SLOW)
    sizes = {u.name: (u.size - u.zero_sum,) if u.dim else () for u in unknowns(small[name].spec)}
    objectives, constants = [], []
    for _ in range(3):
        point = {
            pymc.rvs_to_values[v].name: rng.normal(0, 0.5, sizes[v.name]) for v in pymc.free_RVs
        }
        logp, *values = function(point)
        values = {v.name: value for v, value in zip(pymc.free_RVs, values, strict=True)}
        assert abs(values["recruitment.deviations"].sum()) < 1e-12
        objectives.append(bam.evaluate(small[name], values).attrs["objective"])
        constants.append(logp + objectives[-1])
    assert np.ptp(objectives) > 1
    assert np.ptp(constants) < 1e-7


@pytest.mark.filterwarnings("ignore:The effect of Potentials")  # the high-F penalty is one
def test_prior_predictive_draws(small):
    model = small["ricker"]
    drawn = pm.sample_prior_predictive(5, model.to_pymc(), random_seed=1, compile_kwargs=SLOW)
    assert_allclose(drawn["prior"]["recruitment.deviations"].sum("deviation_year"), 0, atol=1e-10)
    predictive = drawn["prior_predictive"]
    assert predictive["indices.cpue"].dims == ("chain", "draw", "indices.cpue.year")
    assert (predictive["landings.trawl"] > 0).all()
    for name in model.spec.layout.compositions:
        assert_allclose(predictive[name].sum(f"{name}.bin"), 1)


def test_posterior_predictive_draws_scatter_about_the_fit(tiny, tiny_fit):
    pymc, count = tiny.to_pymc(), 200
    point = tiny_fit["estimate"].to_dataset()[[v.name for v in pymc.free_RVs]]
    posterior = point.expand_dims(chain=[0], draw=range(count))
    drawn = pm.sample_posterior_predictive(
        posterior, pymc, random_seed=1, progressbar=False, compile_kwargs=SLOW
    )["posterior_predictive"]
    fitted = tiny_fit["fitted"]
    z = (
        np.log(drawn["indices.survey"] / fitted["indices.survey.predicted"])
        / fitted["indices.survey.sd"]
    )
    assert (float(z.mean()), float(z.std())) == pytest.approx((0, 1), abs=0.1)
    p = fitted["compositions.ages_trawl.predicted"]
    z = (drawn["compositions.ages_trawl"] - p) / np.sqrt(p * (1 - p) / 80)
    assert (float(z.mean()), float(z.std())) == pytest.approx((0, 1), abs=0.1)


def test_an_extension_joins_the_objective(tiny, tiny_fit):
    def biomass_survey(pymc):
        predicted = pm.math.log(pymc["biomass"][-2:]) + pymc["extra.log_q"]
        pm.Normal("acoustic", predicted, pymc["extra.sd"], observed=pm.Data("seen", [7.0, 7.2]))
        pm.Potential("pull", -0.5 * pymc["extra.log_q"] ** 2)

    extra = {"extra": {"log_q": {"start": 0, "bounds": [-3, 3]}, "sd": 0.1}}
    result = bam.fit(tiny.set(extra).extend(biomass_survey))
    assert result.converged
    assert any("added in Python" in warning for warning in result.warnings)
    log_q, terms = float(result["estimate"]["extra.log_q"]), result.components()
    residuals = np.array([7.0, 7.2]) - np.log(result["estimate"]["biomass"].values[-2:]) - log_q
    assert terms["acoustic"] == pytest.approx(
        (residuals**2 / 0.02 + np.log(0.1 * np.sqrt(2 * np.pi))).sum()
    )
    assert terms["pull"] == pytest.approx(0.5 * log_q**2)
    assert residuals.sum() / 0.01 == pytest.approx(log_q, abs=1e-4)  # the optimum in log_q
    assert terms.drop(["acoustic", "pull"]).sum() > tiny_fit.attrs["objective"]


def assert_backends_agree(model, result, backend, monkeypatch):
    x = result["optimum"]["x"].values + 0.01
    objectives = []
    for name in ("llvm", backend):
        monkeypatch.setenv("BAM_PYMC_BACKEND", name)
        objectives.append(Objective(model))
        assert objectives[-1].program.backend == name
    native, other = (objective.bind() for objective in objectives)
    for ours, theirs in zip(native.value_and_gradient(x), other.value_and_gradient(x), strict=True):
        assert_allclose(theirs, ours, rtol=1e-8, atol=1e-8)
    return native, other, x


def test_jax_agrees_with_llvm_on_a_real_model(shared, monkeypatch):
    model, result = stocks.load(stocks.COBIA, shared), stocks.fit(stocks.COBIA, shared)
    native, other, x = assert_backends_agree(model, result, "jax", monkeypatch)
    outputs = other.outputs(x, None)
    for name, value in native.outputs(x, None).items():
        assert_allclose(outputs[name], value, rtol=1e-9, atol=1e-12, err_msg=name)


def test_numba_agrees_with_llvm(tiny, tiny_fit, monkeypatch):
    assert_backends_agree(tiny, tiny_fit, "numba", monkeypatch)
