"""The normal distribution."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bam_pymc.families.priors.base import Limits, PriorFamily, variance_of, with_spread


class Normal(PriorFamily):
    ways = with_spread("mean")
    takes = "mean, with one of sd, cv and variance"
    omitted = 0.5 * math.log(2 * math.pi)

    def __init__(self, given: Mapping[str, float]) -> None:
        self.shape = (given["mean"], math.sqrt(variance_of(given)))
        if self.shape[1] == 0:
            raise ArithmeticError

    def pymc(self, pm: Any) -> Any:
        return pm.Normal.dist(*self.shape)

    def quantile(self, limits: Limits, p: np.ndarray) -> np.ndarray:
        from scipy import special

        mean, sd = self.shape
        z = (np.array(limits) - mean) / sd
        side = -1.0 if z[0] > 0 else 1.0  # work in the lower tail, where the CDF is precise
        low, high = special.ndtr(side * z)
        return mean + sd * side * special.ndtri(low + (high - low) * p)
