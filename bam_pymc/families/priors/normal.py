"""The normal distribution."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.priors.base import Limits, PriorFamily, scale_of, variance_of, with_spread


class Normal(PriorFamily):
    ways: ClassVar = [*with_spread("mean"), ("mu", "sigma"), ("mu", "tau")]
    takes = "mean, with one of sd, cv and variance"
    omitted = 0.5 * math.log(2 * math.pi)
    of_bam = True

    def __init__(self, given: Mapping[str, float]) -> None:
        if "mu" in given:
            self.shape = (given["mu"], scale_of(given))
        else:
            self.shape = (given["mean"], math.sqrt(variance_of(given)))
        self.centre = self.shape[0]
        if self.shape[1] == 0:
            raise ArithmeticError

    def pymc(self, pm: Any) -> Any:
        return pm.Normal.dist(*self.shape)

    def mass(self, limits: Limits) -> float:
        low, high = ((end - self.centre) / self.shape[1] / math.sqrt(2) for end in limits)
        low, high = (low, high) if low > 0 else (-high, -low)  # where erfc is precise
        return (math.erfc(low) - math.erfc(high)) / 2

    def quantile(self, limits: Limits, p: np.ndarray) -> np.ndarray:
        from scipy import special

        mean, sd = self.shape
        z = (np.array(limits) - mean) / sd
        side = -1.0 if z[0] > 0 else 1.0  # work in the lower tail, where the CDF is precise
        low, high = special.ndtr(side * z)
        return mean + sd * side * special.ndtri(low + (high - low) * p)
