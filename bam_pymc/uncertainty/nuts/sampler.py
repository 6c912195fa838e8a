"""Sampling any log density, in coordinates that are fitted to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bam_pymc.counts import require_sampling
from bam_pymc.errors import InputError
from bam_pymc.runner import Workers, progress_bar
from bam_pymc.runner.local import usable_cores
from bam_pymc.uncertainty.nuts import convergence
from bam_pymc.uncertainty.nuts.chains import Chains, Draws, joined
from bam_pymc.uncertainty.nuts.geometry import fitting
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.geometry.target import Target
from bam_pymc.uncertainty.nuts.geometry.warps import rewarped
from bam_pymc.uncertainty.nuts.modes import Mode, modes_from, others_in
from bam_pymc.uncertainty.nuts.paths import QUARTER, Pace

PILOT_DRAWS, PILOT_TUNE, PILOT_ACCEPT = 80, 20, 0.65
LENGTHS = (250, 500, 650, 800, 1000, 1250, 1500, 2000, 2500, 3000, 4000, 5000)
"""The draws of each chain at which a run of no set length is judged."""
ACCEPT = (0.75, 0.9, 0.97)
"""The acceptance rates that are tried in turn, for as long as too many draws diverge."""
TRAVEL, LONGEST = 2 * QUARTER, 24 * QUARTER
"""The least and greatest mean length of a long path, in the map's units."""
AIM, SLOW = 0.3, 0.07
"""Effective draws for each draw: what paths are lengthened to give, and what is too few."""
FAR = 1.0
"""The map is fitted again if the mean of some scalar's draws is this many SDs from its centre."""
REFITS, RESTARTS = 1, 3
LEAST_STRETCH = 50
BUDGET = 2_000_000
"""A run of no set length stops once it has used this many gradients."""


@dataclass(frozen=True)
class Options:
    """How long to sample, and how carefully. What is None is chosen so as to converge."""

    draws: int | None = None
    tune: int = 30
    chains: int = 4
    target_accept: float | None = None
    max_depth: int = 10

    def __post_init__(self) -> None:
        require_sampling(self.draws, self.tune, self.chains, self.max_depth)
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise InputError("target_accept", "", "it must lie between 0 and 1")


@dataclass
class Sample:
    """Draws by chain, draw and coordinate, ArviZ's sample statistics, and their run."""

    x: np.ndarray
    statistics: dict[str, np.ndarray]
    run: "Run"


@dataclass
class Attempt:
    """One stage of a run. ``slowest`` and ``where`` are positions of coordinates.

    ``where`` holds those whose values set the divergent draws apart, each with its mean normal
    score among them.
    """

    stage: str
    facts: dict[str, Any]
    slowest: int
    where: list[tuple[int, float]]
    outcome: str = "kept"


def sample_density(
    target: Target,
    start: np.ndarray,
    options: Options,
    seed: int,
    workers: Workers,
    suffices: Callable[[Sample], bool] = lambda _: True,
    others: Sequence[np.ndarray] = (),
    borrowed: Map | None = None,
) -> Sample:
    """Sample from near the mode. A run of no set length ends once it converges and ``suffices``.

    ``others`` are near other modes. ``borrowed`` is a like target's map, whose bend is reused.
    """
    with threadpool_limits(1):
        run = piloted(target, [start, *others], options, seed, workers, borrowed)
        while not (found := run.main(suffices)):
            pass
        return found


def piloted(
    target: Target,
    starts: Sequence[np.ndarray],
    options: Options,
    seed: int,
    workers: Workers,
    borrowed: Map | None = None,
) -> "Run":
    """A run whose map is fitted and whose pace is chosen."""
    if not np.isfinite(np.append(*target.function()(starts[0]))).all():
        raise InputError("sample", "", "the density is not finite at the base fit; mend that first")
    rng, threads = np.random.default_rng(seed), min(workers.count or usable_cores(), 4)
    with progress_bar("Mapping the posterior", None, workers.progress):
        target, modes = modes_from(target, starts)
        mode = modes[0].x, modes[0].covariance
        if borrowed:
            mapping = fitting.moved(borrowed, target, mode)
        else:
            mapping = fitting.about(target, *mode, rng, threads)
    run = Run(mapping, options, rng, workers, modes)
    run.pilots()
    return run


@dataclass
class Run:
    """The map, the chains' places and their pace, as each stage leaves them."""

    mapping: Map
    options: Options
    rng: np.random.Generator
    workers: Workers
    modes: Sequence[Mode] = ()
    attempts: list[Attempt] = field(default_factory=list)
    refits: int = 0
    exhausted: bool = False

    def __post_init__(self) -> None:
        step = 1.2 * max(self.mapping.target.size, 4) ** -0.25
        accept = self.options.target_accept or ACCEPT[0]
        self.pace = Pace(step, TRAVEL, 2**self.options.max_depth, accept)
        self._scatter()

    def _scatter(self) -> None:
        """Start the chains apart, and in each mode that matters, but not on a cliff."""
        size, density = self.mapping.target.size, self.mapping.density()
        self.z = self.rng.standard_normal((self.options.chains, size))
        centres = np.zeros_like(self.z)
        for centre, move in zip(centres[:0:-1], others_in(self.mapping, self.modes), strict=False):
            centre += move
        floor = density(1e-3 * self.z[0])[0] - 50 - size
        for z, centre in zip(self.z, centres, strict=True):
            for _ in range(40):
                value, gradient = density(centre + z)
                if value > floor and np.isfinite(gradient).all():
                    z += centre
                    break
                z *= 0.7

    @property
    def gradients(self) -> int:
        return sum(attempt.facts["gradients"] for attempt in self.attempts)

    def tuned(self, tune: int, accept: float | None = None) -> tuple[Chains, Pace]:
        """Chains that have found one step for all, and the pace with that step."""
        chains = Chains(self.mapping, self.z, self.rng, self.workers)
        jumps = others_in(self.mapping, self.modes)
        pace = replace(self.pace, accept=accept or self.pace.accept, jumps=jumps)
        steps = chains.draws(pace, tune, tuning=True)["step_size"]
        step = float(np.exp(np.median(np.log(steps[:, tune // 2 :]).mean(axis=1))))
        self.pace = replace(self.pace, step=step)
        return chains, replace(pace, step=step)

    def _draws(self, chains: Chains, pace: Pace, label: str, count: int) -> Draws:
        with progress_bar(label, self.options.chains * count, self.workers.progress) as advance:
            return chains.draws(pace, count, advance=advance)

    def _record(self, stage: str, draws: Draws, x: np.ndarray, pace: Pace) -> Attempt:
        by_coordinate = np.moveaxis(x, -1, 0)
        sizes = convergence.rough_ess(by_coordinate)
        facts = {
            "draws": draws["lp"].size,
            "gradients": int(draws["n_steps"].sum()),
            "step_size": pace.step,
            "path_length": pace.travel,
            "acceptance": float(draws["acceptance_rate"].mean()),
            "retried": int((draws["retries"] > 0).sum()),
            "divergences": int(draws["diverging"].sum()),
            "divergences_by_chain": draws["diverging"].sum(axis=1).tolist(),
            "min_ess": float(sizes.min()),
        }
        scalars = list(self.mapping.target.scalars)
        where = convergence.set_apart(by_coordinate[scalars], draws["diverging"])
        attempt = Attempt(stage, facts, int(sizes.argmin()), [(scalars[k], s) for k, s in where])
        self.attempts.append(attempt)
        return attempt

    def learn(self, draws: Draws) -> None:
        """Balance the map on some draws, and choose the length of a long path.

        A direction that mixes slowly is a random walk, which gains as that length squared.
        """
        z, old = draws["z"], self.mapping
        if z[..., 0].size >= 2 * LENGTHS[0]:
            old, z = rewarped(old, z, convergence.rough_ess(np.moveaxis(old.to_y(z), -1, 0)))
        some = z[:, :: -max(z.shape[1] // 400, 1)]
        self.mapping = fitting.balanced(old, some.reshape(-1, z.shape[-1]))
        self.z = self.mapping.from_y(old.to_y(z[:, -1]))
        longer = np.clip(np.sqrt(AIM / _efficiency(old.to_y(z))), 0.5, 2)
        travel = float(np.clip(self.pace.travel * longer, TRAVEL, LONGEST))
        self.pace = replace(self.pace, travel=travel)

    def _refitted(self, draws: Draws) -> bool:
        """Fit the whole map again about some draws, and say whether that made it better."""
        z = draws["z"][:, draws["z"].shape[1] // 3 :]
        with progress_bar("Mapping the posterior about the draws", None, self.workers.progress):
            found = fitting.from_draws(self.mapping, z.reshape(-1, z.shape[-1]), self.rng)
        self.refits += 1
        if found:
            self.mapping = found
            self._scatter()
        return found is not None

    def pilots(self) -> None:
        """Two short runs with one map. A first that lies far from its centre leads to a new map."""
        options, left = self.options, 2
        count, tune = min(PILOT_DRAWS, options.draws or PILOT_DRAWS), min(PILOT_TUNE, options.tune)
        while left:
            chains, pace = self.tuned(tune, PILOT_ACCEPT)
            draws = self._draws(chains, pace, f"NUTS pilot {len(self.attempts) + 1}", count)
            attempt = self._record("pilot", draws, self.mapping.to_values(draws["z"]), pace)
            scores = draws["z"].mean(axis=(0, 1)) @ self.mapping.factor.T
            scores /= np.linalg.norm(self.mapping.factor, axis=1)
            far = np.abs(scores[[*self.mapping.target.scalars]]).max()
            may_refit = left == 2 and self.refits < REFITS and count == PILOT_DRAWS
            if may_refit and far > FAR and self._refitted(draws):
                attempt.outcome = "the map was fitted again"
            else:
                attempt.outcome, left = "the map was balanced", left - 1
                self.learn(draws)

    def main(self, suffices: Callable[[Sample], bool]) -> Sample | None:
        """The draws, or None if their first stretch shows how to do better."""
        lengths = (self.options.draws,) if self.options.draws else LENGTHS
        chains, pace = self.tuned(self.options.tune)
        parts: list[Draws] = []
        for done, count in zip((0, *lengths), lengths, strict=False):
            more = self._affordable(count - done)
            part = self._draws(chains, pace, f"NUTS, to {done + more} draws a chain", more)
            parts.append(part | {"x": self.mapping.to_values(part["z"])})
            draws = joined(parts)
            x = draws.pop("x")
            if done:
                self.attempts.pop()
            attempt = self._record("main", draws, x, pace)
            statistics = {name: values for name, values in draws.items() if name != "z"}
            statistics["tree_depth"] = np.ceil(np.log2(draws["n_steps"])).astype(int)
            found = Sample(x, statistics, self)
            if not self.options.draws:
                if convergence.promising(x) and suffices(found):
                    break
                self.exhausted = more < count - done or count == lengths[-1]
                if self.exhausted:
                    break
            if self._starts_again(draws, x, attempt):
                return None
        return found

    def _affordable(self, count: int) -> int:
        """So many more draws for each chain, or as many as the budget allows."""
        last = self.attempts[-1].facts
        each = self.options.chains * last["gradients"] / last["draws"]
        left = max(int((BUDGET - self.gradients) / each), LEAST_STRETCH)
        return count if self.options.draws else min(count, left)

    def take_more_care(self) -> bool:
        """Raise the acceptance rate, and say whether there was a higher one."""
        before = self.pace.accept
        self.pace = replace(self.pace, accept=next((a for a in ACCEPT if a > before), before))
        return self.pace.accept > before

    def _starts_again(self, draws: Draws, x: np.ndarray, attempt: Attempt) -> bool:
        options, tried = self.options, sum(a.stage == "main" for a in self.attempts)
        size = attempt.facts["min_ess"]
        slow = size < min(SLOW / tried * draws["lp"].size, convergence.MIN_ESS / 2)
        diverges = draws["diverging"].mean() >= convergence.MAX_DIVERGENT
        if diverges and options.target_accept is None and self.take_more_care():
            attempt.outcome = "started again with shorter steps"
        elif options.draws is None and slow and tried <= RESTARTS and self.gradients < BUDGET / 2:
            attempt.outcome = "started again with the map fitted to these draws"
        else:
            return False
        self.learn(draws)
        return True


def _efficiency(values: np.ndarray) -> float:
    """Effective draws for each draw, among the slowest few coordinates."""
    sizes = convergence.rough_ess(np.moveaxis(values, -1, 0))
    return max(np.sqrt(np.quantile(sizes, 0.01) * sizes.min()) / values[..., 0].size, 1e-3)
