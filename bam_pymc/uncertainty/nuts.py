"""Whitened NUTS for any log density, through nutpie.

The whitening comes first from the Hessian at the mode, and then from short pilot chains.
"""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bam_pymc.counts import require_sampling
from bam_pymc.errors import InputError
from bam_pymc.estimation.optimiser import Function
from bam_pymc.runner import Workers, progress_bar, run_tasks
from bam_pymc.uncertainty.whitening import Whitening, at_mode, balanced, straightened

PILOTS = 2
PILOT_DRAWS = 150
PILOT_ACCEPT = 0.8
TRAVEL = 14.0
"""The least length of a trajectory, in whitened units."""
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Options:
    """How long to sample, and how carefully. ``draws`` and ``tune`` are for each chain."""

    draws: int = 1000
    tune: int = 200
    chains: int = 4
    target_accept: float = 0.9
    max_depth: int = 10

    def __post_init__(self) -> None:
        require_sampling(self.draws, self.tune, self.chains, self.max_depth)
        if not 0 < self.target_accept < 1:
            raise InputError("target_accept", "", "it must lie between 0 and 1")


@dataclass
class Chains:
    """Draws by chain, draw and coordinate, and ArviZ's sample statistics by chain and draw."""

    x: np.ndarray
    statistics: dict[str, np.ndarray]


@dataclass(frozen=True)
class _Stage:
    make_function: Callable[[], Function]
    whitening: Whitening
    options: Options
    min_depth: int
    counters: Path


def _chain(stage: _Stage, task: tuple[int, int, np.ndarray]) -> dict[str, np.ndarray]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    (number, seed, start), options = task, stage.options
    density = stage.whitening.density(stage.make_function())

    def count(progress: list[Any]) -> None:
        with suppress(OSError):  # a worker on another machine cannot report
            (stage.counters / str(number)).write_text(str(progress[0].finished_draws))

    compiled = from_pyfunc(
        start.size,
        lambda: density,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype("float64")],
        [start.shape],
        ["z"],
        make_initial_point_fn=lambda _: start.copy(),
    )
    trace = nutpie.sample(
        compiled,
        draws=options.draws,
        tune=options.tune,
        chains=1,
        cores=1,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        progress_callback=count,
        target_accept=options.target_accept,
        maxdepth=options.max_depth,
        mindepth=stage.min_depth,
    )
    z = trace["posterior"]["z"].values[0]
    if len(z) < options.draws:  # nutpie swallows Ctrl-C and returns what it has
        raise KeyboardInterrupt
    statistics = {new: trace["sample_stats"][old].values[0] for old, new in _STATISTICS.items()}
    return {"x": stage.whitening.to_x(z), **statistics}


@contextmanager
def _counting(label: str, total: int, enabled: bool) -> Iterator[Path]:
    """A progress bar fed by files in which the chains, in other processes, count their draws."""
    done = threading.Event()
    with tempfile.TemporaryDirectory() as folder, progress_bar(label, total, enabled) as advance:
        shown = 0

        def watch() -> None:
            nonlocal shown
            while not done.wait(0.5):
                with suppress(OSError, ValueError):
                    drawn = sum(int(file.read_text()) for file in Path(folder).iterdir())
                    advance(drawn - shown)
                    shown = drawn

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield Path(folder)
        finally:
            done.set()
            watcher.join()
        advance(total - shown)


def sample_density(
    make_function: Callable[[], Function],
    start: np.ndarray,
    options: Options,
    seed: int,
    workers: Workers,
    bounded: Sequence[int] = (),
    unbounded: Sequence[int] = (),
) -> Chains:
    """Sample a log density, a chain for each task of the runner.

    Parameters
    ----------
    make_function
        Called in each worker, so it must pickle; it returns the log density with its gradient.
    start
        A point near the mode, in the density's unconstrained coordinates.
    bounded, unbounded
        The positions along which the density may curve: those on a logit scale, and others.
    """
    rng, function = np.random.default_rng(seed), make_function()

    def run(
        label: str, whitening: Whitening, options: Options, starts: np.ndarray, min_depth: int = 0
    ) -> Chains:
        z = whitening.to_z(starts)
        tasks = [(i, int(rng.integers(2**62)), point.copy()) for i, point in enumerate(z)]
        total = options.chains * (options.tune + options.draws)
        with _counting(label, total, workers.progress) as counters:
            stage = _Stage(make_function, whitening, options, min_depth, counters)
            found = run_tasks(
                _chain, stage, tasks, label=label, workers=replace(workers, progress=False)
            )
        stacked = {name: np.stack([chain[name] for chain in found]) for name in found[0]}
        return Chains(stacked.pop("x"), stacked)

    if not np.isfinite(np.append(*function(start))).all():
        raise InputError("sample", "", "the density is not finite at the base fit; mend that first")
    with threadpool_limits(1):
        with progress_bar("Whitening the posterior", None, workers.progress):
            drivers = np.array(bounded, int), np.array(unbounded, int)
            whitening = straightened(at_mode(function, start), function, *drivers, rng)
        starts = whitening.to_x(rng.standard_normal((options.chains, start.size)))
        for _ in range(40):  # chains start apart, but where the density is finite
            finite = np.array([np.isfinite(np.append(*function(point))).all() for point in starts])
            starts = np.where(finite[:, None], starts, (starts + start) / 2)
            if finite.all():
                break
        length = min(PILOT_DRAWS, options.draws)
        short = replace(
            options,
            draws=length,
            tune=min(options.tune, 60),
            target_accept=PILOT_ACCEPT,
            max_depth=min(options.max_depth, 7),
        )
        for number in range(1, PILOTS + 1):
            pilot = run(f"NUTS pilot {number} of {PILOTS}", whitening, short, starts)
            starts = pilot.x[:, -1]
            whitening = balanced(whitening, function, pilot.x.reshape(-1, start.size))
        least, most = _depths(pilot.statistics, options)
        found = run("NUTS", whitening, replace(options, max_depth=most), starts, least)
    found.statistics["reached_max_treedepth"] = found.statistics["tree_depth"] >= options.max_depth
    return found


def _depths(pilot: dict[str, np.ndarray], options: Options) -> tuple[int, int]:
    """The least and greatest tree depths.

    The many well-whitened directions make a trajectory turn back before the few wide ones (stock
    size, M) have moved far. Making it run on costs less than it gains. If nearly all the pilot's
    trajectories turned sooner than that, a further doubling would only be built and thrown away.
    """
    limit, rejection = options.max_depth, (1 - options.target_accept) / (1 - PILOT_ACCEPT)
    # The rejection rate goes as the square of the step size.
    steps = TRAVEL / (np.median(pilot["step_size"]) * np.sqrt(rejection))
    least = int(np.clip(np.round(np.log2(steps)), 0, min(7, limit - 1)))
    return least, least if np.quantile(pilot["tree_depth"], 0.95) < least else limit
