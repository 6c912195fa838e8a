"""Runs a command, and measures its time and memory."""

import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

NOT_CONVERGED = 3


@dataclass
class Usage:
    """Wall time, and the peak resident MB of a process and of its largest child."""

    seconds: float
    peak_mb: float
    child_mb: float
    output: str
    status: int


def measure(
    command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None
) -> Usage:
    """Run a command in a folder, sampling its memory 20 times a second."""
    peaks: dict[int, float] = {}
    done = threading.Event()

    def watch(parent: psutil.Process) -> None:
        while not done.wait(0.05):
            with suppress(psutil.Error):
                for process in (parent, *parent.children()):
                    size = process.memory_info().rss / 2**20
                    peaks[process.pid] = max(size, peaks.get(process.pid, 0.0))

    with tempfile.TemporaryFile("w+", errors="replace") as log:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
        watcher = threading.Thread(target=watch, args=(psutil.Process(process.pid),))
        watcher.start()
        try:
            status = process.wait()
            seconds = time.perf_counter() - began
        finally:
            done.set()
            watcher.join()
        log.seek(0)
        output = log.read()
    if status not in (0, NOT_CONVERGED):
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{output[-2000:]}")
    own = peaks.pop(process.pid, 0.0)
    return Usage(seconds, own, max(peaks.values(), default=0.0), output, status)
