"""The beta distribution."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.priors.base import Limits, PriorFamily, moments_of, with_spread


class Beta(PriorFamily):
    ways: ClassVar = [("alpha", "beta"), ("mu", "sigma"), ("mu", "nu"), *with_spread("mean")]
    takes = "alpha and beta, or mean, with one of sd, cv and variance"
    support = (0.0, 1.0)
    of_bam = True

    def __init__(self, given: Mapping[str, float]) -> None:
        if "alpha" in given:
            self.shape = (given["alpha"], given["beta"])
        else:
            if "nu" in given:
                mean, size = given["mu"], given["nu"]
            else:
                mean, variance = moments_of(given)
                size = mean * (1 - mean) / variance - 1
            self.shape = (mean * size, (1 - mean) * size)
        if min(self.shape) <= 0:
            raise ValueError("no beta distribution has this mean and spread; reduce the spread")
        self.centre = self.shape[0] / sum(self.shape)

    def pymc(self, pm: Any) -> Any:
        return pm.Beta.dist(*self.shape)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy import special

        return special.betainc(*self.shape, x)

    def inverse_cdf(self, p: np.ndarray) -> np.ndarray:
        from scipy import special

        return special.betaincinv(*self.shape, p)

    def mass(self, limits: Limits) -> float:
        from scipy import special

        above = special.betaincc(*self.shape, limits)  # precise in the upper tail
        return float(above[0] - above[1]) if limits[0] > self.centre else super().mass(limits)
