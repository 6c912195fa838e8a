"""Saving a model loses nothing, and a folder's results follow the model that is given."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pymc as pm
import pytest
import small_models
import small_runs
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc import user_cache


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


def test_a_run_that_cannot_be_saved_is_kept_elsewhere(tmp_path, monkeypatch, capsys):
    path, out, replace = small_models.write("tiny", tmp_path), tmp_path / "out", Path.replace

    def refuse(draft, target):
        if target == out / "fit.nc":
            raise PermissionError(13, "it is being used by another process")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(user_cache, "WAITS", ())
    assert small_runs.command(["fit", str(path), "--out", str(out)]) == 2
    kept = Path(re.search("new results are in (.+): copy", capsys.readouterr().err)[1])
    assert bam.load_result(kept / "fit.nc").converged
    assert not (out / "fit.json").exists()
    shutil.rmtree(kept)


def test_another_persons_folder_runs_none_of_their_code(tmp_path):
    path, mark = small_models.write("tiny", tmp_path), tmp_path / "ran"
    code = f"open({mark.as_posix()!r}, 'w')"
    model = bam.load(path).set({"name": f"{{{{ {code} }}}}", "caveat": code})
    bam.fit(model.extend(belief)).save(tmp_path / "fit.nc")
    path.write_text(model.set({"extended_by": ["belief"]}).to_toml())
    for module in ("belief", "numpy", "logging", "sitecustomize", "conftest", "__main__"):
        (tmp_path / f"{module}.py").write_text(code)
    pickled = f"cbuiltins\neval\n(V{code}\ntR.".encode()
    for name in ("mcb.checkpoint", "x.study.json.pkl", "removals.pkl"):
        (tmp_path / name).write_bytes(pickled)
    with pytest.raises(bam.InputError):
        model.set({"recruitment.log_r0.prior": {"dist": "builtins.eval", "source": code}})
    # Any unpickling in the command's own process would leave the mark too.
    watch = f"sys.addaudithook(lambda event, _: event == 'pickle.find_class' and {code})"
    script = f"import sys; from bam_pymc.cli import main; {watch}; main()"
    root = {"PYTHONPATH": str(Path(bam.__file__).parents[1])}
    for words, status in (
        ("report . --workers 1", 0),
        ("check tiny.toml", 0),
        ("mcb tiny.toml --out . --trials 3 --workers 1", 2),
    ):
        command = [sys.executable, "-P", "-c", script, *words.split()]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | root, capture_output=True)
        assert (done.returncode, mark.exists()) == (status, False), done.stderr
