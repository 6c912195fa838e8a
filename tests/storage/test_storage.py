"""Files are written all together or not at all, by one holder of a folder at a time."""

import errno
import itertools
import os
import subprocess
import sys
import threading
from pathlib import Path

import h5py
import pytest

import bam_pymc as bam
from bam_pymc import user_cache
from bam_pymc.storage import locked, locking, together, write_file


def held(folder):
    return {p.name: p.read_text() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("system", ["posix", "nt"])
@pytest.mark.parametrize("busy", ["first", "last", "moved"])
def test_a_file_that_windows_will_not_rename_undoes_the_rest(tmp_path, monkeypatch, busy, system):
    before = dict.fromkeys(("first", "last", "moved"), "old")
    for name, text in before.items():
        write_file(tmp_path / name, text)
    replace = Path.replace

    def refuse(path, target):
        if busy in (path.name, target.name):
            raise PermissionError(errno.EACCES, "it is being used by another process")
        return replace(path, target)

    def no_links(*_):
        raise OSError(errno.EPERM, "no links")

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(user_cache, "WAITS", (0, 0))
    if system == "nt":
        monkeypatch.setattr(os, "link", no_links)
    with pytest.raises(bam.InputError, match=f"{busy}.*Close it"), together() as pending:
        for name in ("first", "new", "last"):
            write_file(tmp_path / name, "new")
        pending.moves[tmp_path / "moved"] = tmp_path / "aside" / "moved"
    if system == "posix":  # the mock also refuses to tidy the second name of the busy file
        assert {n: t for n, t in held(tmp_path).items() if n[0] != "."} == before
    else:
        assert held(tmp_path) == before
    assert not (tmp_path / "aside").exists()


def test_a_file_that_hdf5_holds_open_is_kept(tmp_path):
    h5py.File(tmp_path / "fit.nc", "w").close()
    before = (tmp_path / "fit.nc").read_bytes()
    with h5py.File(tmp_path / "fit.nc"), pytest.raises(OSError, match=r"fit\.nc"), together():
        write_file(tmp_path / "fit.json", "new")
        write_file(tmp_path / "fit.nc", "new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_second_holder_waits_and_goes_on_when_the_first_is_killed(tmp_path, monkeypatch):
    code = "from bam_pymc.storage import locked\nwith locked('.'): print(flush=True); input()"
    root = {"PYTHONPATH": str(Path(bam.__file__).parents[1])}
    said, waiting = [], threading.Event()
    monkeypatch.setattr(locking, "tell", lambda text: (said.append(text), waiting.set()))

    def second():
        with locked(tmp_path), locked(tmp_path):
            write_file(tmp_path / "second", "done")

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | root, **pipes) as first:
        first.stdout.readline()
        thread = threading.Thread(target=second, daemon=True)
        thread.start()
        assert waiting.wait(60)
        assert not (tmp_path / "second").exists()
        first.kill()
    thread.join(60)
    assert said == [f"Waiting for {tmp_path}, which another bam-pymc command is using."]
    assert held(tmp_path) == {"second": "done"}


def test_a_scanner_that_holds_each_file_for_a_moment_costs_nothing(tmp_path, monkeypatch):
    write_file(tmp_path / "first", "old")
    write_file(tmp_path / "moved", "old")
    calls = itertools.count()

    def twice_refused(method):
        def call(*arguments, **options):
            if next(calls) % 3 < 2:
                raise PermissionError(errno.EACCES, "it is being used by another process")
            return method(*arguments, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, twice_refused(getattr(Path, name)))
    with together() as pending:
        write_file(tmp_path / "first", "new")
        pending.moves[tmp_path / "moved"] = tmp_path / "aside"
    user_cache.store(tmp_path / "cached", b"new")
    assert held(tmp_path) == {"first": "new", "aside": "old", "cached": "new"}
