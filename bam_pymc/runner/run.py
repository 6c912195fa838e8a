"""Where a job runs, and the call that runs it."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral

from bam_pymc.counts import require_count
from bam_pymc.errors import InputError
from bam_pymc.runner.batch import pack_job
from bam_pymc.runner.cluster import run_on_cluster
from bam_pymc.runner.journal import Journal
from bam_pymc.runner.ledger import Ledger
from bam_pymc.runner.local import (
    run_here,
    run_on_processes,
    run_where_faster,
    stand_by,
    usable_cores,
)
from bam_pymc.runner.progress import progress_bar


@dataclass(frozen=True)
class Workers:
    """Where tasks run.

    Parameters
    ----------
    count
        The number of local processes. With 1, tasks run in this process. By default they use all
        the cores, unless the job is too short to repay starting them.
    scheduler
        The address of a Dask scheduler. All its workers are then used, whatever ``count`` says.
    progress
        Whether to show progress.
    """

    count: int | None = None
    scheduler: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.count is not None and (not isinstance(self.count, Integral) or self.count < 1):
            cause = f"must be a whole number of at least 1, not {self.count!r}."
            raise InputError("workers", "", f"{cause} Leave it out to use all cores.")
        if self.count is not None:
            require_count("workers", int(self.count), 1)


def start_early(function: Callable[..., object], workers: Workers) -> None:
    """Start the local workers of a long job, so that their imports overlap its preparation."""
    count = workers.count or usable_cores()
    if workers.scheduler is None and count > 1:
        stand_by(count, function.__module__)


def run_tasks[C, T, R](
    function: Callable[[C, T], R],
    context: C,
    tasks: Sequence[T],
    *,
    label: str,
    workers: Workers = Workers(),
    journal: Journal | None = None,
    keep: Callable[[int, R], R] | None = None,
) -> list[R]:
    """Call `function(context, task)` for each task, and return the results in task order.

    Each worker gets one copy of `context`, without the values of its `functools.cached_property`
    attributes. BLAS has one thread while tasks run, so results do not depend on `workers`. Tasks
    found in `journal` are skipped, and the others are added to it as they finish. An exception in
    a task stops the job and is raised here; the loss of a worker raises `WorkerError`.
    `keep(position, result)` is called here as each result arrives, and gives what to hold of it.
    """
    with ExitStack() as stack:
        records = stack.enter_context(journal.open()) if journal else None
        resumed = records.read(len(tasks)) if records else {}
        if not len(tasks):
            return []
        if resumed:
            label = f"{label} (resumed {len(resumed):,} of {len(tasks):,})"
        left = len(tasks) - len(resumed)
        advance = stack.enter_context(progress_bar(label, left, workers.progress))
        ledger = Ledger(tasks, resumed, records, advance, keep)
        if not left:
            return ledger.results()

        cores = min(usable_cores(), left)
        if workers.scheduler is not None:
            run_on_cluster(pack_job(function, context), ledger, workers.scheduler)
        elif (workers.count or cores) == 1:
            run_here(function, context, ledger)
        elif workers.count is None:
            run_where_faster(function, context, ledger, cores)
        else:
            run_on_processes(pack_job(function, context), ledger, min(workers.count, left))
        return ledger.results()
