"""The multinomial, less its value for a perfect fit."""

from typing import Any

from bam_pymc.families.compositions.base import CompositionFamily, Spread, Tensor, orderings


class Multinomial(CompositionFamily):
    title = "multinomial"
    counts_fish = True

    def density(
        self, pt: Any, observed: Tensor, predicted: Tensor, spread: Spread
    ) -> tuple[Tensor, Tensor]:
        n, epsilon = spread["size"], self.epsilon
        counts = n[..., None] * (observed + epsilon)
        best = (counts * pt.log(pt.maximum(observed + epsilon, 1e-300))).sum(axis=-1)
        term = best - (counts * pt.log(predicted + max(epsilon, 1e-300))).sum(axis=-1)
        return term, best + orderings(pt, observed, n)
