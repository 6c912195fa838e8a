"""Extensions add variables, replace parameters, and have data like any other."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from expected_notices import Fires
from numpy.testing import assert_allclose
from scipy import stats

import bam_pymc as bam
from bam_pymc.diagnostics.peeling import peel
from bam_pymc.estimation.objective import Objective
from bam_pymc.uncertainty.mcb.trials import resampled

pytestmark = pytest.mark.filterwarnings(
    "ignore::bam_pymc.results.result.ConvergenceWarning", "error:Using the slower"
)
SEEN = np.array([1.0, 2.5, -0.5])
STEEPNESS = "recruitment.steepness"


def conjugate(pymc):
    """Problems with known answers, which have nothing to do with the stock."""
    pymc.add_coord("site", ["north", "middle", "south"])
    effect = pm.Normal("effect", 0, 2, dims="site")
    pm.Normal("measured", effect, 1, observed=SEEN, dims="site")
    rate = pm.Gamma("rate", 3, 1)
    pm.Poisson("counts", rate, observed=[4, 9])
    share = pm.Beta("share", 2, 3)
    pm.Binomial("returns", 50, share, observed=20)
    pm.Deterministic("doubled", 2 * effect, dims="site")


@pytest.fixture(scope="module")
def extended(model):
    return model.extend(conjugate)


@pytest.fixture(scope="module")
def extended_fit(extended):
    return bam.fit(extended)


def test_the_fit_finds_conjugate_modes_and_saves_them(extended_fit, base, tmp_path):
    extended_fit.save(tmp_path / "fit.nc")
    fit = bam.load_result(tmp_path / "fit.nc")
    assert fit.converged
    table = fit.parameters(vectors=True)
    sites = ["effect[north]", "effect[middle]", "effect[south]"]
    assert_allclose(table.loc[sites, "estimate"], 0.8 * SEEN, atol=1e-5)
    assert_allclose(table.loc[sites, "se"], np.sqrt(0.8), rtol=1e-3)
    assert_allclose(table.loc[["rate", "share"], "estimate"], [15 / 3, 21 / 53], rtol=1e-5)
    assert table.loc["rate", "se"] == pytest.approx(np.sqrt(15) / 3, rel=1e-3)
    assert float(fit["estimate"]["doubled"].sel(site="middle")) == pytest.approx(4, rel=1e-5)
    priors = stats.norm(0, 2).logpdf(0.8 * SEEN).sum() + stats.gamma(3).logpdf(5)
    priors += stats.beta(2, 3).logpdf(21 / 53)
    assert fit.components()["priors"] == pytest.approx(base.components()["priors"] - priors, 1e-5)
    rows = bam.residuals(fit)["residuals_added"].set_index("source")
    assert_allclose(rows.loc["measured", "residual"], 0.2 * SEEN, atol=1e-5)
    middle = stats.poisson(5).cdf([4, 9]) - stats.poisson(5).pmf([4, 9]) / 2
    assert_allclose(rows.loc["counts", "residual"], stats.norm.ppf(middle), atol=1e-4)
    assert rows.loc["returns", "predicted"] == pytest.approx(50 * 21 / 53, rel=1e-4)
    assert bam.figures.plot_parameters(fit).axes


def test_nuts_finds_conjugate_posteriors(extended, extended_fit, here):
    found = bam.sample(extended, base=extended_fit, draws=500, predictive=True, workers=here)
    exact = {"rate": stats.gamma(16, scale=1 / 3), "share": stats.beta(22, 33)}
    draws = found.draws()
    for name, law in exact.items():
        assert stats.kstest(draws[name][::5], law.cdf).pvalue > 1e-3
    assert_allclose(draws["effect"].mean("sample"), 0.8 * SEEN, atol=0.1)
    assert_allclose(found["log_prior"]["rate"], stats.gamma(3).logpdf(found["posterior"]["rate"]))
    assert found["log_likelihood"]["measured"].dims == ("chain", "draw", "site")
    replicated = found["posterior_predictive"]["measured"]
    assert_allclose(replicated.std(("chain", "draw")), np.sqrt(1.8), rtol=0.07)
    # Without its one observation, a site has only its prior.
    pit = az.loo_pit(found.pointwise())
    assert_allclose(pit["measured"], stats.norm(0, np.sqrt(5)).cdf(SEEN), atol=0.1)
    scaling = bam.prior_sensitivity(found)["power_scaling"].set_index("component")["group"]
    assert (scaling["rate"], scaling["counts"]) == ("prior", "likelihood")


def test_mcb_resamples_added_observations(extended, extended_fit):
    workers = bam.Workers(2, progress=False)
    draws = bam.mcb(extended, base=extended_fit, trials=400, workers=workers).draws()
    assert_allclose(draws["effect"].mean("sample"), 0.8 * SEEN, atol=0.15)
    assert_allclose(draws["effect"].std("sample"), 0.8, rtol=0.12)
    assert float(draws["rate"].std()) == pytest.approx(np.sqrt(13) / 3, rel=0.12)
    assert float(draws["share"].std()) == pytest.approx(np.sqrt(50 * 0.4 * 0.6) / 53, rel=0.12)


def test_simulation_draws_added_observations(extended, extended_fit, here):
    simulated = bam.simulate(extended, extended_fit, seed=1)
    seen = simulated.spec.inputs["measured.observed"]
    assert not np.allclose(seen, SEEN)
    assert_allclose(bam.fit(simulated)["estimate"]["effect"], 0.8 * seen, atol=1e-5)
    assert bam.jitter(extended, 3, base=extended_fit, workers=here).converged


def test_other_distributions_are_resampled_or_say_why_not(model, here):
    def doubled(mu, size):
        return 2 * pm.Normal.dist(mu, size=size)

    def others(pymc):
        pm.LogNormal("positive", 0, 0.5, observed=[30.0])
        pm.CustomDist("made", pymc["f"][0], dist=doubled, observed=1.0)
        pm.CustomDist("bare", 0.0, logp=lambda value, mu: -((value - mu) ** 2), observed=1.0)

    changed = model.extend(others)
    fit = bam.fit(changed)
    exact = stats.norm(2 * float(fit["estimate"]["f"][0]), 2).logpdf(1)
    assert fit.components()["made"] == pytest.approx(-exact)
    fitted = {name: array.values for name, array in fit["fitted"].data_vars.items()}
    values = [resampled(changed, 1, i, fitted)["positive.observed"][0] for i in range(300)]
    assert stats.kstest(values, stats.lognorm(0.5, scale=30).cdf).pvalue > 1e-3
    said = bam.mcb(changed, base=fit, trials=2, workers=here).warnings
    assert "'bare'" in Fires("mcb.not_resampled").among(said)
    assert "'made'" in Fires("mcb.not_centred").among(said)


def test_a_replaced_parameter_matches_the_model_files_own_prior(model, here):
    def shifted(_):
        pm.Deterministic(STEEPNESS, 0.7 + 0.05 * pm.Normal("score"))

    prior = {"dist": "normal", "mean": 0.7, "sd": 0.05}
    theirs = bam.fit(model.set({STEEPNESS: {"start": 0.7, "bounds": [0.3, 0.99], "prior": prior}}))
    changed = model.extend(shifted, replaces=STEEPNESS)
    ours = bam.fit(changed)
    for group in ("estimate", "standard_error"):
        for name in (STEEPNESS, "ssb", "fmsy"):
            assert_allclose(ours[group][name], theirs[group][name], rtol=1e-3)
    posterior = bam.sample(changed, base=ours, draws=50, tune=50, chains=2, workers=here)
    ensemble = bam.mcb(changed, base=ours, trials=10, workers=here)
    for draws in (posterior.draws(), ensemble.draws()):
        assert_allclose(draws["steepness"], 0.7 + 0.05 * draws["score"])
    assert STEEPNESS not in set(bam.prior_sensitivity(posterior)["prior_posterior"]["parameter"])
    assert "like for like" not in repr(bam.compare(ours, posterior, ensemble))


def test_a_hierarchical_prior_matches_its_marginal(model):
    name = "selectivity.trawl.a50"

    def nested(_):
        pm.Normal(name, pm.Normal("regional", 2, 0.04), 0.03)

    prior = {"dist": "normal", "mean": 2, "sd": 0.05}
    theirs = bam.fit(model.set({f"{name}.prior": prior})).parameters().loc[name]
    ours = bam.fit(model.extend(nested, replaces=[name])).parameters().loc[name]
    assert ours["estimate"] == pytest.approx(theirs["estimate"], rel=1e-5)
    assert ours["se"] == pytest.approx(theirs["se"], rel=1e-3)


def test_one_bound_holds_an_estimate(model):
    def pushed(_):
        pm.Normal("below", pm.HalfNormal("size", 1), 1, observed=-2.0)
        pm.Normal("centred", pm.ZeroSumNormal("contrast", 1, shape=3), 1, observed=SEEN)

    fit = bam.fit(model.extend(pushed))
    assert fit.converged
    assert fit.parameters().loc["size", "flag"] == "at bound"
    assert_allclose(fit["estimate"]["contrast"], (SEEN - SEEN.mean()) / 2, atol=1e-5)


def by_label(pymc):
    older = pymc.sel("numbers", year=[2006, 2008], age=slice(2, 4)).sum(axis=(1, 2))
    pm.LogNormal("census", pm.math.log(older), 0.3, observed=[4e5, 5e5])
    wander = pm.Normal("wander", 0, 0.1, dims="year")
    pm.Normal("yearly", pymc["f"] + wander, 1, observed=np.full(8, 0.3), dims="year")
    pm.Deterministic("index", pymc.sel("indices.survey.predicted", year=2003))
    pm.Deterministic("young", pymc.sel("stream_selectivity", year=2003, age=1).sum())


def test_arrays_are_read_by_label_and_peeled(model, here):
    changed = model.extend(by_label)
    for years, seen in ((0, {2006: 4e5, 2008: 5e5}), (2, {2006: 4e5})):
        fit = bam.fit(peel(changed, years)[0] if years else changed)
        found = fit["estimate"].to_dataset()
        older = found["numbers"].sel(year=[*seen], age=[2, 3, 4]).sum(("sex", "age"))
        exact = stats.lognorm(0.3, scale=older).logpdf([*seen.values()]).sum()
        assert fit.components()["census"] == pytest.approx(-exact)
        mean = found["f"].values + found["wander"].values[: 8 - years]
        assert fit.components()["yearly"] == pytest.approx(-stats.norm(mean).logpdf(0.3).sum())
        assert float(found["index"]) == float(fit["fitted"]["indices.survey.predicted"][2])
        assert float(found["young"]) == float(found["stream_selectivity"][0, 2, 0, 0])
    assert bam.retrospective(changed, 2, workers=here)["retro_fits"]["converged"].all()


CELL = """
def survey(pymc):
    pm.Normal("acoustic", pm.math.log(pymc["biomass"][-1]), sd, observed=seen)
"""


def test_the_same_cell_gives_the_same_model_and_a_changed_one_does_not(model):
    def run(cell=CELL, sd=0.1, seen=7.0):
        space = {"pm": pm, "sd": np.array(sd), "seen": seen, "__name__": "__main__"}
        exec(cell, space)
        extended = model.extend(space["survey"])
        space["sd"] *= 5  # too late to matter
        return extended

    first, again, other_data = run(), run(), run(seen=7.5)
    assert first.spec.fingerprint == again.spec.fingerprint != other_data.spec.fingerprint
    assert Objective(first).program is Objective(other_data).program
    for other in (
        run(sd=0.2),
        run(CELL.replace("-1", "-2")),
        run(CELL.replace("Normal", "Laplace")),
    ):
        assert other.spec.structure != first.spec.structure
    for changed, seen in ((first, 7.0), (other_data, 7.5)):
        fit = bam.fit(changed)
        exact = stats.norm(np.log(float(fit["estimate"]["biomass"][-1])), 0.1).logpdf(seen)
        assert fit.components()["acoustic"] == pytest.approx(-exact)


def test_a_function_whose_data_cannot_be_copied_is_refused_once_they_change(model):
    scales = iter(scale for scale in (1.0, 2.0))
    with pytest.raises(bam.InputError, match="changed after it was added"):
        model.extend(lambda _: pm.Normal("x", 0, next(scales))).to_pymc()


def test_extra_parameters_may_be_declared_after_the_extension(model):
    changed = model.extend(lambda pymc: pm.Normal("y", pymc["extra.x"], observed=1.0))
    assert "y" in changed.set({"extra.x": 0.5}).to_pymc().named_vars


@pytest.mark.parametrize(
    ("function", "replaces", "message"),
    [
        (lambda _: pm.Poisson("k", 2), (), "continuous"),
        (lambda _: pm.Normal("grid", shape=(2, 2)), (), "scalar or a vector"),
        (lambda _: pm.Dirichlet("mix", np.ones(3)), (), "simplex"),
        (lambda _: pm.Uniform("u", 0, pm.HalfNormal("top")), (), "plain numbers"),
        (lambda _: pm.Normal("fmsy"), (), "uses this name"),
        (lambda p: p["biomas"], (), "biomass"),
        (lambda p: p.sel("ssb", year=1990), (), "no year 1990"),
        (lambda p: p.sel("ssb", age=1), (), "no dimension 'age'"),
        (lambda _: None, "recruitment.steepnes", "recruitment.steepness"),
        (lambda _: None, "indices.survey.multiplier", "weight"),
        (lambda _: None, STEEPNESS, "define a variable"),
        (lambda _: pm.Normal(STEEPNESS), STEEPNESS, "truncate"),
        (lambda p: pm.Deterministic(STEEPNESS, p["ssb"][-1]), STEEPNESS, "itself"),
    ],
)
def test_bad_extensions_are_named(model, function, replaces, message):
    with pytest.raises(bam.InputError, match=message):
        model.extend(function, replaces=replaces).to_pymc()


def test_mcb_does_not_inflate_an_estimated_spread(model, here):
    seen = stats.norm(0, 2).ppf((np.arange(40) + 0.5) / 40)

    def spread(_):
        pm.Normal("scattered", 0, pm.HalfFlat("spread"), observed=seen)
        pm.StudentT("heavy", nu=5, mu=pm.Normal("middle"), sigma=1, observed=[0.5])

    ensemble = bam.mcb(model.extend(spread), trials=60, workers=here)
    assert float(ensemble.draws()["spread"].mean()) == pytest.approx(seen.std(), rel=0.06)
    assert "'heavy'" not in " ".join(ensemble.warnings)
