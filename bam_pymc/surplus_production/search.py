"""The least-squares fit of the production model, and profiles that show what the data identify."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.stats import chi2, qmc

from bam_pymc.engine import Evaluator
from bam_pymc.estimation import optimiser
from bam_pymc.spec.coordinates import NEAR_BOUND
from bam_pymc.surplus_production.problem import Problem

SHORTFALL_LIMIT = 1e-12
"""The most that the squared log ratios of modelled to given yield may sum to."""
PROFILE_POINTS = 17
TIE = 1e-6


@dataclass(frozen=True)
class Point:
    """Where a search ended."""

    x: np.ndarray
    backward: bool
    max_gradient: float
    at_bound: np.ndarray
    outputs: dict[str, np.ndarray]

    @property
    def objective(self) -> float:
        return float(self.outputs["objective"])

    @property
    def feasible(self) -> bool:
        """Whether the stock gives every year's yield."""
        return bool(
            self.outputs["shortfall"] < SHORTFALL_LIMIT and self.outputs["least_reserve"] > 0
        )

    @property
    def strained(self) -> bool:
        """Whether some year's yield is about the most that any F could take."""
        return bool(self.outputs["strain"] > 0)

    @property
    def limited(self) -> bool:
        return self.strained or bool(self.at_bound.any())

    @property
    def converged(self) -> bool:
        return self.feasible and self.max_gradient <= optimiser.GRADIENT_LIMIT

    @property
    def stable(self) -> bool:
        """Whether an error in the anchor has shrunk by the far end of the series."""
        return bool(self.outputs["log_sensitivity"] <= 0)

    def start(self, backward: bool) -> np.ndarray:
        """The same trajectory as coordinates for either direction."""
        anchor = self.outputs["b_over_bmsy"][-1 if backward else 0] / 2
        return np.append(self.x[:2], np.log(anchor))


def best_of(points: Iterable[Point]) -> Point:
    """The lowest point that gives the yields. Among ties, one that converged, and is stable."""
    points = list(points)
    points = [point for point in points if point.feasible] or points
    values = np.nan_to_num([float(point.outputs["searched"]) for point in points], nan=np.inf)
    tied = [p for p, value in zip(points, values, strict=True) if value <= values.min() + TIE]
    return max(tied, key=lambda point: (point.converged, point.stable))


@cache
def _unit_cube(power: int) -> np.ndarray:
    return qmc.Sobol(3, scramble=False).random_base2(power) + 0.5 ** (power + 1)


class Search:
    """Searches one set of index values, in either direction of time."""

    def __init__(self, problem: Problem, log_index: np.ndarray | None = None) -> None:
        self.problem = problem
        self._evaluators: list[Evaluator] = [
            problem.objective.bind(problem.inputs(backward, log_index))
            for backward in (False, True)
        ]

    def _limits(self, backward: bool, hold: dict[int, float] | None) -> np.ndarray:
        limits = self.problem.limits(backward)
        for row, value in (hold or {}).items():
            limits[row] = value
        return limits

    def polish(self, x: np.ndarray, backward: bool, hold: dict[int, float] | None = None) -> Point:
        """The minimum nearest a start. As in the base run, each value is a sine of a coordinate."""
        evaluator, limits = self._evaluators[backward], self._limits(backward, hold)
        middle, half = limits.mean(axis=1), np.ptp(limits, axis=1) / 2
        free = half > 0
        scale = np.where(free, half, 1.0)

        def function(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = evaluator.value_and_gradient(middle + half * np.sin(z / scale))
            return value, gradient * np.cos(z / scale)

        z, steepest = scale * np.arcsin(np.clip((x - middle) / scale, -0.9999, 0.9999)), 0.0
        if free.any():
            part = optimiser.restricted(function, z, free)
            optimum = optimiser.minimise(part, z[free], tolerance=1e-5, rounds=4)
            z[free], steepest = optimum.x, optimum.max_gradient
        position = np.sin(z / scale)
        x = middle + half * position
        at_bound = free & (np.abs(position) > 1 - 2 * NEAR_BOUND)
        return Point(x, backward, steepest, at_bound, evaluator.outputs(x))

    def settle(self, x: np.ndarray, backward: bool, hold: dict[int, float] | None = None) -> Point:
        """Polish, and carry on from the other end if that is needed to converge."""
        point = self.polish(x, backward, hold)
        if point.converged or not point.feasible:
            return point
        return best_of([point, self.polish(point.start(not backward), not backward, hold)])

    def lowest(self, starts: np.ndarray, backward: bool, count: int) -> np.ndarray:
        """The few starts with the lowest objective."""
        values = self._evaluators[backward].outputs(starts, ["searched"])["searched"]
        return starts[np.argsort(values)[:count]]

    def likeliest(self, points: Sequence[Point]) -> Point:
        """Of some fits to other index values, the one that suits these best."""

        def value(point: Point) -> float:
            return self._evaluators[point.backward].value_and_gradient(point.x)[0]

        return min(points, key=value)

    def wide(
        self,
        power: int,
        tries: int,
        hold: dict[int, float] | None = None,
        near: Sequence[Point] = (),
    ) -> Point:
        """The minimum from some earlier points and ``2 ** power`` spread over the bounds."""
        found = [self.settle(point.x, point.backward, hold) for point in near]
        for backward in (False, True):
            limits = self._limits(backward, hold)
            if np.ptp(limits[2]):
                limits[2] = np.log([0.01, 1.0])
            starts = limits[:, 0] + np.ptp(limits, axis=1) * _unit_cube(power)
            starts = self.lowest(np.unique(starts, axis=0), backward, tries)
            found += [self.settle(x, backward, hold) for x in starts]
        return best_of(found)


def least_squares(problem: Problem) -> tuple[Point, dict[str, list[Point]]]:
    """The best fit, and the best at each of a run of values of MSY and of K, bound to bound."""
    search = Search(problem)
    best = search.wide(11, 4)
    profiles: dict[str, list[Point]] = {}
    for row, name in enumerate(("msy", "k")):
        low, high = problem.limits(False)[row]
        if low == high:
            continue
        grid, profiles[name] = np.linspace(low, high, PROFILE_POINTS), []
        for side in (grid[grid <= best.x[row]][::-1], grid[grid > best.x[row]]):
            last = best
            for value in side:
                last = search.wide(8, 1, {row: value}, [last])
                profiles[name].append(last)
    if found := [point for points in profiles.values() for point in points]:
        lowest = best_of(found)
        best = best_of([best, search.settle(lowest.x, lowest.backward)])
    if best.feasible and not best.stable:
        best = best_of([best, search.polish(best.start(not best.backward), not best.backward)])
    for row, name in enumerate(("msy", "k")):
        if name in profiles:
            others = [
                p for p in profiles[name] if p.feasible and abs(p.x[row] - best.x[row]) > 1e-4
            ]
            profiles[name] = sorted([best, *others], key=lambda point: point.x[row])
    return best, profiles


def objective_limit(problem: Problem, best: Point, level: float = 0.95) -> float:
    """The highest objective that a likelihood-ratio test of one parameter does not reject."""
    return best.objective * float(np.exp(chi2.ppf(level, 1) / len(problem.series.value)))
