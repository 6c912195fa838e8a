"""Three estimators of total mortality from the numbers at age in a sample."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from bam_pymc.equations.population import mean_numbers, per_recruit
from bam_pymc.equations.selectivity import logistic

MIN_AGES = 3
MAX_Z = 5.0


@dataclass(frozen=True)
class Curve:
    """Fish counted at each age.

    A count is expected to be ``effort`` times the numbers at its age, and effort differs by age
    only along a true cohort. With ``plus``, the last count includes all older fish.
    """

    ages: np.ndarray
    counts: np.ndarray
    effort: np.ndarray
    plus: bool = False

    def part(self, rows: np.ndarray) -> "Curve":
        plus = self.plus and bool(rows[-1])
        return Curve(self.ages[rows], self.counts[rows], self.effort[rows], plus)

    @property
    def single_ages(self) -> "Curve":
        """The curve less its plus group."""
        return self.part(self.ages < self.ages[-1]) if self.plus else self

    @property
    def peak_age(self) -> int:
        curve = self.single_ages
        return int(curve.ages[np.argmax(curve.counts / curve.effort)])


class Estimate(NamedTuple):
    """Z with its standard error, or else the reason that there is none."""

    z: float = np.nan
    se: float = np.nan
    fish: float = np.nan
    first_age: float = np.nan
    last_age: float = np.nan
    f: float = np.nan
    a50: float = np.nan
    slope: float = np.nan
    reason: str = ""


def _too_few(curve: Curve, min_fish: float, min_ages: int, where: str) -> str:
    if (fish := curve.counts.sum()) < min_fish - 1e-6:
        return f"too few fish: {fish:.0f} {where}, and {min_fish:g} are needed"
    if (ages := np.count_nonzero(curve.counts)) < min_ages:
        return f"too few ages: {ages} with fish {where}, and {min_ages} are needed"
    return ""


def _dispersion(counts: np.ndarray, expected: np.ndarray, parameters: int) -> float:
    """Pearson's statistic for each degree of freedom, and at least one. Rare ages are pooled."""
    rare = expected < 1
    if rare.any():
        counts, expected = (np.append(v[~rare], v[rare].sum()) for v in (counts, expected))
    pearson = ((counts - expected) ** 2 / np.maximum(expected, 1.0)).sum()
    return max(1.0, pearson / max(len(counts) - parameters, 1))


def chapman_robson(curve: Curve, first_age: int, min_fish: float) -> Estimate:
    """Z from the mean age of the fish from ``first_age`` on.

    Where the oldest ages are not seen, or effort differs by age, Chapman and Robson's closed form
    does not hold, and their geometric model is solved by maximum likelihood instead.
    """
    curve = curve.part(curve.ages >= first_age)
    if reason := _too_few(curve, min_fish, MIN_AGES, f"from age {first_age} on"):
        return Estimate(fish=curve.counts.sum(), reason=reason)
    steps, counts, fish = curve.ages - curve.ages[0], curve.counts, curve.counts.sum()

    def shares(z: float) -> np.ndarray:
        numbers = curve.effort * np.exp(-z * steps)
        numbers[-1] /= -np.expm1(-z) if curve.plus else 1.0
        return numbers / numbers.sum()

    lived = steps @ counts
    if curve.plus:
        ended = fish - counts[-1]  # fish in the plus group have not shown their full age
        if ended <= 1:
            return Estimate(fish=fish, reason="nearly all the fish are in the plus group")
        survival = lived / (lived + ended - 1)
        z, variance = -np.log(survival), (1 - survival) ** 2 / (ended * survival)
    else:
        if not steps @ shares(MAX_Z) < lived / fish < steps @ shares(0.0):
            return Estimate(fish=fish, reason=f"no Z between 0 and {MAX_Z:g} fits these ages")
        z = optimize.brentq(lambda z: steps @ shares(z) - lived / fish, 0.0, MAX_Z)
        variance = 1 / (fish * shares(z) @ (steps - lived / fish) ** 2)
    se = np.sqrt(variance * _dispersion(counts, fish * shares(z), 2))
    return Estimate(z, se, fish, curve.ages[0], curve.ages[-1])


def regression(curve: Curve, first_age: int, min_fish: float) -> Estimate:
    """Z from the slope of log numbers on age, up to the first age with no fish."""
    curve = curve.single_ages
    limb = curve.ages >= first_age
    curve = curve.part(limb & (np.cumsum(limb & (curve.counts == 0)) == 0))
    where = f"from age {first_age} to the first empty age or the plus group"
    if reason := _too_few(curve, min_fish, MIN_AGES, where):
        return Estimate(fish=curve.counts.sum(), reason=reason)
    line = stats.linregress(curve.ages, np.log(curve.counts / curve.effort))
    if line.slope >= 0:
        return Estimate(fish=curve.counts.sum(), reason="the numbers do not fall with age")
    return Estimate(-line.slope, line.stderr, curve.counts.sum(), curve.ages[0], curve.ages[-1])


def thorson_prager(
    curve: Curve, first_age: int, min_fish: float, ages: np.ndarray, m: np.ndarray
) -> Estimate:
    """F and a logistic selectivity from the whole curve, given M at each of ``ages``.

    Z is the mean of M + F selectivity over the fish of ``first_age`` and older.
    """
    fish, counts = curve.counts.sum(), curve.counts
    limb = curve.part(curve.ages >= first_age)
    reason = _too_few(curve, min_fish, 5, "in all")
    if reason := reason or _too_few(limb, 0, 2, f"from age {first_age} on"):
        return Estimate(fish=fish, reason=reason)
    rows = np.searchsorted(ages, curve.ages)
    old = (ages >= first_age) & (curve.plus | (ages <= curve.ages[-1]))

    def population(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        selectivity = logistic(ages, x[1], np.exp(x[2]))
        z = m + x[0] * selectivity
        return per_recruit(z, len(ages)), z, selectivity

    def expected(x: np.ndarray) -> np.ndarray:
        numbers, z, selectivity = population(x)
        caught = selectivity * mean_numbers(numbers, z)
        seen = caught[rows]
        seen[-1] += caught[rows[-1] + 1 :].sum() if curve.plus else 0.0
        seen = seen * curve.effort + 1e-300
        return fish * seen / seen.sum()

    def deviance(x: np.ndarray) -> np.ndarray:
        mean = expected(x)
        return np.sign(counts - mean) * np.sqrt(2 * np.maximum(special.kl_div(counts, mean), 0))

    def mean_z(x: np.ndarray) -> float:
        numbers, z, _ = population(x)
        return float(np.average(z[old], weights=numbers[old]))

    low = np.array([0.0, ages[0] - 1.0, np.log(0.3)])
    high = np.array([MAX_Z, curve.ages[-1], np.log(12.0)])
    fits = [
        optimize.least_squares(deviance, [0.3, a50, np.log(2.0)], bounds=(low, high))
        for a50 in (curve.peak_age - 0.9, curve.peak_age - 0.1)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    x = best.x
    # Expected information. The ranges stand in for it where the data leave selectivity free.
    slopes = optimize.approx_fprime(x, lambda x: 2 * np.sqrt(expected(x)), 1e-6)
    covariance = np.linalg.inv(slopes.T @ slopes + np.diag((high - low) ** -2.0))
    gradient = optimize.approx_fprime(x, mean_z, 1e-6)
    se = np.sqrt(gradient @ covariance @ gradient * _dispersion(counts, expected(x), 4))
    faults = {
        "the search did not converge": not best.success,
        "the numbers fall no faster than M alone would make them": x[0] < 1e-4,
        f"F is at its bound, {MAX_Z:g}": x[0] > MAX_Z - 1e-3,
        "the curve does not separate F from selectivity": x[1] > high[1] - 1e-3
        or np.sqrt(covariance[0, 0]) > max(1.0, x[0]),
    }
    if reason := next((text for text, found in faults.items() if found), ""):
        return Estimate(fish=fish, reason=reason)
    return Estimate(mean_z(x), se, fish, first_age, curve.ages[-1], x[0], x[1], np.exp(x[2]))
