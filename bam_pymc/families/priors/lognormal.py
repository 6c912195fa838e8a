"""The lognormal distribution. An ``sd`` or a ``variance`` is that of the log."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.priors.base import Limits, PriorFamily, variance_of, with_spread
from bam_pymc.families.priors.normal import Normal


def _of_the_log(given: Mapping[str, float]) -> dict[str, float]:
    variance = math.log1p(given["cv"] ** 2) if "cv" in given else variance_of(given)
    shifts = {"mean": -variance / 2, "median": 0.0, "mode": variance}
    (key,) = shifts.keys() & given.keys()
    if given[key] <= 0:
        raise ValueError(f"the {key} of a lognormal distribution must be positive")
    return {"mean": math.log(given[key]) + shifts[key], "variance": variance}


class Lognormal(PriorFamily):
    ways: ClassVar = [*with_spread("mean", "median", "mode"), ("mu", "sigma"), ("mu", "tau")]
    takes = "mean or median or mode, with one of sd, cv and variance"
    support = (0.0, math.inf)
    of_bam = True

    def __init__(self, given: Mapping[str, float]) -> None:
        log = given if "mu" in given else _of_the_log(given)
        self._log = Normal(log)
        self.shape, self.centre = self._log.shape, math.exp(self._log.centre)
        variance = log.get("variance", self.shape[1] ** 2)
        self.omitted = self._log.omitted + self.shape[0] - variance / 2

    def mass(self, limits: Limits) -> float:
        low, high = (math.log(end) if end > 0 else -math.inf for end in limits)
        return self._log.mass((low, high))

    def pymc(self, pm: Any) -> Any:
        return pm.LogNormal.dist(*self.shape)

    def quantile(self, limits: Limits, p: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.exp(self._log.quantile(tuple(np.log(limits)), p))
