"""The logit-normal distribution. ``mu`` and ``sigma`` are of the logit, and ``mean`` is not."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.moments import matching
from bam_pymc.families.priors.base import BY_MOMENTS, PriorFamily, moments_of, scale_of, with_spread


def _moments(odds: float, sigma: float) -> tuple[float, float]:
    z = np.linspace(-9, 9, 2001)
    weights, x = np.exp(-(z**2) / 2), 1 / (1 + np.exp(-sigma * z) / odds)
    mean = np.average(x, weights=weights)
    return mean, np.average((x - mean) ** 2, weights=weights)


class LogitNormal(PriorFamily):
    ways: ClassVar = [("mu", "sigma"), ("mu", "tau"), *with_spread("mean")]
    takes = f"mu and sigma, which are of the logit, or {BY_MOMENTS}"
    support = (0.0, 1.0)

    def __init__(self, given: Mapping[str, float]) -> None:
        if "mu" in given:
            self.shape = (given["mu"], scale_of(given))
        else:
            odds, sigma = matching(_moments, *moments_of(given))
            self.shape = (math.log(odds), sigma)

    def pymc(self, pm: Any) -> Any:
        return pm.LogitNormal.dist(*self.shape)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy import special

        return special.ndtr((special.logit(x) - self.shape[0]) / self.shape[1])

    def inverse_cdf(self, p: np.ndarray) -> np.ndarray:
        from scipy import special

        return special.expit(self.shape[0] + self.shape[1] * special.ndtri(p))
