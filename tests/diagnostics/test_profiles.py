"""Likelihood profiles, against ADMB and closed forms."""

import numpy as np
import pytest
import stocks
from expected_notices import Fires

import bam_pymc as bam

ADMB = {0.55: -1065.011, 0.65: -1069.306, 0.75: -1070.068, 0.85: -1069.927}


def test_the_mackerel_steepness_profile_is_admbs_or_lower(shared, here):
    model, base = stocks.load(stocks.MACKEREL, shared), stocks.fit(stocks.MACKEREL, shared)
    study = bam.profile(model, "steepness", list(ADMB), base=base, **here)
    totals = study["profile_steepness"].set_index("value")["objective"]
    assert study.converged
    assert (totals <= np.array(list(ADMB.values())) + 0.01).all()
    assert totals[0.75] == pytest.approx(ADMB[0.75], abs=0.01)
    parts = study["profile_steepness_components"].groupby("value")["objective"].sum()
    np.testing.assert_allclose(parts, totals)


@pytest.mark.parametrize(("name", "true"), [("r0", np.exp(13.5)), ("steepness", 0.7)])
def test_exact_data_are_fitted_best_at_the_truth(exact, exact_fit, here, name, true):
    study = bam.profile(exact, name, true * np.array([0.8, 1, 1.2]), base=exact_fit, **here)
    change = study[f"profile_{name}"]["change"]
    assert change[1] == pytest.approx(0, abs=1e-4) and (change[[0, 2]] > 1e-3).all()


def test_a_point_of_a_profile_over_m_is_the_fit_at_that_m(shared, here):
    model, base = stocks.load(stocks.COBIA, shared), stocks.fit(stocks.COBIA, shared)
    row = bam.profile(model, "m", [0.25], base=base, **here)["profile_m"].iloc[0]
    fit = bam.fit(model.set({"natural_mortality.constant": 0.25}))
    assert row["objective"] == pytest.approx(fit.attrs["objective"], abs=1e-5)
    assert row["ssb_status"] == pytest.approx(float(fit["estimate"]["ssb_status"]), rel=1e-4)


def test_the_interval_of_a_nearly_quadratic_profile_is_the_delta_methods(exact, exact_fit, here):
    name = "selectivity.trawl.a50"
    study = bam.profile(exact, name, points=9, base=exact_fit, **here)
    width = study.facts["upper"] - study.facts["lower"]
    assert width == pytest.approx(2 * 1.96 * float(exact_fit["standard_error"][name]), rel=0.05)


def test_the_prior_adds_its_own_term_and_nothing_else(exact, here):
    name, values = "selectivity.trawl.a50", np.array([1.8, 2.0, 2.3])
    model = exact.set({f"{name}.prior": {"dist": "normal", "mean": 2.2, "sd": 0.1}})
    on, off = (bam.profile(model, name, values, prior=prior, **here) for prior in (True, False))
    added = on[on.facts["stem"]]["objective"] - off[off.facts["stem"]]["objective"]
    np.testing.assert_allclose(np.diff(added), np.diff(0.5 * ((values - 2.2) / 0.1) ** 2), 1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["steepnes"], "Did you mean 'steepness'"),
        (["m"], "add constant and table_constant"),
        (["steepness", [0.1, 0.5]], "0.1: recruitment.steepness"),
        (["r0", [13]], "outside"),
        (["r0", [-1]], "positive for R0"),
    ],
)
def test_bad_arguments_are_explained(exact, arguments, message):
    with pytest.raises(bam.InputError, match=message):
        bam.profile(exact, *arguments)


def test_another_models_fit_is_refused(tiny, exact_fit):
    with pytest.raises(bam.InputError, match="not a fit of this model"):
        bam.profile(tiny, "r0", base=exact_fit)


def test_a_profile_of_a_weight_says_that_its_totals_do_not_compare(tiny, here):
    study = bam.profile(tiny, "indices.survey.weight", values=[0.5, 1, 2], **here)
    Fires("profile.constants").among(study.warnings)
