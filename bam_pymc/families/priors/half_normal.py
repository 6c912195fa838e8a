"""The half-normal distribution. ``sigma`` is the SD of the normal that it is half of."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from bam_pymc.families.priors.base import PriorFamily, mean_with_cv, scale_of, with_spread


class HalfNormal(PriorFamily):
    ways: ClassVar = [("sigma",), ("tau",), ("mean",), *with_spread("mean")]
    takes = "sigma, which is the sd of the whole normal, or mean"
    support = (0.0, math.inf)

    def __init__(self, given: Mapping[str, float]) -> None:
        if "mean" in given:
            self.shape = (mean_with_cv(given, math.sqrt(math.pi / 2 - 1)) * math.sqrt(math.pi / 2),)
        else:
            self.shape = (scale_of(given),)

    def pymc(self, pm: Any) -> Any:
        return pm.HalfNormal.dist(*self.shape)

    def scipy(self, stats: Any) -> Any:
        return stats.halfnorm(0, *self.shape)
