"""The sampler is right, and says when it has not converged."""

import json
from itertools import product

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import stocks
from expected_notices import Fires
from numpy.testing import assert_allclose
from scipy import signal, stats

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.engine import Graph, load_program
from bam_pymc.uncertainty.nuts import sampler
from bam_pymc.uncertainty.nuts.convergence import judge, rough_ess, rough_rhat
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.nuts.geometry.fitting import balanced, from_mode
from bam_pymc.uncertainty.nuts.geometry.target import Target

LEVELS = np.array([0.1, 0.5, 0.9])


def assert_drawn_from(values, cdf, levels=LEVELS):
    """The share of draws under each of some true quantiles is within 4 Monte Carlo errors."""
    for level in levels:
        under = 1.0 * (cdf(np.asarray(values)) < level)
        assert abs(under.mean() - level) < 4 * az.mcse(under), level


def truncated(distribution, low, high):
    ends = distribution.cdf([low, high])
    return lambda x: (distribution.cdf(x) - ends[0]) / (ends[1] - ends[0])


def test_the_mapped_density_is_the_pymc_models_times_the_jacobian(model, base):
    density, rng = Density(model, uncertain=True), np.random.default_rng(0)
    start = density.unconstrained({k: v.values for k, v in base["estimate"].data_vars.items()})
    mapping = balanced(from_mode(density.target(), start, rng), rng.normal(size=(60, start.size)))
    assert set(mapping.steps) == {"linear", "warp", "features", "bend", "shear"}
    pymc, mapped, evaluator = model.to_pymc(uncertain=True), mapping.density(), density.evaluator()
    plain = pm.model.transform.conditioning.remove_value_transforms(cleared(pymc))
    logp = plain.compile_logp(mode="FAST_COMPILE")
    names, steps = list(density.coordinates.slices), 1e-5 * np.eye(start.size)

    def free_values(z):
        found = evaluator.outputs(mapping.to_x(z), names)
        found["recruitment.deviations"] = found["recruitment.deviations"][:, :-1]  # they sum to 0
        return np.hstack([value.reshape(len(z), -1) for value in found.values()])

    values, gaps = [], []
    for z in rng.normal(size=(4, start.size)):
        value, gradient = mapped(z)
        volume = np.linalg.slogdet(free_values(z + steps) - free_values(z - steps))[1]
        values.append(value)
        gaps.append(value - volume - logp(evaluator.outputs(mapping.to_x(z), names)))
        slopes = [(mapped(z + step)[0] - mapped(z - step)[0]) / 2e-5 for step in steps]
        assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)
    assert np.ptp(values) > 1
    assert np.ptp(gaps) < 1e-6


def cleared(pymc):
    pymc.rvs_to_initial_values = dict.fromkeys(pymc.rvs_to_initial_values)
    return pymc


def banana(x):  # the mode is on a slope of the ridge, as in a stock assessment
    gap = (x[1] - x[0] ** 2) / 0.1
    return -((x[0] - 2) ** 2 + gap**2) / 2


HARD = {  # a log density, and functions of a draw with their known distributions
    "curved": (
        banana,
        {lambda x: x[0]: stats.norm(2, 1), lambda x: x[1] - x[0] ** 2: stats.norm(0, 0.1)},
    ),
    "skewed": (lambda x: (0.3 * x - pt.exp(x)).sum(), {lambda x: x[0]: stats.loggamma(0.3)}),
    "heavy": (lambda x: -2 * pt.log1p(x**2 / 3).sum(), {lambda x: x[0]: stats.t(3)}),
    "funnel": (
        lambda x: -(x[0] ** 2) / 2 - (x[0] / 2 + x[1:] ** 2 * pt.exp(-x[0]) / 2).sum(),
        {lambda x: x[0]: stats.norm(), lambda x: x[1] * np.exp(-x[0] / 2): stats.norm()},
    ),
}


@pytest.mark.parametrize(
    ("shape", "size"),
    [("curved", 2), *product(("skewed", "heavy", "funnel"), (3, 14))],
)
def test_hard_targets_have_their_known_quantiles(shape, size, here):
    log_density, known = HARD[shape]
    x = pt.dvector("x", shape=(size,))
    program = load_program(None, lambda: Graph(x, {}, {"logp": log_density(x)}, "logp"))
    target = Target(lambda: program.bind({}).value_and_gradient, size, range(size))
    found = sampler.sample_density(target, np.ones(size), sampler.Options(draws=6000), 1, here)
    for function, law in known.items():
        values = function(np.moveaxis(found.x, -1, 0))
        assert az.ess(values) > 1000
        assert_drawn_from(values, law.cdf, levels=(0.01, 0.05, 0.5, 0.95, 0.99))


def test_a_run_of_no_set_length_is_the_same_on_any_workers(model, base, here):
    one, two = (
        bam.sample(model, base=base, workers=w) for w in (here, bam.Workers(2, None, False))
    )
    assert one.converged
    assert one["posterior"].equals(two["posterior"])


def test_a_prior_for_nuts_alone_leaves_the_base_run(model, base, here):
    name, prior = "selectivity.trawl.a50", {"dist": "normal", "mean": 2.0, "sd": 0.01}
    changed = model.set({f"{name}.nuts_prior": prior})
    assert bam.fit(changed).attrs["objective"] == base.attrs["objective"]
    own, plain = (
        bam.sample(each, draws=300, workers=here)
        for each in (changed, model.set({f"{name}.prior": prior}))
    )
    row = own.parameters().loc[name]
    assert row["prior"] == "normal(2, 0.01)"
    assert row["estimate"] == pytest.approx(plain.parameters().loc[name, "estimate"], abs=0.003)
    assert name in Fires("nuts.own_priors").among(own.warnings)


def test_the_quick_diagnostics_are_arvizs():
    rng = np.random.default_rng(0)
    draws = signal.lfilter([1], [1, -0.7], rng.normal(size=(30, 4, 600)))
    # The two draws beside the median tie once folded, and ArviZ averages their ranks.
    assert_allclose(rough_rhat(draws), [az.rhat(each) for each in draws], rtol=1e-5)
    assert_allclose(rough_ess(draws), [az.ess(each, method="mean") for each in draws], rtol=0.05)


def test_deviations_sum_to_zero_in_every_draw(posterior):
    deviations = posterior["posterior"]["recruitment.deviations"]
    assert deviations.std() > 0.1
    assert abs(deviations.sum("deviation_year")).max() < 1e-12


def test_with_the_data_switched_off_the_priors_are_recovered(model, here):
    off = model.set({f"{name}.multiplier": 0 for name in model.spec.layout.sources})
    drawn = bam.sample(off, workers=here)["posterior"]
    priors = {
        "recruitment.steepness": truncated(stats.beta(5.5, 1.81), 0.5, 0.99),
        "selectivity.trawl.slope": truncated(stats.norm(3, 0.5), 2, 5),
        "recruitment.sigma": stats.uniform(0.3, 0.2).cdf,
        "landings.trawl.scale": stats.lognorm(0.1).cdf,
        "recruitment.log_r0": stats.uniform(10, 6).cdf,
    }
    for name, cdf in priors.items():
        assert_drawn_from(drawn[name], cdf)
    assert_drawn_from(drawn["landings.trawl.log_f"][..., 3], stats.uniform(-6, 7).cdf)
    scaled = drawn["recruitment.deviations"][..., 2] / drawn["recruitment.sigma"]
    assert_drawn_from(scaled, stats.norm(0, np.sqrt(7 / 8)).cdf)


@pytest.mark.filterwarnings("ignore")
def test_it_agrees_with_plain_pm_sample(model, posterior):
    plain = pm.sample(
        1000,
        chains=2,
        cores=1,
        model=model.to_pymc(uncertain=True),
        backend="jax",
        random_seed=1,
        target_accept=0.9,
        progressbar=False,
    )["posterior"]
    names = ["recruitment.log_r0", "recruitment.steepness", "selectivity.trawl.a50", "ssb", "f"]
    for name in names:
        pair = [np.log(group[name]) for group in (plain, posterior["posterior"])]
        for level in LEVELS:
            first, second = (v.quantile(level, ("chain", "draw")) for v in pair)
            errors = [az.mcse(v, method="quantile", prob=level) for v in pair]
            assert (abs(first - second) < 4 * np.hypot(*errors)).all(), (name, level)


def test_every_draw_carries_its_own_benchmarks(model, posterior):
    draw = posterior["posterior"].to_dataset().isel(chain=1, draw=17)
    fixed = model.set({name: float(draw[name]) for name in model.spec.references.uncertain})
    free = {name: draw[name].values for name in Density(fixed, False).coordinates.slices}
    direct = bam.evaluate(fixed, free)["estimate"]
    for name in ("ssb", "f", "f40", "f_ref", "msst", "ssb_status"):
        assert_allclose(draw[name], direct[name], rtol=1e-7, err_msg=name)


def test_the_result_is_an_arviz_tree_that_loads_back(model, posterior, tmp_path):
    assert posterior.converged
    assert set(posterior["log_likelihood"]) == set(model.spec.layout.sources)
    steepness = posterior["posterior"]["recruitment.steepness"]
    gaps = posterior["log_prior"]["recruitment.steepness"] - stats.beta(5.5, 1.81).logpdf(steepness)
    assert np.ptp(gaps.values) < 1e-9
    assert az.summary(posterior, var_names=["ssb"]).shape[0] == 8
    assert np.isfinite(az.loo(posterior, var_name="landings.trawl").elpd)
    posterior.save(tmp_path / "posterior.nc")
    assert bam.load_result(tmp_path / "posterior.nc").identical(posterior)


def test_predictive_draws_follow_the_priors_and_cover_the_data(posterior):
    prior = posterior["prior"]["recruitment.steepness"].values.ravel()
    assert stats.kstest(prior, truncated(stats.beta(5.5, 1.81), 0.5, 0.99)).pvalue > 1e-3
    assert posterior["prior_predictive"]["indices.survey"].shape == (1, 500, 8)
    replicates = posterior["posterior_predictive"]
    below = (replicates["indices.survey"] < posterior["observed_data"]["indices.survey"]).mean(
        ("chain", "draw")
    )
    assert ((below > 0.01) & (below < 0.99)).all()
    assert_allclose(replicates["compositions.ages_trawl"].sum("compositions.ages_trawl.bin"), 1)


def test_a_20_draw_run_is_unusable_and_exits_3(model_file, tmp_path, capsys):
    with pytest.raises(SystemExit) as exit:
        main(["sample", str(model_file), "--draws=20", "--conditional", f"--out={tmp_path}"])
    assert exit.value.code == 3
    assert "unusable" in capsys.readouterr().out
    summary = json.loads((tmp_path / "sample.json").read_text())
    assert (summary["converged"], summary["draws"], summary["uncertain"]) == (False, 80, False)
    saved = bam.load_result(tmp_path / "posterior.nc")
    assert "recruitment.steepness" not in saved["posterior"]
    with pytest.warns(bam.ConvergenceWarning):
        assert not saved.benchmarks()["converged"].any()


@pytest.mark.parametrize(
    ("fault", "fires"),
    [
        (None, None),
        ("R-hat", Fires("nuts.r_hat")),
        ("ESS", Fires("nuts.ess")),
        ("diverged", Fires("nuts.divergences")),
        ("tree depth", Fires("nuts.depth")),
        ("BFMI", Fires("nuts.bfmi")),
    ],
)
def test_the_verdict_covers_each_diagnostic(fault, fires):
    rng, shape = np.random.default_rng(0), (4, 1000)
    x, energy = rng.normal(size=(2, *shape))
    x[0] += fault == "R-hat"
    statistics = {
        "energy": energy.cumsum(axis=1) if fault == "BFMI" else energy,
        "diverging": rng.random(shape) < 0.02 * (fault == "diverged"),
        "reached_max_treedepth": np.full(shape, fault in ("tree depth", None)),  # harmless alone
    }
    x = np.repeat(x[:, :50], 20, axis=1) if fault in ("ESS", "tree depth") else x
    problems = judge({"x": x}, statistics).problems
    assert fault in fires.among(problems) if fault else not problems


def test_a_tail_that_is_visited_in_long_stays_draws_a_warning():
    x, energy = np.random.default_rng(0).normal(size=(2, 4, 1000))
    for chain in x:  # gather each chain's highest values in stays of twenty draws
        order = np.argsort(chain)
        rest, stays = chain[np.sort(order[:-60])], chain[order[-60:]].reshape(20, 3).T
        chain[:] = np.insert(rest, np.repeat([150, 400, 800], 20), stays.ravel())
    never = np.zeros(x.shape, bool)
    verdict = judge(
        {"x": x}, {"energy": energy, "diverging": never, "reached_max_treedepth": never}
    )
    Fires("nuts.tail_ess").among(verdict.cautions)


def test_cobia_converges_with_the_default_settings(shared):
    model, base = stocks.load(stocks.COBIA, shared), stocks.fit(stocks.COBIA, shared)
    posterior = bam.sample(model, base=base, workers=bam.Workers(progress=False))
    drawn = posterior["posterior"].to_dataset()
    drawn = drawn[[*Density(model, True).coordinates.slices, "f_status", "ssb_status", "f_ref"]]
    assert posterior.converged
    assert max(float(v.max()) for v in az.rhat(drawn).values()) <= 1.01
    assert min(float(v.min()) for v in az.ess(drawn).values()) >= 400
    assert posterior["sample_stats"]["diverging"].mean() < 0.005
