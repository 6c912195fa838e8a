"""The lognormal distribution. An ``sd`` or a ``variance`` is that of the log."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bam_pymc.families.priors.base import Limits, PriorFamily, variance_of, with_spread
from bam_pymc.families.priors.normal import Normal


class Lognormal(PriorFamily):
    ways = with_spread("mean", "median", "mode")
    takes = "mean or median or mode, with one of sd, cv and variance"
    support = (0.0, math.inf)

    def __init__(self, given: Mapping[str, float]) -> None:
        variance = math.log1p(given["cv"] ** 2) if "cv" in given else variance_of(given)
        shifts = {"mean": -variance / 2, "median": 0.0, "mode": variance}
        (key,) = shifts.keys() & given.keys()
        if given[key] <= 0:
            raise ValueError(f"the {key} of a lognormal distribution must be positive")
        self._log = Normal({"mean": math.log(given[key]) + shifts[key], "variance": variance})
        self.shape = self._log.shape
        self.omitted = self._log.omitted + self.shape[0] - variance / 2

    def pymc(self, pm: Any) -> Any:
        return pm.LogNormal.dist(*self.shape)

    def quantile(self, limits: Limits, p: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.exp(self._log.quantile(tuple(np.log(limits)), p))
