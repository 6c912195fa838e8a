"""What a family of priors states."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

Limits = tuple[float, float]
SPREADS = ("sd", "cv", "variance")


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


class PriorFamily:
    """A distribution. It is made from the numbers that the model file gives, or a ValueError."""

    ways: ClassVar[list[tuple[str, ...]]]
    """The sets of keys that can state it."""
    takes: ClassVar[str]
    """The same in words, for an error message."""
    support: Limits = (-math.inf, math.inf)
    shape: tuple[float, ...]
    """Its own parameters, by which it is printed and compared."""
    flat: ClassVar[bool] = False
    """Whether it has no shape but its bounds."""
    omitted: float = 0.0
    """The constant of the negative log density that BAM's objective leaves out."""

    def __init__(self, given: Mapping[str, float]) -> None:
        raise NotImplementedError

    def pymc(self, pm: Any) -> Any:
        """The unnamed PyMC distribution, not truncated."""
        raise NotImplementedError

    def cdf(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def inverse_cdf(self, p: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def quantile(self, limits: Limits, p: np.ndarray) -> np.ndarray:
        """Quantiles of the distribution truncated to some limits."""
        low, high = self.cdf(np.array(limits))
        return self.inverse_cdf(low + (high - low) * p)

    def variable(self, pm: Any, name: str, limits: Limits) -> Any:
        """A PyMC variable, truncated to some limits."""
        lower, upper = (end if math.isfinite(end) else None for end in limits)
        if lower is None and upper is None:
            return pm.modelcontext(None).register_rv(self.pymc(pm), name)
        return pm.Truncated(name, self.pymc(pm), lower=lower, upper=upper)
