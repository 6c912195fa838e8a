"""A mixture of normal distributions. It also stands in for a column of draws under NUTS."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.priors.base import PriorFamily


class NormalMixture(PriorFamily):
    ways: ClassVar = [("w", "mu", "sigma")]
    takes = "the lists w, mu and sigma"
    listed = True

    def __init__(self, given: Mapping[str, Any]) -> None:
        if not len(given["w"]) == len(given["mu"]) == len(given["sigma"]):
            raise ValueError("w, mu and sigma must be lists of one length")
        if not math.isclose(sum(given["w"]), 1, rel_tol=1e-6):
            raise ValueError(f"the weights w must sum to 1, not {sum(given['w']):g}")
        self._w, self._mu, self._sigma = (np.array(given[key]) for key in self.ways[0])
        self._w = self._w / self._w.sum()
        self.shape = (*given["w"], *given["mu"], *given["sigma"])

    def pymc(self, pm: Any) -> Any:
        if len(self._w) == 1:
            return pm.Normal.dist(self._mu[0], self._sigma[0])
        return pm.NormalMixture.dist(w=self._w, mu=self._mu, sigma=self._sigma)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy import special

        return special.ndtr((np.asarray(x)[..., None] - self._mu) / self._sigma) @ self._w

    def inverse_cdf(self, p: np.ndarray) -> np.ndarray:
        low, high = (self._mu - 9 * self._sigma).min(), (self._mu + 9 * self._sigma).max()
        for _ in range(52):
            middle = (low + high) / 2
            under = self.cdf(middle) < p
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return (low + high) / 2
