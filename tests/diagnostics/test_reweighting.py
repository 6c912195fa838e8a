"""Reweighting, against Table 1 of the Spanish mackerel diagnostics paper (SEDAR28-RW04)."""

import numpy as np
import pytest
import stocks
from expected_notices import Fires

import bam_pymc as bam

# Five age compositions, then three indices, in the table's order.
FIRST_SDNR = [5.005, 5.787, 4.777, 2.958, 8.863, 3.076, 2.945, 0.755]
LAST_SDNR = [1.049, 1.090, 1.038, 1.088, 1.073, 0.985, 0.986, 1.009]
LAST_WEIGHTS = [0.054, 0.032, 0.063, 0.104, 0.011, 0.335, 0.404, 1.219]


def in_table_order(table):
    table = table.set_index("source").filter(regex="^(compositions|indices)", axis=0)
    return table.sort_index(key=lambda names: names.str[0], kind="stable")


@pytest.fixture(scope="module")
def mackerel(shared):
    """The paper's six fits."""
    model = stocks.load(stocks.MACKEREL, shared)
    study = bam.reweight(model, rule="linear", unit_start=True, max_iterations=6, progress=False)
    return study, in_table_order(study["reweight"])


def test_unit_weights_give_the_first_row(mackerel):
    np.testing.assert_allclose(mackerel[1]["first_sdnr"], FIRST_SDNR, rtol=0.05)


def test_the_base_run_gives_the_last_row(shared):
    summary = bam.residuals(stocks.fit(stocks.MACKEREL, shared))["residuals_summary"]
    np.testing.assert_allclose(in_table_order(summary)["sdnr_bam"], LAST_SDNR, rtol=0.05)


def test_six_fits_end_near_the_papers_weights(mackerel):
    study, table = mackerel
    np.testing.assert_allclose(table["weight"], LAST_WEIGHTS, rtol=0.1)
    np.testing.assert_allclose(table["sdnr"], LAST_SDNR, rtol=0.05)
    assert study["reweight_fits"]["converged"].all()
    assert "not within 0.05 of 1" in Fires("reweight.unsettled").among(study.problems)
    Fires("reweight.cv_as_sd").among(study.warnings)


@pytest.mark.parametrize("method", ["francis", "observed"])
def test_the_reweighted_model_has_sdnrs_of_one(tiny, method):
    study = bam.reweight(tiny, method=method, min_years=4, tolerance=0.01, progress=False)
    assert study.converged
    fit = bam.fit(tiny.set(study.facts["changes"]))
    observed, predicted, n = (
        fit["fitted"][f"compositions.ages_trawl.{key}"].values
        for key in ("observed", "predicted", "size")
    )
    ages, row = np.arange(1, 5), predicted if method == "francis" else observed
    errors = (observed - predicted) @ ages / np.sqrt((row @ ages**2 - (row @ ages) ** 2) / n)
    assert errors.std(ddof=1) == pytest.approx(1, abs=0.011)


def test_held_borrowed_and_short_series(shared):
    model = stocks.load(stocks.MACKEREL, shared)
    index, lender, borrower = "indices.MRFSS", "compositions.ages_GN", "compositions.ages_HL"
    options = {"hold": {index: 2.5}, "borrow": {borrower: lender}, "min_years": 20}
    study = bam.reweight(model, **options, max_iterations=2, progress=False)
    weights = study["reweight_iterations"].pivot(index="iteration", columns="source")["weight"]
    assert (weights[index] == 2.5).all()
    assert (weights[borrower] == weights[lender]).all() and weights[lender].nunique() == 2
    short = study["reweight"].query("years < 20 and source != @borrower")["source"]
    assert len(short) and (weights[short].nunique() == 1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "francic"}, "Did you mean 'francis'"),
        ({"hold": {"surveys": 2}}, "name one index or composition"),
        ({"hold": {"survey": 0}}, "must be a positive number"),
        ({"borrow": {"survey": "ages_trawl"}}, "cannot share a weight"),
        ({"min_years": 9}, "no index or composition can be reweighted"),
    ],
)
def test_bad_options_are_explained(tiny, options, message):
    with pytest.raises(bam.InputError, match=message):
        bam.reweight(tiny, **options)
