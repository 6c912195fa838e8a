"""The inverse gamma distribution."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from bam_pymc.families.priors.base import BY_MOMENTS, PriorFamily, moments_of, with_spread


class InverseGamma(PriorFamily):
    ways: ClassVar = [("alpha", "beta"), ("mu", "sigma"), *with_spread("mean")]
    takes = f"alpha and beta, or {BY_MOMENTS}"
    support = (0.0, math.inf)

    def __init__(self, given: Mapping[str, float]) -> None:
        if "alpha" in given:
            self.shape = (given["alpha"], given["beta"])
        else:
            mean, variance = moments_of(given)
            alpha = 2 + mean**2 / variance
            self.shape = (alpha, mean * (alpha - 1))

    def pymc(self, pm: Any) -> Any:
        return pm.InverseGamma.dist(*self.shape)

    def scipy(self, stats: Any) -> Any:
        return stats.invgamma(self.shape[0], scale=self.shape[1])
