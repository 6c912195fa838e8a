"""The exponential distribution. As in PyMC, ``lam`` is a rate."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from bam_pymc.families.priors.base import PriorFamily, mean_with_cv, with_spread


class Exponential(PriorFamily):
    ways: ClassVar = [("lam",), ("scale",), ("mean",), *with_spread("mean")]
    takes = "one of lam, scale and mean"
    support = (0.0, math.inf)

    def __init__(self, given: Mapping[str, float]) -> None:
        if "mean" in given:
            self.shape = (1 / mean_with_cv(given, 1.0),)
        else:
            self.shape = (given.get("lam") or 1 / given["scale"],)

    def pymc(self, pm: Any) -> Any:
        return pm.Exponential.dist(*self.shape)

    def scipy(self, stats: Any) -> Any:
        return stats.expon(scale=1 / self.shape[0])
