"""A local worker process, and both ends of the pipes that lead to it.

Workers are plain subprocesses. Unlike those of `multiprocessing` they never import the caller's
script, and unlike those of a pool each can be addressed, so a context is sent to it only once. A
worker exits when its input closes, which happens however its parent ends.
"""

import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

import cloudpickle

from bam_pymc.own_process import claim
from bam_pymc.runner.batch import ONE_BLAS_THREAD, Job, WorkerError, adopt_settings, answer

# The pipes move off the standard streams before any import can print to them.
_BOOTSTRAP = """\
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from bam_pymc.runner.process import serve
serve(requests, replies)
"""


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """The life of a worker: take up each job that is sent, and answer its batches."""
    claim()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    job = Job(b"", {})
    while True:
        message = inbox.get()
        if isinstance(message, bytes):
            reply = answer(job, message)
            try:
                _send(replies, reply)
            except OSError:
                os._exit(0)
        elif isinstance(message, str):
            importlib.import_module(message)
        else:
            job, folder, sys.path[:] = message
            os.chdir(folder)
            adopt_settings(job.settings)


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


class WorkerProcess:
    """The parent's handle on a worker."""

    def __init__(self) -> None:
        # In a session of its own, a worker is spared the Ctrl-C that its parent must handle.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _BOOTSTRAP, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_BLAS_THREAD,
            start_new_session=True,
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def preload(self, module: str) -> None:
        self._tell(module)

    def begin(self, job: Job) -> None:
        self._tell((job, Path.cwd(), sys.path))

    def send(self, tasks: list[Any]) -> None:
        self._tell(cloudpickle.dumps(tasks))

    def receive(self) -> bytes:
        try:
            return pickle.load(self._replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self._death() from None

    def kill(self) -> None:
        """Stop the worker and whatever it has started, such as a compiler."""
        if not self.alive:
            return
        if sys.platform == "win32":
            self._process.kill()
        else:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._replies.close()
        with suppress(OSError):
            self._requests.close()

    def _tell(self, message: object) -> None:
        try:
            _send(self._requests, message)
        except OSError:
            raise self._death() from None

    def _death(self) -> WorkerError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.kill()
        status = self._process.wait()
        how = f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"status {status}"
        return WorkerError(
            f"A worker process died ({how}). It may have run out of memory: "
            "try again with fewer workers."
        )
