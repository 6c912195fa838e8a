"""Jobs on this machine: in this process, on worker processes, or wherever is faster."""

import atexit
import math
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from bam_pymc.runner.batch import Job, one_blas_thread, pack_job, read_answer, run_batch
from bam_pymc.runner.ledger import Batch, Ledger
from bam_pymc.runner.process import WorkerProcess

SHORT_JOB_SECONDS = 2.0
"""A job shorter than this does not repay the start of workers."""
IDLE_SECONDS = 120.0
"""How long workers wait for another job."""
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """The cores that this process may use, given its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, CPU_QUOTA.read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1


def stand_by(count: int, module: str) -> None:
    """Have so many idle workers, which import a module while the caller goes on."""
    workers = [_reserve.take() for _ in range(count)]
    for worker in workers:
        worker.preload(module)
    _reserve.keep(workers)


def run_here(function: Callable[[Any, Any], Any], context: object, ledger: Ledger) -> None:
    with one_blas_thread():
        while batch := ledger.take():
            _run_batch_here(function, context, ledger, batch)


def run_on_processes(job: Job, ledger: Ledger, count: int) -> None:
    with _Crew(job, ledger) as crew:
        crew.grow(count)
        crew.wait()


def run_where_faster(
    function: Callable[[Any, Any], Any], context: object, ledger: Ledger, cores: int
) -> None:
    """Begin in this process, and move to workers once the job proves long enough."""
    with _Crew(pack_job(function, context), ledger) as crew:
        with one_blas_thread():
            while not crew.size and (batch := ledger.take()):
                # The other cores do not wait for the end of a task that is already slow.
                share = len(batch.tasks) / (len(batch.tasks) + ledger.waiting)
                timer = threading.Timer(max(SHORT_JOB_SECONDS * share, 0.5), crew.grow, [cores - 1])
                timer.start()
                try:
                    _run_batch_here(function, context, ledger, batch)
                finally:
                    timer.cancel()
                    timer.join()
                if ledger.seconds_left > SHORT_JOB_SECONDS:
                    break
        crew.grow(cores)
        crew.wait()


def _run_batch_here(
    function: Callable[[Any, Any], Any], context: object, ledger: Ledger, batch: Batch
) -> None:
    results, seconds = run_batch(function, context, batch.tasks)
    ledger.pace(batch, seconds)
    ledger.record(batch, results)


class _Crew:
    """The workers of one job, each fed by a thread. A job that fails takes its workers with it."""

    def __init__(self, job: Job, ledger: Ledger) -> None:
        self._job, self._ledger = job, ledger
        self._workers: list[WorkerProcess] = []
        self._threads: list[threading.Thread] = []
        self._errors: list[BaseException] = []
        self._ended = threading.Semaphore(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            _reserve.keep(self._workers)
            return
        for worker in self._workers:
            worker.kill()
        for thread in self._threads:
            thread.join()
        for worker in self._workers:
            worker.close()

    @property
    def size(self) -> int:
        return len(self._workers)

    def grow(self, size: int) -> None:
        """Add workers up to `size`, but none for which there is no task."""
        for _ in range(min(size - self.size, self._ledger.waiting)):
            self._workers.append(worker := _reserve.take())
            thread = threading.Thread(target=self._feed, args=(worker, size), daemon=True)
            thread.start()
            self._threads.append(thread)

    def wait(self) -> None:
        """Return when all tasks are done, or raise the first error."""
        for _ in self._threads:
            # Not every platform delivers Ctrl-C to a wait without a timeout.
            while not self._ended.acquire(timeout=0.2):
                pass
            if self._errors:
                raise self._errors[0]

    def _feed(self, worker: WorkerProcess, peers: int) -> None:
        def send_next() -> Batch | None:
            if not self._errors and (batch := self._ledger.take(peers)):
                worker.send(batch.tasks)
                return batch
            return None

        try:
            worker.begin(self._job)
            running = send_next()
            while batch := running:
                results, seconds = read_answer(worker.receive())
                self._ledger.pace(batch, seconds)
                try:
                    running = send_next()  # first, so that the worker never waits for the disk
                finally:
                    self._ledger.record(batch, results)
        except BaseException as error:
            self._errors.append(error)
        finally:
            self._ended.release()


class _Reserve:
    """Workers between jobs, kept for a while so that the next job is spared their imports."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[WorkerProcess] = []
        self._timer: threading.Timer | None = None

    def take(self) -> WorkerProcess:
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).alive:
                    return worker
                worker.close()
        return WorkerProcess()

    def keep(self, workers: list[WorkerProcess]) -> None:
        if not workers:
            return
        with self._lock:
            self._idle += workers
            if self._timer:
                self._timer.cancel()
            self._timer = threading.Timer(IDLE_SECONDS, self.dismiss)
            self._timer.daemon = True
            self._timer.start()

    def dismiss(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()


_reserve = _Reserve()
atexit.register(_reserve.dismiss)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reserve.reset)
