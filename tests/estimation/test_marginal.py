"""Free recruitment deviations, and the marginal fit against TMB."""

import json

import numpy as np
import pandas as pd
import pytest
from expected_notices import Fires
from scipy import stats

import bam_pymc as bam
from bam_pymc.cli import main

ONE = bam.Workers(1, progress=False)
FREE = {"recruitment.sum_to_zero": False}
Q_SD = "process.indices.survey.log_q.sd"
RANDOM = FREE | {
    "recruitment.sigma": {"start": 0.4, "bounds": [0.01, 2]},
    "process.natural_mortality": {"form": "independent", "sd": 0.2},
    'process."indices.survey.log_q"': {
        "form": "independent",
        "sd": {"start": 0.1, "bounds": [0, 2]},
    },
    "likelihood.marginal": True,
}
TMB_OBJECTIVE = 54.0579212
TMB = {
    "recruitment.log_r0": (12.7879581, 0.2876856),
    "recruitment.sigma": (0.6317556, 0.1962817),
    "selectivity.trawl.a50": (1.5778527, 0.0876544),
    "indices.survey.log_q": (-12.8601968, 0.2473077),
    Q_SD: (0.305435, 0.1179151),
    "ssb_current": (99.2487515, 45.6353936),
}
"""Estimates and sdreport's errors from TMB 1.9.23, for the same model written there in C++.

Its random effects are the deviations and each year's log F.
"""


@pytest.fixture(scope="module")
def model(tiny):
    index = tiny.tables["indices"].assign(value=[1.5, 0.8, 1.6, 1.15, 0.5, 1.1, 0.85, 0.4])
    ages = tiny.tables["ages_trawl"].copy()
    ages.iloc[:, 3:] = (
        np.array([[8, 60, 15, 17], [32, 18, 34, 16], [4, 58, 12, 26], [15, 15, 46, 24]]) / 100
    )
    return tiny.with_tables({"indices": index, "ages_trawl": ages}).set(RANDOM)


@pytest.fixture(scope="module")
def fit(model):
    return bam.fit(model)


def test_it_gives_tmbs_objective_estimates_and_errors(fit):
    assert fit.converged
    assert fit.attrs["objective"] == pytest.approx(TMB_OBJECTIVE, abs=1e-4)
    assert fit.components().sum() == pytest.approx(TMB_OBJECTIVE, abs=1e-4)
    assert fit.attrs["aic"] == pytest.approx(2 * TMB_OBJECTIVE + 2 * 5, abs=1e-3)
    for name, expected in TMB.items():
        found = [float(fit[group][name]) for group in ("estimate", "standard_error")]
        assert found == pytest.approx(expected, rel=1e-3), name


def test_free_deviations_are_normal_about_zero(tiny):
    model, r = tiny.set(FREE), np.linspace(0.1, 0.8, 8)
    at = [bam.evaluate(model, {"recruitment.deviations": each}) for each in (r, 0 * r)]
    np.testing.assert_allclose(at[0]["estimate"]["recruitment.deviations"], r)
    terms = [float(each["optimum"]["components"].sel(component="recruitment")) for each in at]
    expected = stats.norm.logpdf(0 * r, 0, 0.4).sum() - stats.norm.logpdf(r, 0, 0.4).sum()
    assert terms[0] - terms[1] == pytest.approx(expected)
    assert float(at[0]["estimate"]["bias_correction"]) == pytest.approx(np.exp(0.08))


def test_a_result_says_which_recruits_it_takes_as_known(tiny, tiny_fit):
    short = tiny.set({"recruitment.deviations": [2001, 2006], "intended": ["recruitment.last_2"]})
    assert "recruits of 2007-2008 have no deviations" in repr(bam.fit(short))
    assert "no deviations" not in repr(tiny_fit)


def test_other_analyses_take_a_marginal_model(model, fit):
    sigma = float(fit["estimate"]["recruitment.sigma"])
    values = [0.7 * sigma, sigma, 1.4 * sigma]
    profile = bam.profile(model, "recruitment.sigma", values=values, base=fit, workers=ONE)
    objectives = profile[profile.facts["stem"]]["objective"]
    assert objectives.argmin() == 1
    assert objectives.min() == pytest.approx(TMB_OBJECTIVE, abs=1e-4)
    runs = {"low": {"set": {"recruitment.steepness": 0.6}}}
    assert bam.sensitivity(model, runs, base=fit, workers=ONE).converged
    ensemble = bam.mcb(model, base=fit, trials=5, workers=ONE)
    Fires("mcb.marginal").among(ensemble.warnings)
    np.testing.assert_allclose(ensemble.draws()["sigma_r"], sigma)


def test_the_command_writes_the_sds_and_a_plain_fit_does_not_reuse_it(model, tmp_path):
    path, out = model.set({"likelihood.marginal": None}).save(tmp_path / "in"), tmp_path / "out"
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(path), "--marginal", f"--out={out}"])
    table = pd.read_csv(out / "parameters.csv", index_col=0)
    assert table.loc[Q_SD, "estimate"] == pytest.approx(TMB[Q_SD][0], rel=1e-3)
    assert json.loads((out / "fit.json").read_text())["aic"] > 0
    with pytest.raises(bam.InputError, match="not a fit of this model"):
        bam.mcb(bam.load(path), base=bam.load_result(out / "fit.nc"))
