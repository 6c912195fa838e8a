"""How a job travels to a worker, how a batch runs there, and how its results come back."""

import io
import os
import pickle
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle

from bam_pymc.runner.progress import silenced

SETTING_PREFIX = "BAM_PYMC_"
ONE_BLAS_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

type Outcome = tuple[list[Any], float]
"""The results of a batch and the seconds that it took."""


class WorkerError(RuntimeError):
    """A worker died or was cut off, so the job could not finish."""


class WorkerTraceback(Exception):
    """The traceback of an exception in a worker, shown as the cause of that exception."""


@dataclass(frozen=True)
class Job:
    """A pickled function and context, with the environment variables that they run under."""

    payload: bytes
    settings: dict[str, str]

    @cached_property
    def loaded(self) -> tuple[Callable[[Any, Any], Any], Any]:
        return pickle.loads(self.payload)


class _CacheFreePickler(cloudpickle.Pickler):
    """Leaves out the values of cached properties, which may be valid in this process alone."""

    def reducer_override(self, obj: Any) -> Any:
        reduced = super().reducer_override(obj)
        if reduced is not NotImplemented or not (cached := _cached_names(obj)):
            return reduced
        reduced = obj.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        if isinstance(reduced, str) or len(reduced) < 3:
            return reduced
        return (*reduced[:2], _without(reduced[2], cached), *reduced[3:])


def _cached_names(obj: object) -> set[str]:
    return {
        name
        for name in getattr(obj, "__dict__", None) or ()
        if isinstance(name, str) and isinstance(getattr(type(obj), name, None), cached_property)
    }


def _without(state: Any, names: set[str]) -> Any:
    """Pickle state less some attributes. Classes with slots and Pydantic models nest theirs."""
    if type(state) is tuple:
        return tuple(_without(part, names) for part in state)
    if type(state) is not dict:
        return state
    return {
        key: _without(value, names) if key == "__dict__" else value
        for key, value in state.items()
        if key not in names
    }


def current_settings() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.startswith(SETTING_PREFIX)}


def adopt_settings(settings: Mapping[str, str], keep: str | None = None) -> None:
    """Make this process's settings equal to `settings`, but for the one named by `keep`."""
    for name in current_settings().keys() | settings.keys():
        if name != keep:
            _set_variable(name, settings.get(name))


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    elif os.environ.get(name) != value:
        os.environ[name] = value


def pack_job(function: Callable[[Any, Any], Any], context: object) -> Job:
    buffer = io.BytesIO()
    _CacheFreePickler(buffer, pickle.HIGHEST_PROTOCOL).dump((function, context))
    return Job(buffer.getvalue(), current_settings())


class _BlasLimit:
    """Holds BLAS to one thread until the last of the threads that asked for it is done."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._undo = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        # Loaded first, or SciPy's BLAS would keep the one thread after the job.
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_limits

        with self._lock:
            self._holders += 1
            # Some builds count threads for each calling thread, so every holder sets the limit.
            limit = threadpool_limits(1, user_api="blas")
            if self._holders == 1:
                self._undo.enter_context(limit)
                # The variables reach a BLAS that a task loads later.
                for name, value in ONE_BLAS_THREAD.items():
                    self._undo.callback(_set_variable, name, os.environ.get(name))
                    os.environ[name] = value
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


one_blas_thread = _BlasLimit().held


def run_batch(function: Callable[[Any, Any], Any], context: object, tasks: list[Any]) -> Outcome:
    start = time.perf_counter()
    with silenced():
        results = [function(context, task) for task in tasks]
    return results, time.perf_counter() - start


def answer(job: Job, request: bytes) -> bytes:
    """Run pickled tasks in a worker. `read_answer` turns the reply into an outcome or an error."""
    try:
        function, context = job.loaded
        return cloudpickle.dumps((run_batch(function, context, pickle.loads(request)), None))
    except BaseException as error:
        trace = traceback.format_exc()
        try:
            reply = cloudpickle.dumps((error, trace))
            pickle.loads(reply)
        except Exception:
            reply = pickle.dumps((RuntimeError(f"{type(error).__name__}: {error}"), trace))
        return reply


def read_answer(reply: bytes) -> Outcome:
    value, trace = pickle.loads(reply)
    if trace is not None:
        raise value from WorkerTraceback(f"\n{trace}")
    return value
