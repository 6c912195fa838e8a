"""Any distribution as a prior, and joint inputs, against SciPy."""

import subprocess
import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from expected_notices import Fires
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bam_pymc as bam
from bam_pymc.diagnostics.peeling import peel
from bam_pymc.families.pymc_priors import continuous, evaluated
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.uncertainty.nuts.density import Density

LEVELS = np.array([0.05, 0.5, 0.95])
A50, H, K, LINF = (
    "selectivity.trawl.a50",
    "recruitment.steepness",
    "growth.population.k",
    "growth.population.linf",
)


def truncated(cdf, low, high):
    return lambda x: (cdf(x) - cdf(low)) / (cdf(high) - cdf(low))


def logit_normal(x):
    return stats.norm(1, 0.6).cdf(special.logit(x))


INPUTS = {
    K: ({"dist": "gamma", "mean": 0.4, "sd": 0.04}, stats.gamma(100, scale=0.004).cdf),
    LINF: (
        {"dist": "student_t", "nu": 4, "mu": 600, "sigma": 20, "bounds": [540, 700]},
        truncated(stats.t(4, 600, 20).cdf, 540, 700),
    ),
    H: (
        {"dist": "logit_normal", "mu": 1, "sigma": 0.6, "bounds": [0.5, 0.95]},
        truncated(logit_normal, 0.5, 0.95),
    ),
    "recruitment.sigma": (
        {"dist": "inverse_gamma", "alpha": 30, "beta": 12, "bounds": [0.3, 0.6]},
        truncated(stats.invgamma(30, scale=12).cdf, 0.3, 0.6),
    ),
    "growth.population.t0": (
        {"dist": "triangular", "lower": -0.9, "mode": -0.4, "upper": -0.2},
        stats.triang(5 / 7, -0.9, 0.7).cdf,
    ),
    "extra.a": ({"dist": "half_normal", "sigma": 2}, stats.halfnorm(0, 2).cdf),
    "extra.b": (
        {"dist": "exponential", "lam": 2, "bounds": [0.1, 1]},
        truncated(stats.expon(0, 0.5).cdf, 0.1, 1),
    ),
    "selectivity.trawl.slope": (
        {"dist": "weibull", "alpha": 9, "beta": 3},
        stats.weibull_min(9, 0, 3).cdf,
    ),
}
CORRELATION = np.array([[1, -0.8, 0.3], [-0.8, 1, -0.4], [0.3, -0.4, 1]])
TIED = [H, LINF, K]
_Z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 2000)
ROWS = pd.DataFrame({"extra.c": np.exp(0.5 * _Z[:, 0]), "other": -3 + _Z[:, 1]})
LISTED = {
    "extra.c": {"dist": "draws", "table": "draws_own"},
    "extra.d": {"dist": "draws", "table": "draws_own", "column": "other"},
}


@pytest.fixture(scope="module")
def free(model):
    return model.with_tables({"draws_own": ROWS}).set(
        {
            "extra": dict.fromkeys("abcd", 0.5),
            "uncertain": {name: entry for name, (entry, _) in INPUTS.items()} | LISTED,
            "joint.life": {"inputs": TIED, "correlation": CORRELATION},
            f"{A50}.prior": pm.Gamma.dist(mu=2, sigma=0.7),
        }
    )


@pytest.fixture(scope="module")
def no_data(free, here):
    off = free.set({f"{name}.multiplier": 0 for name in free.spec.layout.sources})
    return bam.sample(off, workers=here)


@pytest.fixture(scope="module")
def trials(free, here):
    return bam.mcb(free, trials=600, workers=here)


def assert_mean(values, expected, name):
    assert abs(values.mean() - expected) < 4 * az.mcse(1.0 * values), name


def assert_as_declared(draws):
    """Each input's quantiles, and the correlations of their scores, within 4 Monte Carlo errors."""
    cdfs = {name: cdf for name, (_, cdf) in INPUTS.items()}
    cdfs |= {name: stats.ecdf(ROWS[c]).cdf.evaluate for name, c in zip(LISTED, ROWS, strict=True)}
    shares = {name: cdf(np.atleast_2d(draws[name])) for name, cdf in cdfs.items()}
    for name, share in shares.items():
        for level in LEVELS:
            assert_mean(share < level, level, name)
    z = {name: special.ndtri(share.clip(1e-4, 1 - 1e-4)) for name, share in shares.items()}
    pairs = {(TIED[i], TIED[j]): CORRELATION[i, j] for i, j in ((0, 1), (0, 2), (1, 2))}
    for (a, b), rho in (pairs | {(*LISTED,): 0.7, (K, "extra.a"): 0}).items():
        assert_mean(z[a] * z[b], rho, (a, b))


def test_nuts_recovers_the_priors_on_the_engine(no_data):
    assert no_data.converged
    assert no_data.attrs["backend"] == "llvm"
    assert_as_declared(no_data["posterior"])
    gamma = truncated(stats.gamma(4 / 0.49, scale=0.49 / 2).cdf, 0.5, 3.5)
    for level in LEVELS:
        assert_mean(gamma(no_data["posterior"][A50].values) < level, level, A50)
    assert "2000 rows of draws_own" in Fires("draws.approximated").among(no_data.warnings)


def test_mcb_recovers_the_priors_and_uses_whole_rows(trials):
    assert trials.converged
    assert_as_declared(trials["trials"])
    drawn = zip(*(trials["trials"][name].values for name in LISTED), strict=True)
    assert set(drawn) <= set(ROWS.itertuples(index=False, name=None))


def test_pymcs_own_prior_draws_are_joint(free):
    pymc, names = free.to_pymc(uncertain=True), [*INPUTS, *LISTED]
    drawn = pm.draw([pymc[name] for name in names], 400, random_seed=1, mode="FAST_COMPILE")
    assert_as_declared(dict(zip(names, drawn, strict=True)))


def test_the_joint_density_is_the_copulas(no_data):
    draws = {name: no_data["posterior"][name].values[0] for name in TIED}
    z = np.column_stack([special.ndtri(INPUTS[name][1](x)) for name, x in draws.items()])
    expected = stats.multivariate_normal(cov=CORRELATION).logpdf(z) - stats.norm.logpdf(z).sum(1)
    for name, x in draws.items():
        cdf, step = INPUTS[name][1], 1e-6 * x
        expected += np.log((cdf(x + step) - cdf(x - step)) / (2 * step))
    assert_allclose(sum(no_data["log_prior"][n].values[0] for n in TIED), expected, atol=2e-3)


def test_all_of_it_is_saved(free, trials, tmp_path):
    trials.save(tmp_path / "mcb.nc")
    for again in (bam.load_result(tmp_path / "mcb.nc").model, bam.load(free.save(tmp_path / "m"))):
        assert again.spec.joint == free.spec.joint
        assert again.spec.fingerprint == free.spec.fingerprint


def test_other_ties_are_another_distribution(free, no_data, trials):
    weaker = free.set({"joint.life.correlation": np.eye(3)})
    shuffled = free.with_tables({"draws_own": ROWS.assign(other=ROWS["other"].values[::-1])})
    keys = {Density(each, True).key for each in (free, weaker, shuffled)}
    assert len(keys) == 3


def test_an_input_that_is_no_longer_drawn_leaves_its_group(free):
    estimated = free.set({H: {"start": 0.7, "bounds": [0.3, 0.99]}})
    (link,) = (link for name, link in estimated.spec.joint.links.items() if name in TIED)
    assert list(link.slopes.values()) == pytest.approx([-0.4])
    weight = "indices.survey.multiplier"
    held = free.set(
        {
            f'uncertain."{weight}"': pm.Uniform.dist(0.5, 2),
            "joint.two": {"inputs": [weight, "extra.a"], "correlation": 0.5},
        }
    )
    assert held.spec.for_nuts.joint == free.spec.joint != held.spec.joint
    assert peel(free, 1)


EVERY = {
    "asymmetric_laplace": ({"kappa": 2, "mu": 1, "b": 4}, stats.laplace_asymmetric(2, 1, 0.25)),
    "beta": ({"mu": 0.4, "sigma": 0.2}, stats.beta(2, 3)),
    "cauchy": ({"alpha": -1, "beta": 2}, stats.cauchy(-1, 2)),
    "chi_squared": ({"nu": 1}, stats.chi2(1)),
    "ex_gaussian": ({"mu": 1, "sigma": 2, "nu": 3}, stats.exponnorm(1.5, 1, 2)),
    "exponential": ({"lam": 4}, stats.expon(0, 0.25)),
    "gamma": ({"alpha": 3, "beta": 4}, stats.gamma(3, 0, 0.25)),
    "gumbel": ({"mu": 1, "beta": 2}, stats.gumbel_r(1, 2)),
    "half_cauchy": ({"beta": 2}, stats.halfcauchy(0, 2)),
    "half_normal": ({"tau": 4}, stats.halfnorm(0, 0.5)),
    "half_student_t": ({"nu": 1, "sigma": 2}, stats.halfcauchy(0, 2)),
    "inverse_gamma": ({"mu": 2, "sigma": 2}, stats.invgamma(3, 0, 4)),
    "kumaraswamy": ({"a": 1, "b": 3}, stats.beta(1, 3)),
    "laplace": ({"mu": 1, "b": 2}, stats.laplace(1, 2)),
    "log_normal": ({"mu": 1, "sigma": 0.5}, stats.lognorm(0.5, 0, np.e)),
    "logistic": ({"mu": 1, "s": 2}, stats.logistic(1, 2)),
    "logit_normal": ({"mu": 1, "sigma": 0.5}, stats.johnsonsb(-2, 2)),
    "moyal": ({"mu": 1, "sigma": 2}, stats.moyal(1, 2)),
    "normal": ({"mu": -1, "sigma": 2}, stats.norm(-1, 2)),
    "pareto": ({"alpha": 3, "m": 2}, stats.pareto(3, 0, 2)),
    "rice": ({"nu": 3, "sigma": 2}, stats.rice(1.5, 0, 2)),
    "skew_normal": ({"alpha": -3, "mu": 1, "sigma": 2}, stats.skewnorm(-3, 1, 2)),
    "skew_student_t": ({"a": 2, "b": 3, "mu": 1, "sigma": 2}, stats.jf_skew_t(2, 3, 1, 2)),
    "student_t": ({"nu": 3, "mu": 1, "lam": 4}, stats.t(3, 1, 0.5)),
    "triangular": ({"lower": -1, "c": 0, "upper": 3}, stats.triang(0.25, -1, 4)),
    "truncated_normal": ({"mu": 0, "sigma": 1, "lower": 1}, stats.truncnorm(1, np.inf)),
    "uniform": ({"lower": 1, "upper": 4}, stats.uniform(1, 3)),
    "von_mises": ({"mu": 0, "kappa": 2}, stats.vonmises(2)),
    "wald": ({"mu": 2, "lam": 4, "alpha": 1}, stats.invgauss(0.5, 1, 4)),
    "weibull": ({"alpha": 0.7, "beta": 2}, stats.weibull_min(0.7, 0, 2)),
}


@pytest.mark.parametrize("name", EVERY)
def test_every_pymc_distribution_by_name_and_as_an_object(model, name):
    keys, expected = EVERY[name]
    given = {"extra.a": {"dist": name, **keys}, "extra.b": continuous()[name].dist(**keys)}
    levels = np.array([0.001, 0.3, 0.99])
    changed = model.set({"extra": {"a": 1, "b": 1}, "uncertain": given})
    for prior in changed.spec.references.uncertain.values():
        assert_allclose(expected.cdf(prior.quantile(levels)), levels, atol=1e-6)
        x = expected.ppf(levels)
        found = evaluated(prior.law.log_density(pm, prior.support, pm.math.constant(x)))
        assert_allclose(found, expected.logpdf(x), atol=1e-6)


def test_none_of_pymcs_distributions_is_overlooked():
    assert continuous().keys() - EVERY == {"flat", "half_flat", "interpolated", "polya_gamma"}


@pytest.mark.parametrize(
    ("name", "sd"),
    [
        *((name, 0.1) for name in ("gamma", "inverse_gamma", "logit_normal", "student_t", "wald")),
        *((name, 0.1) for name in ("gumbel", "kumaraswamy", "laplace", "logistic", "moyal")),
        *((name, 0.1) for name in ("pareto", "rice", "weibull")),
        *(("exponential", 0.4), ("half_normal", 0.30220), ("half_student_t", 0.35)),
    ],
)
def test_a_mean_and_an_sd_are_the_distributions_own(name, sd):
    prior = Distribution(dist=name, mean=0.4, sd=sd, **{"nu": 6} if name == "student_t" else {})
    z = np.linspace(-7, 7, 2001)
    x, weights = prior.quantile(special.ndtr(z)), stats.norm.pdf(z)
    assert integrate.trapezoid(x * weights, z) == pytest.approx(0.4, rel=1e-4)
    assert integrate.trapezoid((x - 0.4) ** 2 * weights, z) == pytest.approx(sd**2, rel=1e-3)


def test_a_truncated_pymc_distribution_gives_bounds(model):
    given = pm.Truncated.dist(pm.Gamma.dist(8, 4), lower=1)
    prior = model.set({f"{A50}.prior": given}).settings.parameters[A50].prior
    assert (prior.family, prior.shape, prior.support) == ("gamma", (8, 4), (1, np.inf))


def test_a_prior_marked_for_nuts_leaves_the_base_run(model, base):
    prior = {"dist": "gamma", "mean": 2, "sd": 0.1, "nuts_only": True}
    marked = model.set({f"{A50}.prior": prior})
    assert bam.fit(marked).attrs["objective"] == base.attrs["objective"]
    assert str(marked.spec.for_nuts.settings.parameters[A50].prior) == "gamma(400, 200)"


def test_checking_the_named_families_does_not_import_pymc(free, tmp_path):
    path = free.set({'uncertain."selectivity.trawl.slope"': None}).save(tmp_path)
    script = (
        "import sys, bam_pymc; print(bam_pymc.load(sys.argv[1]));"
        "assert not {'pymc', 'pytensor'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True, capture_output=True)


PRIOR, GROUP = f"{A50}.prior", "joint.life"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({PRIOR: {"dist": "gamma", "shape": 2, "beta": 1}}, "unknown key 'shape'.*alpha and beta"),
        ({PRIOR: {"dist": "weibull", "k": 2, "beta": 1}}, "unknown key 'k'.*alpha, beta"),
        ({PRIOR: {"dist": "weibull", "alpha": 2}}, "a key is missing"),
        ({PRIOR: {"dist": "weibull", "alpha": -2, "beta": 1}}, "needs alpha > 0"),
        ({PRIOR: {"dist": "gama", "mean": 2, "sd": 1}}, "Did you mean 'gamma'"),
        ({PRIOR: {"dist": "gamma", "mu": "2", "sigma": 1}}, "mu should be a number"),
        ({PRIOR: {"dist": "exponential", "mean": 2, "sd": 1}}, "sd can only be 2"),
        ({PRIOR: {"dist": "flat"}}, "improper"),
        ({PRIOR: {"dist": "gamma", "mean": 50, "sd": 2}}, "no mass between 0.5 and 3.5"),
        ({PRIOR: {"dist": "normal", "mean": 50, "sd": 1}}, "no mass between 0.5 and 3.5"),
        ({f'uncertain."{H}"': {"dist": "gamma", "mean": 50, "sd": 2}}, "no mass between"),
        ({PRIOR: pm.Poisson.dist(2)}, "not one of PyMC's continuous"),
        ({PRIOR: pm.Normal.dist(pm.Normal.dist(), 1)}, "must be numbers"),
        ({PRIOR: pm.Normal.dist([1, 2], 1)}, "of one number"),
        ({f"{GROUP}.correlation": 1.9 * np.eye(3) - 0.9}, "not positive definite"),
        ({f"{GROUP}.correlation": np.triu(CORRELATION)}, "not symmetric"),
        ({f"{GROUP}.correlation": 2 * CORRELATION}, "covariance"),
        ({f"{GROUP}.correlation": 0.5}, "3 rows of 3"),
        ({f"{GROUP}.inputs": [H, K, K]}, "list each input once"),
        ({f"{GROUP}.inputs": [H, K, A50]}, "needs its own distribution"),
        ({f"{GROUP}.inputs": [H, K, "growth.population.lnf"]}, f"Did you mean '{LINF}'"),
        ({f"{GROUP}.inputs": [H, K, "extra.c"]}, "table of draws"),
        ({'uncertain."extra.d".column': "others"}, "Did you mean 'other'"),
        ({'uncertain."extra.d".table': "own"}, "start its name with 'draws_'"),
        (
            {'uncertain."recruitment.sigma"': LISTED["extra.d"]},
            "draws_own.csv: line 2: .*cannot be",
        ),
    ],
)
def test_bad_input_says_what_is_wrong(free, changes, cause):
    with pytest.raises(bam.InputError, match=cause):
        free.set(changes)


def test_a_prior_that_barely_reaches_its_bounds_draws_a_warning(model):
    assert "next to no mass" in repr(model.set({PRIOR: {"dist": "normal", "mean": 12, "sd": 1}}))


def test_a_table_of_draws_is_read_as_r_saves_it(model, tmp_path):
    path = model.save(tmp_path)
    table, changes = tmp_path / "tables" / "draws.csv", {"uncertain": {H: {"dist": "draws"}}}
    table.write_text(f'"";"{H}";"t0"\n"1";0,81;-0,5\n"2";0,62;-0,4\n')
    assert bam.load(path, changes=changes).spec.joint.tables[0].values.tolist() == [[0.81], [0.62]]
    table.write_text(f"{H},t0\n0.8,1\nNA,2\n0.7,1\n")
    with pytest.raises(bam.InputError, match=r"draws\.csv: line 3: .*has no value"):
        bam.load(path, changes=changes)
