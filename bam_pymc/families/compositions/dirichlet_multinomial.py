"""The Dirichlet-multinomial, whose concentration is in proportion to the sample size."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.compositions.base import (
    CompositionFamily,
    Spread,
    Tensor,
    count_fish,
    orderings,
)


class DirichletMultinomial(CompositionFamily):
    title = "Dirichlet-multinomial"
    parameters: ClassVar = {"log_dispersion": {"start": 0.0, "bounds": [-10.0, 10.0]}}
    weights_itself = True
    keeps_empty_rows = True
    counts_fish = True

    def spread(self, pt: Any, n: Tensor, values: Mapping[str, Tensor]) -> Spread:
        return {"size": n, "concentration": n * pt.exp(values["log_dispersion"])}

    def density(
        self, pt: Any, observed: Tensor, predicted: Tensor, spread: Spread
    ) -> tuple[Tensor, Tensor]:
        n, concentration = spread["size"], spread["concentration"]
        shape = concentration[..., None] * predicted + max(self.epsilon, 1e-200)
        cells = (pt.gammaln(n[..., None] * observed + shape) - pt.gammaln(shape)).sum(axis=-1)
        term = pt.gammaln(n + concentration) - pt.gammaln(concentration) - cells
        return term, orderings(pt, observed, n)

    def draw(self, rng: np.random.Generator, expected: np.ndarray, spread: Spread) -> np.ndarray:
        shape = expected * spread["concentration"][..., None] + 1e-300
        # In logs, because gamma variates of a tiny shape underflow to zero.
        logs = np.log(rng.gamma(shape + 1)) + np.log1p(-rng.random(shape.shape)) / shape
        chances = np.exp(logs - logs.max(axis=-1, keepdims=True))
        return count_fish(rng, chances / chances.sum(axis=-1, keepdims=True), spread["size"])

    def variance(self, expected: np.ndarray, scores: np.ndarray, spread: Spread) -> np.ndarray:
        inflation = 1 + (spread["size"] - 1) / (1 + spread["concentration"])
        return super().variance(expected, scores, spread) * inflation[:, None]

    def _next_count(
        self, left: np.ndarray, own: np.ndarray, later: np.ndarray, spread: Spread
    ) -> Any:
        from scipy import stats

        concentration = spread["concentration"][:, None]
        return stats.betabinom(left, concentration * own, concentration * later)
