"""Progress for a terminal, a notebook or a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import timedelta
from typing import Protocol

LOG_SECONDS = 10.0
NOTEBOOK_SECONDS = 0.25

_depth = 0
_depth_lock = threading.Lock()


class Advance(Protocol):
    def __call__(self, n: int = 1) -> None: ...


@contextmanager
def silenced() -> Iterator[bool]:
    """Silence the bars that open meanwhile, in any thread. Yields whether they already were."""
    global _depth
    with _depth_lock:
        _depth += 1
        already = _depth > 1
    try:
        yield already
    finally:
        with _depth_lock:
            _depth -= 1


@contextmanager
def progress_bar(label: str, total: int | None, enabled: bool = True) -> Iterator[Advance]:
    """Show progress towards `total`, or a spinner if it is None, and yield `advance(n=1)`.

    Any thread may call `advance`. A bar inside another bar or inside a task shows nothing.
    """
    if not enabled:
        yield _ignore
        return
    with silenced() as nested:
        if nested or sys.stderr is None:
            yield _ignore
        else:
            with _display(label, total) as advance:
                yield advance


def _ignore(n: int = 1) -> None:
    pass


def _display(label: str, total: int | None) -> AbstractContextManager[Advance]:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _lines(label, total, _notebook_line(), NOTEBOOK_SECONDS)
    if sys.stderr.isatty():
        return _terminal_bar(label, total)
    return _lines(label, total, _log_line, LOG_SECONDS)


def _log_line(text: str) -> None:
    with suppress(OSError):  # a closed log is no reason to lose a job
        print(text, file=sys.stderr, flush=True)


def _notebook_line() -> Callable[[str], None]:
    """A function that rewrites one line of a cell's output."""
    display = sys.modules["IPython.display"].display
    handle = display({"text/plain": ""}, raw=True, display_id=True)
    return lambda text: handle.update({"text/plain": text}, raw=True)


def _clock(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))


@contextmanager
def _lines(
    label: str, total: int | None, show: Callable[[str], None], interval: float
) -> Iterator[Advance]:
    lock = threading.Lock()
    done = 0
    start = shown = time.monotonic()

    def report(state: str) -> None:
        count = f"{done:,}/{total:,}, " if total else ""
        show(f"{label}: {count}{state}")

    def advance(n: int = 1) -> None:
        nonlocal done, shown
        with lock:
            done += n
            if (now := time.monotonic()) - shown < interval:
                return
            shown = now
            if total and 0 < done < total:
                report(f"about {_clock((now - start) * (total - done) / done)} left")
            elif not total:
                report(f"{_clock(now - start)} so far")

    report("started")
    ending = "stopped after"
    try:
        yield advance
        ending = "done in"
    finally:
        with lock:
            report(f"{ending} {_clock(time.monotonic() - start)}")


@contextmanager
def _terminal_bar(label: str, total: int | None) -> Iterator[Advance]:
    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns: list[progress.ProgressColumn]
    if total:
        columns = [text, progress.BarColumn(), progress.MofNCompleteColumn()]
        columns.append(progress.TimeRemainingColumn(elapsed_when_finished=True))
    else:
        columns = [progress.SpinnerColumn(), text, progress.TimeElapsedColumn()]
    bar = progress.Progress(
        *columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=5
    )
    task = bar.add_task(label, total=total or None)

    def advance(n: int = 1) -> None:
        bar.advance(task, n)

    with bar:
        yield advance
        if not total:
            bar.update(task, total=1, completed=1)
