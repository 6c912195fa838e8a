"""Saving a model loses nothing, and a folder's results follow the model that is given."""

import pymc as pm
import pytest
import small_models
import small_runs
from expected_notices import Fires

import bam_pymc as bam


def belief(pymc):
    pm.Potential("belief", -(pymc["ssb"][-1] / 1e3))


def test_saving_over_a_model_keeps_what_it_replaces(tmp_path, capsys):
    path = bam.init(tmp_path)
    before = {f.relative_to(tmp_path): f.read_bytes() for f in tmp_path.rglob("*") if f.is_file()}
    bam.load(path).save(tmp_path)
    (store,) = (tmp_path / "replaced").iterdir()
    assert {name: (store / name).read_bytes() for name in before} == before
    assert str(store) in capsys.readouterr().err
    bam.load(path).save(tmp_path)
    assert len([*(tmp_path / "replaced").iterdir()]) == 1


def test_a_saved_model_misses_its_extensions_until_they_are_added(tmp_path):
    model = small_models.load("tiny", tmp_path).extend(belief)
    with pytest.warns(UserWarning, match="lacks the model's extensions"):
        again = bam.load(model.save(tmp_path / "saved"))
    assert "belief" in Fires("extended_by").among(again.warnings)
    assert again.extend(belief).warnings == model.warnings
    assert Fires("extensions").among(bam.fit(model).warnings)


def test_the_report_shows_the_settings_of_the_last_run(tmp_path):
    path, out = bam.init(tmp_path), str(tmp_path / "results")
    assert small_runs.command(["fit", str(path), "--out", out]) == 0
    path.write_text(path.read_text().replace("[0.2, 0.3]", "[0.17, 0.33]"))
    small_runs.command(["mcb", str(path), "--out", out, "--workers", "1"])
    assert "0.17" in bam.load_result(f"{out}/fit.nc").model.to_toml()


def test_an_ensemble_of_other_settings_is_not_projected(tmp_path, capsys):
    path, out = bam.init(tmp_path), str(tmp_path / "results")
    small_runs.command(["mcb", str(path), "--out", out, "--workers", "1"])
    ensemble = bam.load_result(f"{out}/mcb.nc")
    path.write_text(path.read_text() + "\n[mcb]\nkeep.f_status = [0.5, 9]\n")
    words = ["project", str(path), "--out", out, "--from", "mcb", "--f", "0.1"]
    assert small_runs.command(words) == 2
    assert "mcb" in capsys.readouterr().err
    study = bam.project(ensemble, {"one": {"f": 0.1}}, model=bam.load(path), replicates=20)
    assert Fires("projections.other_settings").among(study.warnings)
