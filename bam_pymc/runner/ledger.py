"""The state of a running job: the tasks that wait, the results so far and the pace."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bam_pymc.runner.journal import Records

BATCH_SECONDS = 0.3
LARGEST_BATCH = 500
BATCH_GROWTH = 4


class Batch(NamedTuple):
    positions: list[int]
    tasks: list[Any]


class Ledger:
    """Deals tasks out in batches and collects their results. Threads may share it."""

    def __init__(
        self,
        tasks: Sequence[Any],
        resumed: dict[int, Any],
        records: Records | None,
        advance: Callable[[int], None],
        keep: Callable[[int, Any], Any] | None = None,
    ) -> None:
        self._tasks = tasks
        self._keep = keep
        self._results = self._kept(resumed)
        self._records = records
        self._advance = advance
        self._waiting = deque(i for i in range(len(tasks)) if i not in resumed)
        self._lock = threading.Lock()
        self._size = 1
        self._seconds_a_task = 0.0

    @property
    def waiting(self) -> int:
        """The number of tasks not yet dealt out."""
        return len(self._waiting)

    @property
    def seconds_left(self) -> float:
        """The time that one worker would need for the waiting tasks, at the latest pace."""
        return self.waiting * self._seconds_a_task

    def take(self, workers: int = 1) -> Batch | None:
        """The next batch, if any. Batches shrink near the end so that workers finish together."""
        with self._lock:
            if not self._waiting:
                return None
            size = max(1, min(self._size, self.waiting // (2 * workers)))
            positions = [self._waiting.popleft() for _ in range(size)]
        return Batch(positions, [self._tasks[i] for i in positions])

    def pace(self, batch: Batch, seconds: float) -> None:
        """Size the coming batches by the time that this one took."""
        self._seconds_a_task = max(seconds / len(batch.tasks), 1e-9)
        fitting = int(BATCH_SECONDS / self._seconds_a_task)
        self._size = min(fitting, BATCH_GROWTH * len(batch.tasks), LARGEST_BATCH)

    def record(self, batch: Batch, results: list[Any]) -> None:
        """Keep the results of a batch, in the journal too."""
        finished = dict(zip(batch.positions, results, strict=True))
        with self._lock:
            if self._records:
                self._records.write(finished)
            self._results.update(self._kept(finished))
        self._advance(len(finished))

    def _kept(self, results: dict[int, Any]) -> dict[int, Any]:
        keep = self._keep
        return {i: keep(i, result) if keep else result for i, result in results.items()}

    def results(self) -> list[Any]:
        return [self._results[i] for i in range(len(self._tasks))]
