"""Every family of compositions and of priors, against SciPy and against its own draws."""

import subprocess
import sys
from pathlib import Path
from shutil import copytree

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bam_pymc as bam
from bam_pymc.families import compositions, priors
from bam_pymc.spec.sections.distributions import Distribution

SHARES = np.array([0.1, 0.35, 0.3, 0.2, 0.05])
VALUES = {"weight": 1.0, "log_dispersion": np.log(0.2), "log_sd": np.log(0.1)}


def drawn(name, rows):
    family, rng = compositions.FAMILIES[name](0.0), np.random.default_rng(0)
    spread = family.spread(pt, pt.constant(np.full(rows, 40.0)), VALUES)
    spread = {key: value.eval(mode="FAST_COMPILE") for key, value in spread.items()}
    assert tuple(spread) == family.outputs
    expected = np.tile(SHARES, (rows, 1))
    return family, family.draw(rng, expected, spread), expected, spread


def log_density(name):
    family, observed, expected, spread = drawn(name, 20)
    tensors = {key: pt.constant(value) for key, value in spread.items()}
    term, constant = family.density(pt, pt.constant(observed), pt.constant(expected), tensors)
    return observed, (constant - term).eval(mode="FAST_COMPILE")


def test_densities_of_counts_are_scipys():
    observed, found = log_density("multinomial")
    np.testing.assert_allclose(found, stats.multinomial.logpmf(np.rint(40 * observed), 40, SHARES))
    observed, found = log_density("dirichlet_multinomial")
    law = stats.dirichlet_multinomial(8 * SHARES, 40)
    np.testing.assert_allclose(found, law.logpmf(np.rint(40 * observed)))


def test_the_logistic_normal_is_a_normal_density_of_log_ratios():
    observed, found = log_density("logistic_normal")
    law = stats.multivariate_normal(np.log(SHARES[:-1] / SHARES[-1]), 0.01 * (np.eye(4) + 1))
    ratios = np.log(observed[:, :-1] / observed[:, -1:])
    np.testing.assert_allclose(found, law.logpdf(ratios) - np.log(observed).sum(axis=1))


@pytest.mark.parametrize("name", compositions.FAMILIES)
def test_residuals_of_a_familys_own_draws_are_standard(name):
    family, observed, expected, spread = drawn(name, 4000)
    osa = family.one_step_ahead(np.random.default_rng(1), observed, expected, spread)
    assert np.isnan(osa[:, -1]).all()
    assert stats.kstest(osa[np.isfinite(osa)], "norm").pvalue > 0.001
    first = osa[:, :3][np.isfinite(osa[:, :3]).all(axis=1)]
    np.testing.assert_allclose(np.corrcoef(first.T), np.eye(3), atol=0.06)
    scores = np.column_stack([np.arange(5.0), np.eye(5)])
    sd = np.sqrt(family.variance(expected, scores, spread))
    spreads = ((observed - expected) @ scores / sd).std(axis=0)
    np.testing.assert_allclose(spreads, 1, atol=0.08)
    assert spreads[0] == pytest.approx(1, abs=0.04)


def test_one_step_ahead_residuals_show_overdispersion():
    _, observed, expected, spread = drawn("dirichlet_multinomial", 4000)
    family = compositions.FAMILIES["multinomial"](0.0)
    osa = family.one_step_ahead(np.random.default_rng(1), observed, expected, spread)
    assert np.nanstd(osa) > 1.8


def test_a_logistic_normal_stock_is_recovered_and_resampled(tmp_path):
    bam.init(tmp_path)
    counted = bam.load(tmp_path / "model.toml")
    names = [f"compositions.{name}" for name in counted.settings.compositions]
    plain = {f"{name}.likelihood": "logistic_normal" for name in names}
    assert "cells are zero" in repr(counted.set(plain))

    truth = counted.set(plain | {f"{name}.log_sd": np.log(0.3) for name in names})
    free = {f"{name}.log_sd": {"start": 0.0, "bounds": [-5, 2]} for name in names}
    values = {name: v.values for name, v in bam.fit(counted)["estimate"].data_vars.items()}
    model = bam.simulate(truth, bam.evaluate(truth, own(truth, values)), seed=1).set(free)
    fit = bam.fit(model)
    assert fit.converged
    for name in names:
        found, fitted = fit.parameters().loc[f"{name}.log_sd"], fit["fitted"]
        assert abs(found["estimate"] - np.log(0.3)) < 4 * found["se"]
        # BAM's own term is (bins - 1) * years * log of the mean square of the centred log ratios.
        errors = np.log((fitted[f"{name}.observed"] + 1e-5) / (fitted[f"{name}.predicted"] + 1e-5))
        errors = errors.values - errors.values.mean(axis=1, keepdims=True)
        count = errors.size - len(errors)
        term = fit.components()[name]
        assert 2 * term == pytest.approx(count * np.log((errors**2).sum() / count), rel=1e-6)
    summary = bam.residuals(fit).tables["residuals_summary"].set_index("source")
    np.testing.assert_allclose(summary.loc[names, "osa_sd"], 1, atol=0.02)
    ensemble = bam.mcb(model, base=fit, trials=12, workers=bam.Workers(1, progress=False))
    assert ensemble.attrs["kept"] == 12


def own(model, values):
    return {v.name: values[v.name] for v in model.to_pymc().free_RVs}


@pytest.mark.parametrize("name", [n for n, f in priors.FAMILIES.items() if f.of_bam and not f.flat])
def test_a_priors_quantiles_agree_with_its_pymc_distribution(name):
    prior = Distribution(dist=name, mean=0.4, sd=0.1, bounds=(0.3, 0.9))
    points = np.array([0.3, 0.9, *prior.quantile([0.1, 0.5, 0.95])])
    low, high, *inside = np.exp(pm.logcdf(prior.law.pymc(pm), points).eval(mode="FAST_COMPILE"))
    np.testing.assert_allclose((inside - low) / (high - low), [0.1, 0.5, 0.95], rtol=1e-6)


def test_a_new_family_of_either_kind_takes_one_file(tmp_path):
    package = copytree(Path(bam.__file__).parent, tmp_path / "bam_pymc") / "families"
    (package / "compositions" / "halved.py").write_text(
        "from bam_pymc.families.compositions.multinomial import Multinomial\n"
        "class Halved(Multinomial):\n"
        "    parameters = {'share': 0.5}\n"
        "    def spread(self, pt, n, values):\n"
        "        return super().spread(pt, n * values['share'], values)\n"
    )
    (package / "priors" / "shifted.py").write_text(
        "from bam_pymc.families.priors.normal import Normal\n"
        "class Shifted(Normal):\n"
        "    ways = [('shift',)]\n"
        "    def __init__(self, given):\n"
        "        super().__init__({'mean': given['shift'], 'sd': 1.0})\n"
    )
    script = """
import bam_pymc as bam
bam.init("stock")
model = bam.load("stock/model.toml")
def fit(family, weight, **prior):
    changes = {"likelihood.compositions": family, "recruitment.log_r0.prior": prior}
    for name in model.settings.compositions:
        changes |= {f"compositions.{name}.weight": weight}
    return bam.fit(model.set(changes)).attrs["objective"]
print(fit("halved", 1, dist="shifted", shift=13))
print(fit("multinomial", .5, dist="normal", mean=13, sd=1))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    new, known = map(float, done.stdout.split()[-2:])
    assert new == pytest.approx(known, rel=1e-8)
