"""The tables of residuals, against errors that were put into the data."""

import numpy as np
import pytest

import bam_pymc as bam


def test_a_fits_tables_recover_errors_put_into_its_data(exact, truth):
    errors = np.array([1, 2, 1, 0.5, -1, -2, -0.5, -1])
    indices = exact.tables["indices"].copy()
    indices["value"] *= np.exp(errors * np.sqrt(np.log(1 + 0.2**2)))
    model = exact.with_tables({"indices": indices})
    names = ["recruitment.log_r0", "indices.survey.log_q", "selectivity.trawl.a50"]
    values = {name: truth["estimate"][name].values for name in [*names, "landings.trawl.log_f"]}
    study = bam.residuals(bam.evaluate(model, values))
    series = study["residuals_series"].query("source == 'indices.survey'")
    np.testing.assert_allclose(series["residual"], errors, atol=1e-3)
    row = study["residuals_summary"].set_index("source").loc["indices.survey"]
    assert row["sdnr"] == pytest.approx(errors.std(ddof=1), rel=1e-3)
    assert (row["runs"], row["runs_p"]) == (2, pytest.approx(2 / 70))
    assert "indices.survey" in study.lines[0]
    np.testing.assert_allclose(study["residuals_bins"]["pearson"], 0, atol=1e-6)
    assert not study.converged
