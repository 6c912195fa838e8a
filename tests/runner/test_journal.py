import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import psutil
import pytest

from bam_pymc.errors import InputError
from bam_pymc.runner import Journal, Workers, run_tasks

# No __main__ guard. Late tasks stall until the file "go" exists.
SCRIPT = """
import os, signal, sys, time
from pathlib import Path
import numpy as np
from bam_pymc.runner import Journal, Workers, run_tasks

signal.signal(signal.SIGINT, signal.default_int_handler)

def trial(seed, number):
    if number >= 100 and not Path("go").exists():
        Path(f"stalled-{os.getpid()}").touch()
        time.sleep(120)
    return {"x": np.random.default_rng([seed, number]).normal(size=50)}

results = run_tasks(
    trial, 1, range(200), label="Trials", workers=Workers(int(sys.argv[1])),
    journal=Journal(Path("journal"), "a"),
)
np.save("results.npy", [result["x"] for result in results])
"""


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path / "journal", "a")


def run(journal, count, function=lambda _, number: {"x": np.full(100, number)}):
    return run_tasks(function, None, range(count), label="T", workers=Workers(1), journal=journal)


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("the condition never came true")


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(("stop", "count"), [("SIGKILL", 2), ("SIGKILL", 1), ("SIGINT", 2)])
def test_a_stopped_run_leaves_no_workers_and_resumes(tmp_path, journal, stop, count):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", str(count)]
    process = subprocess.Popen(command, cwd=tmp_path)
    try:
        wait_until(lambda: len(list(tmp_path.glob("stalled-*"))) == count)
        with pytest.raises(InputError, match="in use by another running job"):
            run(journal, 1)
        with pytest.raises(InputError, match="in use"):
            journal.remove()
        process.send_signal(getattr(signal, stop))
        assert process.wait(60) != 0
    finally:
        process.kill()
    pids = [int(file.name.split("-")[1]) for file in tmp_path.glob("stalled-*")]
    wait_until(lambda: all(map(has_ended, pids)))

    (tmp_path / "go").touch()
    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "resumed" in again.stderr
    expected = [np.random.default_rng([1, number]).normal(size=50) for number in range(200)]
    np.testing.assert_array_equal(np.load(tmp_path / "results.npy"), expected)


def test_resumed_results_equal_fresh_ones_in_type_too(journal):
    result = {
        "float": 0.1 + 0.2,
        "nan": float("nan"),
        "infinite": -float("inf"),
        "int": 2**80,
        "bool": True,
        "text": "σ\n",  # noqa: RUF001
        "numpy float": np.float64(1.5),
        "numpy bool": np.True_,
        "numpy text": np.str_(""),
        "no dimensions": np.array(2.0),
        "empty": np.empty((0, 3)),
        "fortran": np.asfortranarray(np.arange(6, dtype="f4").reshape(2, 3)),
        "strided": np.arange(10)[::3],
        "names": np.array(["a", "bcd"]),
    }
    run(journal, 1, lambda *_: result)
    (resumed,) = run(journal, 1, None)
    assert list(resumed) == list(result)
    for name, value in result.items():
        assert type(resumed[name]) is type(value)
        np.testing.assert_array_equal(resumed[name], value, strict=True)
    assert resumed["fortran"].flags.f_contiguous
    assert resumed["fortran"].flags.writeable


@pytest.mark.parametrize("result", [[1], {1: 1}, {"x": [1]}, {"x": np.array([None])}])
def test_other_results_are_refused(journal, result):
    with pytest.raises(TypeError, match="A journal"):
        run(journal, 1, lambda *_: result)


def test_longer_and_shorter_jobs_reuse_the_journal(journal, capsys):
    run(journal, 5, lambda *_: {"run": 1})
    assert run(journal, 3, None) == [{"run": 1}] * 3
    assert run(journal, 8, lambda *_: {"run": 2}) == [{"run": 1}] * 5 + [{"run": 2}] * 3
    assert "resumed 5 of 8" in capsys.readouterr().err


def test_changed_inputs_are_refused(journal):
    run(journal, 3)
    before = journal.path.read_bytes()
    with pytest.raises(InputError, match=r"inputs changed since the run began.*--out") as caught:
        run(Journal(journal.path, "b"), 3)
    assert caught.value.source == str(journal.path)
    assert journal.path.read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a journal" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data.replace(np.full(4, 7).tobytes(), np.full(4, 8).tobytes(), 1),
    ],
)
def test_damage_is_reported(journal, damage):
    run(journal, 30)
    journal.path.write_bytes(damage(journal.path.read_bytes()))
    with pytest.raises(InputError, match=r"damaged.*delete"):
        run(journal, 30)
    journal.remove()
    journal.remove()
    assert not list(journal.path.parent.iterdir())


def test_another_format_is_refused(journal):
    run(journal, 1)
    with closing(sqlite3.connect(journal.path)) as database, database:
        database.execute("UPDATE job SET format = 99")
    with pytest.raises(InputError, match="format 99"):
        run(journal, 1)


def test_an_unwritable_path_is_reported(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        run(Journal(tmp_path, "a"), 1)
