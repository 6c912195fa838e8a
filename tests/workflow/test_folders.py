"""What commands do to a folder that has results in it, or that cannot be written."""

import errno
import io
import re
import shutil
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
import small_models
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc import code_identity
from bam_pymc.cli import main
from bam_pymc.reporting.contents import collect
from bam_pymc.results import stamps
from bam_pymc.storage import locked, locking
from bam_pymc.workflow import base_run as fit_folder

RELEASED = Path(__file__).parents[1] / "formats" / "1"


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@contextmanager
def size_limit(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return small_models.write("tiny", tmp_path_factory.mktemp("model"))


@pytest.fixture(scope="module")
def fitted(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    assert status("fit", model, "--out", folder) == 0
    return folder


@pytest.fixture
def out(fitted, tmp_path):
    return shutil.copytree(fitted, tmp_path / "out")


def test_a_command_waits_for_the_folder_and_then_succeeds(model, out, monkeypatch):
    waiting, codes, before = threading.Event(), [], files(out)
    monkeypatch.setattr(locking, "tell", lambda text: waiting.set())
    command = ("fit", model, "--set", "recruitment.steepness=0.9", "--out", out)
    thread = threading.Thread(target=lambda: codes.append(status(*command)), daemon=True)
    with locked(out):
        thread.start()
        assert waiting.wait(60)
        assert (out / "fit.nc").read_bytes() == before[Path("fit.nc")]
    thread.join(300)
    assert codes == [0]
    assert bam.load_result(out / "fit.nc").model.settings.recruitment.steepness.start == 0.9


@pytest.mark.parametrize(
    "command", [["fit", "--set", "recruitment.steepness=0.9"], ["project", "--f", "0.1"]]
)
def test_a_failed_write_names_the_file_and_changes_nothing(model, out, capsys, command):
    before = files(out)
    with size_limit(1000):
        code = status(command[0], model, *command[1:], "--out", out)
    assert code == 2
    message = capsys.readouterr().err
    assert f"Error: {out}" in message
    assert "cannot be written: File too large" in message
    assert files(out) == before


def test_python_keeps_the_earlier_file_when_a_write_fails(out):
    before, fit = files(out), bam.load_result(out / "fit.nc")
    writers = (lambda: fit.save(out / "fit.nc"), lambda: fit.model.save(out), lambda: bam.init(out))
    for write in writers:
        with pytest.raises(bam.InputError, match="cannot be written"), size_limit(200):
            write()
        assert files(out) == before


def test_a_read_only_folder_is_refused(model, out, monkeypatch, capsys):
    def refuse(path):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(locking, "_take", refuse)  # permissions do not bind an administrator
    before = files(out)
    names = ("fit", "mcb", "sample", "assess", "retro", "project", "production", "catch-curves")
    for command in (["init"], ["report"], *([name, model] for name in names)):
        assert status(*command, "--out", out) == 2
        assert f"{out}: the folder cannot be written" in capsys.readouterr().err
    assert files(out) == before


def test_a_new_fit_moves_what_is_out_of_date_and_deletes_nothing(model, out, capsys):
    assert status("mcb", model, "--trials", 3, "--workers", 1, "--out", out) in (0, 3)
    (out / "report.html").write_text('<a href="results.xlsx">')
    (out / "notes.csv").write_text("mine")
    assert status("fit", model, "--out", out) == 0
    assert not (out / "outdated").exists()
    before = files(out)
    assert status("fit", model, "--set", "recruitment.steepness=0.9", "--out", out) == 0
    (store,) = (out / "outdated").iterdir()
    assert f"out of date into {store}" in capsys.readouterr().err
    assert files(store) | {Path("notes.csv"): (out / "notes.csv").read_bytes()} == before
    assert not [*out.glob("mcb*"), *out.glob("report*")]


def test_a_fit_is_reused_only_by_the_code_that_made_it(model, out, monkeypatch):
    loaded, fit, fits = bam.load(model), fit_folder.fit, []
    monkeypatch.setattr(fit_folder, "fit", lambda *a, **k: fits.append(1) or fit(*a, **k))
    fit_folder.base_fit(loaded, out)
    assert not fits
    monkeypatch.setattr(stamps, "results_hash", lambda: "other")
    fit_folder.base_fit(loaded, out)
    assert len(fits) == 1


@pytest.mark.parametrize(
    "name", ["reference_points/benchmarks.py", "estimation/optimiser.py", "engine/loops.py", None]
)
def test_the_codes_hash_covers_each_part_and_the_version(tmp_path, monkeypatch, name):
    monkeypatch.setattr(code_identity, "PACKAGE", tmp_path)
    before = code_identity.results_hash.__wrapped__()
    if name:
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("changed")
    else:
        monkeypatch.setattr(code_identity, "version", lambda _: "99")
    assert code_identity.results_hash.__wrapped__() != before


def test_released_results_are_reported_and_outlive_a_new_fit(tmp_path):
    out = shutil.copytree(RELEASED, tmp_path / "out")
    assert collect(out).results.keys() == {"fit", "posterior", "mcb"}
    assert status("fit", out / "model.toml", "--out", out) == 0
    (store,) = (out / "outdated").iterdir()
    assert collect(store).results.keys() == {"fit", "posterior", "mcb"}


@pytest.mark.parametrize(
    "text",
    [
        *("mcb trials", "assess trials", "production trials", "production draws", "sample draws"),
        *("sample tune", "sample chains", "mcb workers", "retro peels", "jitter starts"),
        *("self-test replicates", "reweight max-iterations", "project years"),
    ],
)
def test_a_command_refuses_a_huge_count(model, tmp_path, capsys, text):
    command, option = text.split()
    assert status(command, model, f"--{option}", 3_000_000_000, "--out", tmp_path) == 2
    assert re.search(r"(or equal to|limit is|at most|<=) ?\d", capsys.readouterr().err)
    assert not files(tmp_path)


@pytest.mark.parametrize(
    ("function", "name"),
    [
        *(("mcb", "trials"), ("sample", "draws"), ("sample", "tune"), ("sample", "chains")),
        *(("jitter", "starts"), ("self_test", "replicates"), ("retrospective", "peels")),
        *(("production", "trials"), ("reweight", "max_iterations")),
    ],
)
def test_python_refuses_a_huge_count(model, function, name):
    with pytest.raises(bam.InputError, match=f"{name}.*the limit is"):
        getattr(bam, function)(bam.load(model), **{name: 3_000_000_000})


@pytest.mark.parametrize(
    "key",
    ["projections.replicates", "projections.years", "benchmarks.current_years"],
)
def test_a_model_file_refuses_a_huge_count(model, key):
    with pytest.raises(bam.InputError, match=key.split(".")[1]):
        bam.load(model).set({key: 3_000_000_000})


@pytest.mark.parametrize("command", ["check", "fit"])
def test_output_in_cp1252_escapes_what_it_lacks(model, tmp_path, monkeypatch, command):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    assert status(command, model, "--set", 'name="Größe ≥ 3"', "--out", tmp_path) == 0
    stream.flush()
    assert "Größe \\u2265 3" in stream.buffer.getvalue().decode("cp1252")


def test_init_leaves_a_workbook_that_is_already_there(tmp_path, capsys):
    (tmp_path / "tables.xlsx").write_bytes(b"mine")
    assert status("init", tmp_path, "--workbook") == 2
    assert "tables.xlsx: it exists" in capsys.readouterr().err
    assert list(files(tmp_path).values()) == [b"mine"]


def test_projections_from_a_released_ensemble_say_whose_benchmarks_they_use(tmp_path):
    out = shutil.copytree(RELEASED, tmp_path / "out")
    status("project", out / "model.toml", "--out", out, "--from", "mcb", "--f", 0.1)
    study = bam.load_study(out / "projections_mcb.study.json")
    assert Fires("projections.other_version").among(study.warnings)
