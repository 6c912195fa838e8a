import colorsys
import ctypes
import os
import socket
import sys
import threading
import time
import uuid
from dataclasses import dataclass
from functools import cached_property

import cloudpickle
import numpy as np
import pytest
from dask_fixture import dask_scheduler, loopback_cluster  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

from bam_pymc.errors import InputError
from bam_pymc.runner import (
    Journal,
    WorkerError,
    Workers,
    cluster,
    local,
    progress_bar,
    run_tasks,
    start_early,
)
from bam_pymc.runner.ledger import Ledger

cloudpickle.register_pickle_by_value(sys.modules[__name__])


class Context:
    def __init__(self):
        self.matrix = np.random.default_rng(0).normal(size=(150, 150))


@dataclass(frozen=True)
class Cached:
    """A context whose cache cannot be pickled."""

    inner: object = None

    @cached_property
    def library(self):
        return ctypes.pointer(ctypes.c_int(1)), uuid.uuid4().hex


def trial(context, number):
    noise = np.random.default_rng(number).normal(size=context.matrix.shape)
    return {"number": number, "x": np.linalg.solve(context.matrix @ noise, noise[0])}


def blas_threads(*_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def pid(*_):
    return os.getpid()


def run(function, tasks, workers, context=None, **options):
    return run_tasks(function, context, tasks, label="Trials", workers=workers, **options)


@pytest.fixture(params=["here", "processes", "dask"])
def workers(request):
    if request.param == "dask":
        return Workers(scheduler=request.getfixturevalue("dask_scheduler"))
    return Workers(1 if request.param == "here" else 2)


def test_results_are_identical_everywhere(workers, tmp_path):
    context = Context()
    with threadpool_limits(1):
        expected = [trial(context, number) for number in range(80)]
    journal = Journal(tmp_path / "journal", "a")
    np.testing.assert_equal(run(trial, range(80), workers, context, journal=journal), expected)
    np.testing.assert_equal(run(None, range(80), workers, journal=journal), expected)


def test_no_tasks(workers):
    assert run(pid, [], workers) == []


def test_each_thread_loads_the_context_once_and_no_cache_travels(workers):
    def identify(context, _):
        time.sleep(0.005)
        return os.getpid(), threading.get_ident(), context.library[1], context.inner.library[1]

    context = Cached(Cached())
    here = identify(context, 0)
    seen = set(run(identify, range(100), workers, context))
    assert len(seen) == len({row[:2] for row in seen}) == len({row[2] for row in seen})
    assert (here[2] in {row[2] for row in seen}) == (workers.count == 1)
    assert identify(context, 0) == here


def test_blas_has_one_thread_during_tasks_only(workers):
    import scipy.linalg  # noqa: F401

    with threadpool_limits(2):
        before = blas_threads(), dict(os.environ)
        assert run(blas_threads, range(4), workers) == [{1}] * 4
        assert (blas_threads(), dict(os.environ)) == before


def test_workers_see_current_settings(workers, monkeypatch):
    def read(name, _):
        return os.environ.get(name)

    for value in ("one", "two"):
        monkeypatch.setenv("BAM_PYMC_EXAMPLE", value)
        assert set(run(read, range(6), workers, "BAM_PYMC_EXAMPLE")) == {value}
    monkeypatch.delenv("BAM_PYMC_EXAMPLE")
    assert set(run(read, range(6), workers, "BAM_PYMC_EXAMPLE")) == {None}
    monkeypatch.setenv("BAM_PYMC_CACHE", "local-cache")
    sent = "local-cache" in run(read, range(6), workers, "BAM_PYMC_CACHE")
    assert sent == (workers.scheduler is None)


def test_an_error_in_a_task_propagates(workers):
    def fail(_, number):
        if number == 7:
            raise InputError("model.toml", "fleet", "is wrong")

    with pytest.raises(InputError, match=r"^model\.toml: fleet: is wrong$"):
        run(fail, range(20), workers)
    assert len(run(pid, range(3), workers)) == 3


def test_an_error_that_cannot_be_pickled_keeps_its_message():
    def fail(*_):
        raise ValueError("no optimum", threading.Lock())

    with pytest.raises(RuntimeError, match=r"ValueError.*no optimum"):
        run(fail, range(2), Workers(2))


def test_bars_inside_tasks_are_silent(workers, capfd):
    def task(*_):
        with progress_bar("Inner", 1) as advance:
            advance()

    run(task, range(2), Workers(workers.count, workers.scheduler, progress=False))
    assert "Inner" not in capfd.readouterr().err


def test_local_workers_are_reused_and_may_print(tmp_path, monkeypatch):
    def task(*_):
        print("chatter")
        return os.getpid(), os.path.realpath(".")

    run(task, range(2), Workers(2))
    idle = {worker._process.pid for worker in local._reserve._idle}
    monkeypatch.chdir(tmp_path)
    for process, folder in run(task, range(4), Workers(2)):
        assert process in idle
        assert folder == str(tmp_path.resolve())


def test_workers_started_early_have_made_their_imports():
    local._reserve.dismiss()
    start_early(colorsys.rgb_to_hsv, Workers(2))
    idle = {worker._process.pid for worker in local._reserve._idle}
    found = run(lambda *_: (os.getpid(), "colorsys" in sys.modules), range(4), Workers(2))
    assert len(idle) == 2
    assert set(found) <= {(process, True) for process in idle}


def test_a_short_job_stays_in_this_process(monkeypatch):
    monkeypatch.setattr(local, "SHORT_JOB_SECONDS", 1e6)
    assert set(run(pid, range(50), Workers())) == {os.getpid()}


def test_a_long_job_moves_to_workers_without_waiting_for_its_first_task(tmp_path, monkeypatch):
    def task(flag, number):
        if number:
            flag.touch()
        for _ in range(3000):
            if flag.exists():
                return os.getpid()
            time.sleep(0.01)
        raise TimeoutError

    monkeypatch.setattr("bam_pymc.runner.run.usable_cores", lambda: 2)
    first, *rest = run(task, range(6), Workers(), tmp_path / "flag")
    assert first == os.getpid()
    assert first not in rest


def test_batches_follow_the_pace():
    ledger = Ledger(range(30_000), {}, None, lambda n: None)
    sizes = []
    for seconds in [0.005] * 6 + [60] * 2:
        batch = ledger.take(2)
        sizes.append(len(batch.tasks))
        ledger.pace(batch, seconds * len(batch.tasks))
    assert sizes[0] == sizes[-1] == 1
    assert 40 <= sizes[5] <= 100


def test_a_container_quota_limits_the_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "CPU_QUOTA", tmp_path / "cpu.max")
    unlimited = local.usable_cores()
    local.CPU_QUOTA.write_text("max 100000\n")
    assert local.usable_cores() == unlimited
    local.CPU_QUOTA.write_text("50000 100000\n")
    assert local.usable_cores() == 1


@pytest.mark.parametrize("count", [0, -1, 1.5])
def test_a_bad_count_is_refused(count):
    with pytest.raises(InputError, match="at least 1"):
        Workers(count)


def test_a_dead_local_worker_is_reported():
    with pytest.raises(WorkerError, match=r"died \(status 9\)"):
        run(lambda *_: os._exit(9), range(2), Workers(2))


def test_a_dead_dask_worker_is_reported():
    with loopback_cluster(1) as own, pytest.raises(WorkerError, match="worker dies"):
        run(lambda *_: os._exit(9), [0], Workers(scheduler=own.scheduler_address))


def test_missing_dask_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"bam-pymc\[dask\]"):
        run(pid, [0], Workers(scheduler="unused"))


def test_an_unreachable_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"cannot be reached.*dask scheduler"):
            run(pid, [0], Workers(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))


def test_a_scheduler_without_workers_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1.5)
    with loopback_cluster(0) as empty, pytest.raises(InputError, match=r"no workers.*dask worker"):
        run(pid, [0], Workers(scheduler=empty.scheduler_address))
