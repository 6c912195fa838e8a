"""The logistic-normal: each log proportion has an independent normal error, of one SD."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.compositions.base import LOG_2PI, CompositionFamily, Spread, Tensor, centred


class LogisticNormal(CompositionFamily):
    title = "logistic-normal"
    parameters: ClassVar = {"log_sd": {"start": 0.0, "bounds": [-6.0, 4.0]}}
    outputs = ("size", "log_ratio_sd")
    weights_itself = True

    def spread(self, pt: Any, n: Tensor, values: Mapping[str, Tensor]) -> Spread:
        return {"size": n, "log_ratio_sd": pt.exp(values["log_sd"]) * pt.ones_like(n)}

    def _logs(self, xp: Any, proportions: Tensor) -> Tensor:
        return xp.log(proportions + max(self.epsilon, 1e-300))

    def density(
        self, pt: Any, observed: Tensor, predicted: Tensor, spread: Spread
    ) -> tuple[Tensor, Tensor]:
        sd, bins = spread["log_ratio_sd"], observed.shape[-1].astype("float64")
        logs = self._logs(pt, observed)
        errors = logs - self._logs(pt, predicted)
        squares = ((errors - errors.mean(axis=-1, keepdims=True)) ** 2).sum(axis=-1)
        term = (bins - 1) * (pt.log(sd) - 0.5) + squares * (0.5 / sd**2)
        return term, -0.5 * ((bins - 1) * (LOG_2PI + 1) + pt.log(bins)) - logs.sum(axis=-1)

    def draw(self, rng: np.random.Generator, expected: np.ndarray, spread: Spread) -> np.ndarray:
        errors = spread["log_ratio_sd"][..., None] * rng.standard_normal(expected.shape)
        padded = np.exp(self._logs(np, expected) + errors)
        padded *= (1 + expected.shape[-1] * self.epsilon) / padded.sum(axis=-1, keepdims=True)
        drawn = np.maximum(padded - self.epsilon, 0)
        return drawn / drawn.sum(axis=-1, keepdims=True)

    def bootstrap(
        self, rng: np.random.Generator, observed: np.ndarray, n: np.ndarray, spread: Spread
    ) -> np.ndarray:
        return self.draw(rng, observed, spread)  # counted fish would bring empty bins

    def variance(self, expected: np.ndarray, scores: np.ndarray, spread: Spread) -> np.ndarray:
        slopes = expected[..., None] * centred(scores, expected)  # the delta method
        return (slopes**2).sum(axis=1) * spread["log_ratio_sd"][:, None] ** 2

    def doubt(self, observed: np.ndarray) -> str:
        if observed.all():
            return ""
        return (
            f"{(observed == 0).mean():.0%} of its cells are zero, which the logistic-normal takes "
            f"to be likelihood.composition_epsilon, {self.epsilon:g}. The fit depends on that "
            "number; merge the bins, or choose another likelihood."
        )

    def one_step_ahead(
        self, rng: np.random.Generator, observed: np.ndarray, expected: np.ndarray, spread: Spread
    ) -> np.ndarray:
        """Each bin's error less the mean of the later bins'; these contrasts are independent."""
        errors = self._logs(np, observed) - self._logs(np, expected)
        later = np.arange(errors.shape[1] - 1, 0, -1)
        means = errors[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:] / later
        scale = spread["log_ratio_sd"][:, None] * np.sqrt(1 + 1 / later)
        return np.pad((errors[:, :-1] - means) / scale, ((0, 0), (0, 1)), constant_values=np.nan)
