"""The robust normal approximation to the multinomial, of Fournier and others (1990)."""

from typing import Any

import numpy as np

from bam_pymc.families.compositions.base import LOG_2PI, CompositionFamily, Spread, Tensor


class Robust(CompositionFamily):
    title = "robust multinomial"

    def density(
        self, pt: Any, observed: Tensor, predicted: Tensor, spread: Spread
    ) -> tuple[Tensor, Tensor]:
        n, bins = spread["size"], np.float64(1) * observed.shape[-1]
        variance = observed * (1 - observed) + 0.1 / bins
        closeness = pt.exp((observed - predicted) ** 2 * (-0.5 * n[..., None] / variance))
        term = 0.5 * pt.log(variance).sum(axis=-1) - pt.log(self.epsilon + closeness).sum(axis=-1)
        return term, 0.5 * bins * (pt.log(n) - LOG_2PI)
