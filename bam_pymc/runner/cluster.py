"""Jobs on a Dask cluster, whose scheduler and workers must have this package installed."""

import queue
import threading
import time
import uuid
from dataclasses import replace
from typing import Any

import cloudpickle

from bam_pymc.errors import InputError
from bam_pymc.runner.batch import (
    Job,
    WorkerError,
    adopt_settings,
    answer,
    one_blas_thread,
    read_answer,
)
from bam_pymc.runner.ledger import Batch, Ledger

CONNECT_SECONDS = 5.0
"""How long to wait for the scheduler, and then for its first worker."""
DESERTED_SECONDS = 60.0
"""How long a job that has lost all its workers waits for new ones."""
JOBS_KEPT = 4
"""How many jobs a worker holds, since several clients may share it."""

# What a worker process holds of each job: the job, and a loaded copy for each of its threads.
_held: dict[str, tuple[Job, dict[int, Job]]] = {}
_held_lock = threading.Lock()


def run_on_cluster(job: Job, ledger: Ledger, address: str) -> None:
    with _connect(address) as client:
        if not _wait_for_threads(client, CONNECT_SECONDS):
            cause = f"it has no workers. Start some with `dask worker {address}`."
            raise InputError("scheduler", address, cause)
        _dispatch(client, job, ledger, address)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        cause = 'Dask is not installed. Install it with `pip install "bam-pymc[dask]"`.'
        raise InputError("scheduler", address, cause) from None
    advice = "Start `dask scheduler` and give the address that it prints, as tcp://HOST:PORT."
    if not address.strip():
        raise InputError("scheduler", "", f"the address is empty. {advice}")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError("scheduler", address, f"cannot be reached. {advice}") from error


def _wait_for_threads(client: Any, seconds: float) -> int:
    """The cluster's number of worker threads, which is 0 only if none appears in time."""
    deadline = time.monotonic() + seconds
    while not (threads := sum(client.nthreads().values())) and time.monotonic() < deadline:
        time.sleep(0.1)
    return threads


def _dispatch(client: Any, job: Job, ledger: Ledger, address: str) -> None:
    """Keep the cluster busy until the ledger is full.

    A batch names its job and does not carry it. A worker that lacks the job says so and gets the
    batch again with the job, so workers may join or restart at any time.
    """
    name = uuid.uuid4().hex
    flying: dict[Any, Batch] = {}
    landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads, counted = 0, -float("inf")

    def submit(batch: Batch, worker: str | None = None) -> None:
        options = {"workers": [worker], "allow_other_workers": True} if worker else {}
        request = cloudpickle.dumps(batch.tasks)
        future = client.submit(_work, name, job if worker else None, request, pure=False, **options)
        flying[future] = batch
        future.add_done_callback(landed.put)

    def lost(what: str) -> WorkerError:
        return WorkerError(f"The Dask cluster at {address} {what}. See its logs, then run again.")

    while flying or ledger.waiting:
        if time.monotonic() - counted > 1:
            try:
                threads, counted = _wait_for_threads(client, DESERTED_SECONDS), time.monotonic()
            except Exception as error:
                raise lost("stopped answering") from error
            if not threads:
                raise lost("lost all its workers")
        # A spare batch for each thread hides the network, but at the end it would queue
        # behind a busy thread while others are free.
        limit = 2 * threads if ledger.waiting > threads else threads
        while len(flying) < limit and (batch := ledger.take(threads)):
            submit(batch)
        try:
            future = landed.get(timeout=0.5)
        except queue.Empty:
            continue
        batch = flying.pop(future)
        try:
            reply = future.result()
        except Exception as error:  # not a task's own, which travels inside the reply
            raise lost(f"lost a batch, as when a worker dies ({type(error).__name__})") from error
        future.release()
        if isinstance(reply, str):
            submit(batch, reply)
        else:
            results, seconds = read_answer(reply)
            ledger.pace(batch, seconds)
            ledger.record(batch, results)


def _work(name: str, job: Job | None, request: bytes) -> bytes | str:
    """Answer a batch on a Dask worker, or return the worker's address if it lacks the job."""
    from distributed import get_worker

    with _held_lock:
        if name in _held:
            job, copies = _held.pop(name)
        elif job is None:
            return get_worker().address
        else:
            copies = {}
        _held[name] = job, copies
        if len(_held) > JOBS_KEPT:
            del _held[next(iter(_held))]
        own = copies.setdefault(threading.get_ident(), replace(job))
        adopt_settings(job.settings, keep="BAM_PYMC_CACHE")
    with one_blas_thread():
        return answer(own, request)
