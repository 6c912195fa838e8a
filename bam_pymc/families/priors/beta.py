"""The beta distribution."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.priors.base import PriorFamily, variance_of, with_spread


class Beta(PriorFamily):
    ways: ClassVar = [("alpha", "beta"), *with_spread("mean")]
    takes = "alpha and beta, or mean, with one of sd, cv and variance"
    support = (0.0, 1.0)

    def __init__(self, given: Mapping[str, float]) -> None:
        if "alpha" in given:
            self.shape = (given["alpha"], given["beta"])
            return
        if (mean := given["mean"]) <= 0:
            raise ValueError("the mean of a beta distribution must be positive")
        size = mean * (1 - mean) / variance_of(given) - 1
        self.shape = (mean * size, (1 - mean) * size)
        if min(self.shape) <= 0:
            raise ValueError("no beta distribution has this mean and spread; reduce the spread")

    def pymc(self, pm: Any) -> Any:
        return pm.Beta.dist(*self.shape)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy import special

        return special.betainc(*self.shape, x)

    def inverse_cdf(self, p: np.ndarray) -> np.ndarray:
        from scipy import special

        return special.betaincinv(*self.shape, p)
