"""Fits: their flags, their verdicts and their files."""

import json

import numpy as np
import pytest
import small_models
import xarray as xr
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.workflow.base_run import base_fit


def test_a_result_saves_and_loads_whole(tiny, tiny_fit, tmp_path):
    tiny_fit.save(tmp_path / "fit.nc")
    loaded = bam.load_result(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded, tiny_fit)
    assert repr(loaded) == repr(tiny_fit)
    assert loaded.parameters(vectors=True).equals(tiny_fit.parameters(vectors=True))
    assert "pymc" in json.loads(loaded.attrs["versions"])
    assert loaded.model.spec.fingerprint == tiny.spec.fingerprint
    assert bam.fit(loaded.model).attrs["objective"] == tiny_fit.attrs["objective"]


def test_files_that_are_not_results_are_refused(tiny_fit, tmp_path):
    tiny_fit.save(tmp_path / "fit.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "fit.nc").read_bytes()[:5000])
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name, cause in {"cut": "damaged", "other": "not written by", "none": "no such"}.items():
        with pytest.raises(bam.InputError, match=cause):
            bam.load_result(tmp_path / f"{name}.nc")


def test_a_folders_fit_is_reused_only_for_the_same_inputs(tiny, tmp_path):
    first = base_fit(tiny, tmp_path, progress=False)
    assert base_fit(tiny, tmp_path, progress=False).attrs["seconds"] == first.attrs["seconds"]
    other = base_fit(tiny.set({"recruitment.steepness": 0.9}), tmp_path, progress=False)
    assert float(other["estimate"]["steepness"]) == 0.9


def test_the_delta_method_carries_errors_to_derived_quantities(tiny_fit):
    estimate, se = tiny_fit["estimate"], tiny_fit["standard_error"]
    expected = float(estimate["r0"] * se["recruitment.log_r0"])
    assert float(se["r0"]) == pytest.approx(expected, rel=1e-3)
    f = estimate["stream_f"].values[0]
    np.testing.assert_allclose(se["stream_f"][0], f * se["landings.trawl.log_f"].values, rtol=1e-3)


def test_flags(tiny):
    """A bound that excludes the optimum, and a parameter that only a vague prior informs."""
    vague = {"start": 0.5, "bounds": [0, 1], "prior": {"dist": "normal", "mean": 0.5, "sd": 5}}
    changes = {"selectivity.trawl.a50": {"start": 3, "bounds": [2.8, 3.5]}, "extra.vague": vague}
    changes["intended"] = ["initial.f"]
    result = bam.fit(tiny.set(changes))
    table = result.parameters()
    assert result.converged
    assert table["flag"][table["flag"] != ""].to_dict() == {
        "selectivity.trawl.a50": "at bound",
        "extra.vague": "unidentified",
    }
    assert table.loc["selectivity.trawl.a50", "estimate"] == pytest.approx(2.8)
    assert np.isnan(table.loc["selectivity.trawl.a50", "se"])
    assert table.loc["extra.vague", "se"] == pytest.approx(5, rel=1e-3)
    assert "selectivity.trawl.a50" in Fires("fit.at_bound").among(result.warnings)
    assert "extra.vague" in Fires("fit.unidentified").among(result.warnings)


def test_confounded_parameters_fail_the_verdict(tiny):
    changes = {
        "selectivity.survey": {
            "form": "mixture",
            "of": {"trawl": {"start": 1, "bounds": [0.1, 5]}},
        },
        "indices.survey.selectivity": "survey",
    }
    result = bam.fit(tiny.set(changes))
    assert not result.converged
    assert "NOT CONVERGED" in repr(result)
    Fires("fit.hessian").among(result.warnings)
    with pytest.warns(bam.ConvergenceWarning, match="not positive definite"):
        table = result.parameters()
    assert set(table.index[table["flag"] == "unidentified"]) == {
        "selectivity.survey.of.trawl",
        "indices.survey.log_q",
    }
    assert table["se"].isna().all()
    assert not table["converged"].any()


def test_given_values_are_checked_and_never_called_converged(tiny):
    assert not bam.evaluate(tiny, {"recruitment.log_r0": 13.5}).converged
    with pytest.raises(bam.InputError, match="outside its bounds"):
        bam.evaluate(tiny, {"recruitment.log_r0": 30})
    with pytest.raises(bam.InputError, match="not estimated"):
        bam.evaluate(tiny, {"recruitment.sigma": 0.5})


def test_names_may_hold_dots_slashes_and_spaces(tmp_path):
    name, path = "trawl/seine no. 1", small_models.write("tiny", tmp_path)
    text = path.read_text().replace("[landings.trawl]", f'[landings."{name}"]')
    path.write_text(text.replace('"landings.trawl"', f'"landings.{name}"'))
    removals = tmp_path / "removals.csv"
    removals.write_text(removals.read_text().replace("trawl", name))
    result = base_fit(bam.load(path), tmp_path, progress=False)
    assert result.converged
    assert f"landings.{name}" in bam.load_result(tmp_path / "fit.nc").components()


def test_each_reason_that_a_fit_has_not_converged_is_given(tiny, monkeypatch):
    given = bam.evaluate(tiny, {})
    Fires("fit.not_fitted").among(given.warnings)
    Fires("source.not_converged").among(bam.residuals(given).problems)
    Fires("fit.not_finite").among(bam.fit(tiny.set({"growth.population.linf": 1e120})).warnings)
    monkeypatch.setattr("bam_pymc.estimation.optimiser.GRADIENT_LIMIT", 1e-15)
    Fires("fit.gradient").among(bam.fit(tiny).warnings)
