"""Sampling any log density with nutpie, in coordinates that are fitted to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from bam_pymc.counts import require_sampling
from bam_pymc.errors import InputError
from bam_pymc.runner import Workers, progress_bar
from bam_pymc.runner.local import usable_cores
from bam_pymc.uncertainty.nuts import convergence
from bam_pymc.uncertainty.nuts.chains import Chains, Draws, Stage
from bam_pymc.uncertainty.nuts.geometry.fitting import balanced, from_mode
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.geometry.target import Target

PILOTS, PILOT_DRAWS, PILOT_TUNE, PILOT_ACCEPT, PILOT_DEPTH = 2, 90, 30, 0.7, 5
LENGTHS = (500, 650, 800, 1000, 1250, 1500, 2000, 2500, 3000)
"""The draws of each chain at which a run of no set length is judged."""
ACCEPT = (0.85, 0.93, 0.97, 0.99)
"""The acceptance rates that are tried in turn, for as long as too many draws diverge."""
TRAVEL = 6.0
"""The least length of a trajectory, in the map's units."""
SLOW = 0.08
"""Effective draws for each draw, below which the chains start again with a better map."""
RESTARTS = 3
FEW = 12
"""With no more coordinates than this, a trajectory ends when it turns back."""


@dataclass(frozen=True)
class Options:
    """How long to sample, and how carefully. What is None is chosen so as to converge."""

    draws: int | None = None
    tune: int = 100
    chains: int = 4
    target_accept: float | None = None
    max_depth: int = 10

    def __post_init__(self) -> None:
        require_sampling(self.draws, self.tune, self.chains, self.max_depth)
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise InputError("target_accept", "", "it must lie between 0 and 1")


@dataclass
class Sample:
    """Draws by chain, draw and coordinate, and ArviZ's sample statistics by chain and draw."""

    x: np.ndarray
    statistics: dict[str, np.ndarray]
    target_accept: float


def sample_density(
    target: Target,
    start: np.ndarray,
    options: Options,
    seed: int,
    workers: Workers,
    suffices: Callable[[Sample], bool] = lambda _: True,
) -> Sample:
    """Sample from near the mode. A run of no set length ends once it converges and ``suffices``."""
    with threadpool_limits(1):
        run = piloted(target, start, options, seed, workers)
        for restarts in range(RESTARTS, -1, -1):
            if found := run.main(suffices, may_restart=restarts > 0):
                return found
    raise AssertionError("the last run always gives its draws")


def piloted(
    target: Target, start: np.ndarray, options: Options, seed: int, workers: Workers
) -> "Run":
    """A run whose map is fitted and whose length of trajectory is chosen."""
    if not np.isfinite(np.append(*target.function()(start))).all():
        raise InputError("sample", "", "the density is not finite at the base fit; mend that first")
    rng = np.random.default_rng(seed)
    with progress_bar("Mapping the posterior", None, workers.progress):
        mapping = from_mode(target, start, rng, min(workers.count or usable_cores(), 4))
    run = Run(mapping, options, rng, workers)
    for number in range(1, PILOTS + 1):
        run.pilot(f"NUTS pilot {number} of {PILOTS}")
    return run


class Run:
    """The map, the chains' places and the sampler's settings, as each stage leaves them."""

    def __init__(
        self, mapping: Map, options: Options, rng: np.random.Generator, workers: Workers
    ) -> None:
        self.mapping, self.options, self.rng, self.workers = mapping, options, rng, workers
        self.fixed, self.accept = mapping.target.size > FEW, options.target_accept or ACCEPT[0]
        self.depth = options.max_depth
        self.z, density = (
            rng.standard_normal((options.chains, mapping.target.size)),
            mapping.density(),
        )
        floor = density(1e-3 * self.z[0])[0] - 50 - 2 * mapping.target.size
        for z in self.z:  # chains start apart, but not on a cliff
            for _ in range(40):
                value, gradient = density(z)
                if value > floor and np.isfinite(gradient).all():
                    break
                z *= 0.7

    def chains(self, stage: Stage) -> Chains:
        tasks = [(int(self.rng.integers(2**62)), z.copy()) for z in self.z]
        return Chains(stage, tasks, replace(self.workers, progress=False))

    def _draws(self, chains: Chains, label: str, count: int) -> Draws:
        total = self.options.chains * (chains.stage.tune + count)
        with progress_bar(label, total, self.workers.progress) as advance:
            return chains.draws(count, advance)

    def learn(self, stage: Stage, draws: Draws) -> None:
        """Balance the map on some draws, and choose the length of a trajectory.

        Among hundreds of coordinates, the many narrow directions make a trajectory turn back before
        the few wide ones have moved far. Making it run on costs less than it gains.
        """
        z, old = draws["z"], self.mapping
        self.mapping = balanced(old, z.reshape(-1, z.shape[-1]))
        self.z = self.mapping.from_y(old.to_y(z[:, -1]))
        if self.fixed:
            # The rejection rate goes as the step size, or as its square once that is small.
            shrink = np.sqrt((1 - self.accept) / (1 - stage.target_accept))
            step = np.median(draws["step_size"])
            # A direction that mixes slowly is a random walk, which gains as the length squared.
            travel = step * 2.0**stage.depth * np.sqrt(0.2 / self._efficiency(old.to_y(z)))
            length = np.clip(travel, TRAVEL, 4 * TRAVEL) / (step * shrink)
            self.depth = int(np.clip(np.round(np.log2(length)), 1, 8))
            self.depth = min(self.depth, self.options.max_depth)

    def _efficiency(self, values: np.ndarray) -> float:
        """Effective draws for each draw, among the slowest few coordinates."""
        sizes = convergence.rough_ess(np.moveaxis(values, -1, 0))
        return max(np.quantile(sizes, 0.01) / values[..., 0].size, 1e-3)

    def pilot(self, label: str) -> None:
        options = self.options
        count, tune = min(PILOT_DRAWS, options.draws or PILOT_DRAWS), min(PILOT_TUNE, options.tune)
        depth = min(PILOT_DEPTH if self.fixed else 7, options.max_depth)
        stage = Stage(self.mapping, tune, count, PILOT_ACCEPT, depth, self.fixed)
        with self.chains(stage) as chains:
            self.learn(stage, self._draws(chains, label, count))

    def main(self, suffices: Callable[[Sample], bool], may_restart: bool) -> Sample | None:
        """The draws, or None if they show how to do better."""
        options = self.options
        lengths = (options.draws,) if options.draws else LENGTHS
        stage = Stage(self.mapping, options.tune, lengths[-1], self.accept, self.depth, self.fixed)
        with self.chains(stage) as chains:
            for count in lengths:
                draws = self._draws(chains, f"NUTS, {count} draws a chain", count)
                statistics = {name: values for name, values in draws.items() if name != "z"}
                statistics["reached_max_treedepth"] = draws["tree_depth"] >= options.max_depth
                found = Sample(stage.mapping.to_values(draws["z"]), statistics, stage.target_accept)
                if may_restart and self._must_change(found):
                    self.learn(stage, draws)
                    return None
                if count != lengths[-1] and convergence.promising(found.x) and suffices(found):
                    break
        return found

    def take_more_care(self) -> bool:
        """Raise the acceptance rate, and say whether there was a higher one."""
        before, self.accept = self.accept, next((a for a in ACCEPT if a > self.accept), self.accept)
        return self.accept > before

    def _must_change(self, found: Sample) -> bool:
        diverges = found.statistics["diverging"].mean() >= convergence.MAX_DIVERGENT
        if diverges and self.options.target_accept is None and self.take_more_care():
            return True
        is_first = self.options.draws is None and found.x.shape[1] == LENGTHS[0]
        return is_first and self._efficiency(found.x) < SLOW
