"""What a family of priors states."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

Limits = tuple[float, float]
SPREADS = ("sd", "cv", "variance")
BY_MOMENTS = "mean, with one of sd, cv and variance"


def with_spread(*locations: str) -> list[tuple[str, ...]]:
    """Each way to give a distribution by one of some locations, and a spread."""
    return [(location, spread) for location in locations for spread in SPREADS]


def variance_of(given: Mapping[str, float]) -> float:
    """The variance, from whichever spread is given beside the mean."""
    if "cv" not in given:
        return given["variance"] if "variance" in given else given["sd"] ** 2
    if given["mean"] == 0:
        raise ValueError("a cv has no meaning when the mean is zero; give sd")
    return (given["cv"] * given["mean"]) ** 2


def moments_of(given: Mapping[str, float]) -> tuple[float, float]:
    """The mean and variance of a positive variable, as ``mean`` and a spread or as PyMC's keys."""
    key = "mean" if "mean" in given else "mu"
    if given[key] <= 0:
        raise ValueError(f"the {key} of this distribution must be positive")
    return given[key], variance_of(given) if key == "mean" else given["sigma"] ** 2


def scale_of(given: Mapping[str, float], precision: str = "tau") -> float:
    """PyMC's ``sigma``, which may be given as a precision."""
    return given["sigma"] if "sigma" in given else given[precision] ** -0.5


def mean_with_cv(given: Mapping[str, float], cv: float) -> float:
    """The mean of a family that has only one CV, with which any spread beside it must agree."""
    mean = given["mean"]
    if mean <= 0:
        raise ValueError("the mean of this distribution must be positive")
    if len(given) > 1 and not math.isclose(variance_of(given) ** 0.5, cv * mean, rel_tol=0.01):
        raise ValueError(f"with this mean its sd can only be {cv * mean:.4g}; give the mean alone")
    return mean


class PriorFamily:
    """A distribution. It is made from the numbers that the model file gives, or a ValueError."""

    ways: ClassVar[list[tuple[str, ...]]]
    """The sets of keys that can state it."""
    takes: ClassVar[str]
    """The same in words, for an error message."""
    signed: ClassVar[tuple[str, ...]] = ("mean", "mu")
    """The keys that need not be positive."""
    listed: ClassVar[bool] = False
    """Whether each key takes a list of numbers."""
    support: Limits = (-math.inf, math.inf)
    shape: tuple[float, ...]
    """Its own parameters, by which it is printed and compared."""
    centre: float = math.nan
    """A value near which it surely has mass. It spares a usual model the import of SciPy."""
    flat: ClassVar[bool] = False
    """Whether it has no shape but its bounds."""
    of_bam: ClassVar[bool] = False
    """Whether BAM has it. PyMC truncates those, and a fit may use them far into their tails."""
    omitted: float = 0.0
    """The constant of the negative log density that BAM's objective leaves out."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        raise NotImplementedError

    def pymc(self, pm: Any) -> Any:
        """The unnamed PyMC distribution, not truncated."""
        raise NotImplementedError

    def scipy(self, stats: Any) -> Any:
        """The same distribution in SciPy. A family without one gives its CDF and the inverse."""
        raise NotImplementedError

    @cached_property
    def _frozen(self) -> Any:
        from scipy import stats

        return self.scipy(stats)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._frozen.cdf(x)

    def inverse_cdf(self, p: np.ndarray) -> np.ndarray:
        return self._frozen.ppf(p)

    def mass(self, limits: Limits) -> float:
        """The probability between some limits."""
        low, high = self.cdf(np.array(limits))
        return float(high - low)

    def quantile(self, limits: Limits, p: np.ndarray) -> np.ndarray:
        """Quantiles of the distribution truncated to some limits."""
        low, high = self.cdf(np.array(limits))
        return np.clip(self.inverse_cdf(low + (high - low) * p), *limits)

    def log_density(self, pm: Any, limits: Limits, value: Any) -> Any:
        """PyMC's log density, truncated to some limits, as a tensor."""
        inside = (value >= limits[0]) & (value <= limits[1])
        density = 0.0 * value if self.flat else pm.logp(self.pymc(pm), value)
        return pm.math.switch(inside, density - math.log(self.mass(limits)), -math.inf)

    def variable(self, pm: Any, name: str, limits: Limits) -> Any:
        """A PyMC variable of one of BAM's families, truncated to some limits."""
        lower, upper = (end if math.isfinite(end) else None for end in limits)
        if lower is None and upper is None:
            return pm.modelcontext(None).register_rv(self.pymc(pm), name)
        return pm.Truncated(name, self.pymc(pm), lower=lower, upper=upper)
