"""Residuals and the statistics made from them, on plain arrays."""

import math

import numpy as np

from bam_pymc.families.compositions.base import shares


def mean_residuals(
    observed: np.ndarray,
    predicted: np.ndarray,
    bins: np.ndarray,
    size: np.ndarray,
    spread: str = "predicted",
) -> np.ndarray:
    """Each year's error in mean age or length, over its standard error.

    The variance among fish is the ``"predicted"`` row's (Francis's TA1.8) or the ``"observed"``
    row's. A row with no variance has no residual.
    """
    observed, predicted = shares(observed), shares(predicted)
    row = predicted if spread == "predicted" else observed
    variance = (row * (bins - (row @ bins)[:, None]) ** 2).sum(axis=1)
    return pearson((observed - predicted) @ bins, variance / size)


def sdnr(residuals: np.ndarray) -> float:
    """The sample standard deviation of the residuals that exist; NaN for fewer than two."""
    known = residuals[np.isfinite(residuals)]
    return float(known.std(ddof=1)) if known.size > 1 else math.nan


def pearson(errors: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Errors over their standard deviations. Where there is no variance there is no residual."""
    return errors / np.sqrt(np.where(variance > 0, variance, np.nan))


def angles(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Degrees between each observed and predicted row: 0 is agreement, 90 is no overlap."""
    observed = shares(observed)
    lengths = np.linalg.norm(observed, axis=1) * np.linalg.norm(predicted, axis=1)
    return np.degrees(np.arccos(np.clip((observed * predicted).sum(axis=1) / lengths, -1, 1)))


def runs_test(residuals: np.ndarray) -> tuple[int, float]:
    """The number of runs of one sign, and the exact chance of so few in a random order."""
    signs = np.sign(residuals[np.isfinite(residuals) & (residuals != 0)])
    runs = int(np.count_nonzero(np.diff(signs))) + bool(signs.size)
    above, below = int((signs > 0).sum()), int((signs < 0).sum())
    if not (above and below):
        return runs, math.nan

    def orders(first: int, second: int) -> int:
        return math.comb(above - 1, first - 1) * math.comb(below - 1, second - 1)

    ways = sum(orders(r // 2, r - r // 2) + orders(r - r // 2, r // 2) for r in range(2, runs + 1))
    return runs, ways / math.comb(above + below, above)


def standardised_proportions(by_year: np.ndarray) -> np.ndarray:
    """Each year's proportion at age, less that age's mean, over that age's standard deviation."""
    proportions = shares(by_year)
    sd = np.nanstd(proportions, axis=0)
    return (proportions - np.nanmean(proportions, axis=0)) / np.where(sd > 1e-12, sd, np.nan)
