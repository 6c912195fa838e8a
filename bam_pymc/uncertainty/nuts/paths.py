"""One chain of Hamiltonian Monte Carlo, which retries with shorter steps where a path fails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bam_pymc.engine.composite import Composite

QUARTER = math.pi / 2
"""The length of path that gives an independent draw from a standard normal."""
TRIES = ((1, 4.0), (3, 4.0), (9, 4.0), (27, 1000.0))
"""For each try, what divides the step, and the range of energy beyond which a leg has failed.

If a leg fails them all, its path has diverged, by the usual limit of 1000.
"""
STATISTICS = (
    *("diverging", "retries", "energy", "lp", "n_steps", "step_size", "acceptance_rate"),
    "reached_max_treedepth",
)


@dataclass(frozen=True)
class Pace:
    """How paths are made. Long ones, of mean length ``travel``, alternate with short ones.

    Short paths suit the hundreds of directions that the map has made normal, and long ones the
    few that it has not. ``jumps`` lead from one mode to another.
    """

    step: float
    travel: float
    most_steps: int
    accept: float
    jumps: Sequence[np.ndarray] = ()


@dataclass
class Chain:
    """Where a chain is. It pickles, so it may go on in any process."""

    z: np.ndarray
    rng: np.random.Generator
    count: int = 0

    def run(
        self, density: Composite, pace: Pace, count: int, tuning: bool
    ) -> dict[str, np.ndarray]:
        """The next draws of z, with their statistics. ``tuning`` adapts the step as it goes."""
        size, rng, step = density.size, self.rng, pace.step
        state = _state(density, self.z)
        z, rows = np.empty((count, size)), []
        for i in range(count):
            self.count += 1
            long = self.count % 2 == 0
            length = (
                pace.travel * rng.uniform(0.5, 1.5) if long else QUARTER * rng.uniform(0.8, 1.2)
            )
            own = step * rng.uniform(0.85, 1.15)
            wanted = max(round(length / own), 1)
            steps, cut = min(wanted, pace.most_steps), wanted > pace.most_steps
            state[size : 2 * size] = rng.standard_normal(size)
            energy = _energy(state, size)
            legs = min(max(round(steps * own / QUARTER), 1), steps)
            end, retries, work = state, [], 0
            for _ in range(legs):
                end, failed, used = _leg(density, end, round(steps / legs), own)
                retries.append(failed)
                work += used
            chance = math.exp(min(energy - _energy(end, size), 0))
            if rng.random() < chance:
                state, energy = end, _energy(end, size)
            if pace.jumps:
                jump = rng.choice([-1, 1]) * pace.jumps[int(rng.integers(len(pace.jumps)))]
                there = _state(density, state[:size] + jump)
                if np.isfinite(there).all() and -rng.exponential() < there[-1] - state[-1]:
                    state = there
            diverged, retried = len(TRIES) in retries, legs - retries.count(0)
            z[i] = state[:size]
            rows.append((diverged, retried, energy, state[-1], work, step, chance, cut))
            if tuning:
                step *= math.exp((chance * (1 - retried / legs) - pace.accept) / math.sqrt(4 + i))
        self.z = state[:size].copy()
        return {"z": z} | dict(zip(STATISTICS, map(np.array, zip(*rows, strict=True)), strict=True))


def _state(density: Composite, z: np.ndarray) -> np.ndarray:
    value, gradient = density(z)
    return np.concatenate([z, np.zeros(z.size), gradient, [value]])


def _energy(state: np.ndarray, size: int) -> float:
    momentum = state[size : 2 * size]
    return float(momentum @ momentum / 2 - state[-1])


def _leg(
    density: Composite, start: np.ndarray, steps: int, step: float
) -> tuple[np.ndarray, int, int]:
    """The end of the first try that does not fail, how many failed, and the gradients used.

    The target is kept exactly if the way back would have come to the same try. If it would not, or
    if every try fails, the path turns round where it is.
    """
    work = 0

    def path(origin: np.ndarray, sign: int, share: int, limit: float) -> np.ndarray | None:
        nonlocal work
        end = origin.copy()
        taken = density.leapfrog(end, steps * share, sign * step / share, limit)
        work += abs(taken)
        return end if taken > 0 else None

    failed = 0
    while failed < len(TRIES) and (end := path(start, 1, *TRIES[failed])) is None:
        failed += 1
    if end is None or any(path(end, -1, *earlier) is not None for earlier in TRIES[:failed]):
        end = start.copy()
        end[density.size : 2 * density.size] *= -1
    return end, failed, work
