"""Retries, modes and the budget leave the target as it is, and the run says what it did."""

import json

import arviz as az
import numpy as np
import pytensor.tensor as pt
import pytest
import stocks
from expected_notices import Fires
from scipy import stats

import bam_pymc as bam
from bam_pymc.engine import Graph, load_program
from bam_pymc.uncertainty.nuts import account, sampler
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.geometry.target import Target
from bam_pymc.uncertainty.nuts.paths import Chain, Pace


def target_of(log_density, size):
    x = pt.dvector("x", shape=(size,))
    program = load_program(None, lambda: Graph(x, {}, {"logp": log_density(x)}, "logp"))
    return Target(lambda: program.bind({}).value_and_gradient, size, range(size))


def test_retries_reach_a_funnels_neck_with_no_map_and_no_bias():
    """The step is ten times too long for the neck, where plain paths would all diverge."""
    funnel = target_of(
        lambda x: -(x[0] ** 2) / 8 - (x[0] / 2 + x[1:] ** 2 * pt.exp(-x[0]) / 2).sum(), 4
    )
    chain, pace = Chain(np.ones(4), np.random.default_rng(1)), Pace(0.7, 6.0, 1024, 0.75)
    draws = chain.run(Map(funnel, {}).density(), pace, 40_000, False)
    assert (draws["retries"] > 0).mean() > 0.2
    assert draws["diverging"].mean() < 0.001
    for level in (0.01, 0.1, 0.5, 0.9):
        under = 1.0 * (draws["z"][None, :, 0] < stats.norm.ppf(level, scale=2))
        assert abs(under.mean() - level) < 4 * az.mcse(under), level


def test_two_distant_modes_get_their_masses_and_their_shares_of_the_draws(base, here):
    def mixture(x):
        near, far = -(x**2).sum() / 2, -((x - 12) ** 2).sum() / 2 / 1.2**2 - 3 * np.log(1.2)
        return pt.logaddexp(np.log(0.7) + near, np.log(0.3) + far)

    options = sampler.Options(draws=2000)
    found = sampler.sample_density(
        target_of(mixture, 3), np.ones(3), options, 1, here, others=[np.full(3, 11.0)]
    )
    modes = account.modes(found)
    assert [mode["mass"] for mode in modes] == pytest.approx([0.7, 0.3], abs=0.01)
    far = 1.0 * (found.x[..., 0] > 6)
    assert abs(far.mean() - 0.3) < 4 * az.mcse(far) < 0.05
    elsewhere = dict.fromkeys(("f_status", "ssb_status", "ssb_current"), 1e9 + found.x[..., 0])
    notices = account.about_the_base(base, elsewhere, modes)
    assert "70% and 30%" in Fires("nuts.modes").among(notices)
    Fires("nuts.base_outside").among(notices)


def test_red_snappers_posterior_says_that_it_has_left_admbs_minimum(shared):
    model, base = stocks.load(stocks.SNAPPER, shared), stocks.fit(stocks.SNAPPER, shared)
    posterior = bam.sample(model, base=base, draws=100, workers=bam.Workers(progress=False))
    Fires("nuts.other_minimum").among(posterior.warnings)
    heaviest = json.loads(posterior.attrs["modes"])[0]
    assert not heaviest["base_fit"]
    assert min(heaviest["mass"], heaviest["draws"]) > 0.9
    early, late = (
        posterior["posterior"][f"discards.cHL.release_mortality.{y}"] for y in (1950, 2007)
    )
    assert (late <= early).all()


def test_a_run_stops_at_its_budget_and_names_what_held_it_back(model, base, here, monkeypatch):
    monkeypatch.setattr(sampler, "BUDGET", 1000)
    posterior = bam.sample(model, base=base, workers=here)
    assert not posterior.converged
    assert "slowest parameters are" in Fires("nuts.budget").among(posterior.warnings)
    attempts = json.loads(posterior.attrs["attempts"])
    assert [each["stage"] for each in attempts][-3:] == ["pilot", "pilot", "main"]
    assert attempts[-1]["divergences"] == posterior.attrs["divergences"]
    assert attempts[-1]["draws"] == posterior.attrs["draws"] == 4 * sampler.LEAST_STRETCH


def test_predictions_and_numbers_at_age_are_kept_on_request(model, base, here):
    posterior = bam.sample(model, base=base, draws=10, keep=["numbers", "indices"], workers=here)
    draw = posterior["posterior"].to_dataset().isel(chain=1, draw=7)
    fixed = model.set({name: float(draw[name]) for name in model.spec.references.uncertain})
    free = [name for name, v in base["estimate"].items() if v.attrs.get("role") == "parameter"]
    direct = bam.evaluate(fixed, {name: draw[name].values for name in free})
    np.testing.assert_allclose(draw["numbers"], direct["estimate"]["numbers"], 1e-7)
    name = "indices.survey.predicted"
    np.testing.assert_allclose(draw[name], direct["fitted"][name], 1e-7)
    cvs = posterior["constant_data"]["indices.survey.cv"]
    np.testing.assert_array_equal(cvs, model.tables["indices"]["cv"])
    with pytest.raises(bam.InputError, match="numbers"):
        bam.sample(model, base=base, keep=["number"])


@pytest.mark.parametrize("function", [bam.fit, bam.sample, bam.mcb])
def test_a_pymc_model_is_met_with_advice(model, function):
    with pytest.raises(bam.InputError, match=r"without calling to_pymc"):
        function(model.to_pymc())


def test_power_scaling_does_not_flag_a_prior_that_is_unrelated(posterior):
    noisy, rng = posterior.copy(deep=True), np.random.default_rng(1)
    term = noisy["log_prior"]["recruitment.steepness"]
    noisy["log_prior"]["recruitment.steepness"] = term.copy(data=rng.normal(0, 8, term.shape))
    study = bam.prior_sensitivity(noisy)
    row = study["power_scaling"].set_index("component").loc["recruitment.steepness"]
    assert row["noise"] > row.drop(["group", "noise"]).max() > 0.05
    assert "recruitment.steepness" not in list(study["power_scaling_summary"]["component"])
