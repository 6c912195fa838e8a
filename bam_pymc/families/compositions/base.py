"""What a composition likelihood states. The defaults describe a sample of counted fish."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

Tensor = Any
Spread = Mapping[str, Any]
"""The vectors, by year, that set how far observations scatter. ``size`` is always among them."""
LOG_2PI = np.log(2 * np.pi)
SMALLEST_TAIL = 1e-15


def shares(rows: np.ndarray) -> np.ndarray:
    """Rows scaled to sum to one. A row of zeros has no shares, and so no residuals."""
    sums = rows.sum(axis=-1, keepdims=True)
    return rows / np.where(sums > 0, sums, np.nan)


def centred(scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Scores by bin and column, less their mean under each year's proportions."""
    return scores - (expected @ scores)[:, None]


def orderings(pt: Any, observed: Tensor, n: Tensor) -> Tensor:
    """The log of the multinomial coefficient."""
    return pt.gammaln(n + 1) - pt.gammaln(n[..., None] * observed + 1).sum(axis=-1)


def count_fish(rng: np.random.Generator, chances: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The proportions among ``n`` fish (rounded, and at least one) for each row of chances."""
    fish = np.maximum(np.rint(n), 1).astype(np.int64)
    return rng.multinomial(fish, chances) / fish[..., None]


@dataclass(frozen=True)
class CompositionFamily:
    """A likelihood. Arrays are by year and bin, and ``pt`` is ``pytensor.tensor``."""

    epsilon: float

    title: ClassVar[str]
    parameters: ClassVar[dict[str, Any]] = {}
    """The family's own keys under ``[compositions.NAME]``, with their defaults."""
    outputs: ClassVar[tuple[str, ...]] = ("size", "concentration")
    """The keys of ``spread``, which a fit saves."""
    weights_itself: ClassVar[bool] = False
    """Whether a parameter sets the scatter, so that ``weight`` and reweighting do not apply."""
    keeps_empty_rows: ClassVar[bool] = False
    counts_fish: ClassVar[bool] = False
    """Whether its density is the chance of some counts. LOO can compare any two such families."""

    def spread(self, pt: Any, n: Tensor, values: Mapping[str, Tensor]) -> Spread:
        """From the sample sizes, and the values of ``weight`` and of the family's parameters."""
        endless = (
            np.full(n.shape, np.inf) if pt is np else pt.as_tensor(np.full(n.type.shape, np.inf))
        )
        return {"size": n * values["weight"], "concentration": endless}

    def density(
        self, pt: Any, observed: Tensor, predicted: Tensor, spread: Spread
    ) -> tuple[Tensor, Tensor]:
        """For each year, BAM's term, and the constant from which it is taken for a log density."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, expected: np.ndarray, spread: Spread) -> np.ndarray:
        """New observations, about rows that each sum to one."""
        return count_fish(rng, expected, spread["size"])

    def bootstrap(
        self, rng: np.random.Generator, observed: np.ndarray, n: np.ndarray, spread: Spread
    ) -> np.ndarray:
        """An MCB trial's observations. BAM counts ``n`` fish, whatever the base run's spread."""
        return count_fish(rng, observed, n)

    def variance(self, expected: np.ndarray, scores: np.ndarray, spread: Spread) -> np.ndarray:
        """The variance of ``observed @ scores``, by year and by column of the scores."""
        among_fish = (expected[..., None] * centred(scores, expected) ** 2).sum(axis=1)
        return among_fish / spread["size"][:, None]

    def doubt(self, observed: np.ndarray) -> str:
        """A warning, if the family does not suit these data."""
        return ""

    def one_step_ahead(
        self, rng: np.random.Generator, observed: np.ndarray, expected: np.ndarray, spread: Spread
    ) -> np.ndarray:
        """Randomised quantile residuals of each bin's count, given those in the bins before it.

        They are independent and standard normal when the model is right. A bin whose count follows
        from the earlier ones (the last, and any after the sample is used up) has none.
        """
        from scipy.special import ndtri

        fish = np.maximum(np.rint(spread["size"]), 1)[:, None]
        # Rounding the running total from a random offset keeps the total and every bin's mean.
        offset = rng.uniform(1e-6, 1 - 1e-6, fish.shape)
        running = np.floor(fish * np.nan_to_num(observed).cumsum(axis=1) + offset)
        counts = np.diff(running, axis=1, prepend=0)
        left = fish - running + counts
        own = np.maximum(expected, 1e-100)
        later = own[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:]
        own, counts, left = own[:, :-1], counts[:, :-1], left[:, :-1].astype(int)
        law = self._next_count(left, own, later, spread)
        level = law.cdf(counts - 1) + rng.random(counts.shape) * law.pmf(counts)
        normal = ndtri(np.clip(level, SMALLEST_TAIL, 1 - SMALLEST_TAIL))
        known = (left > 0) & np.isfinite(observed[:, :-1])
        return np.pad(np.where(known, normal, np.nan), ((0, 0), (0, 1)), constant_values=np.nan)

    def _next_count(
        self, left: np.ndarray, own: np.ndarray, later: np.ndarray, spread: Spread
    ) -> Any:
        """The law of a bin's count among the fish left, from its share and the later bins'."""
        from scipy import stats

        return stats.binom(left, own / (own + later))
