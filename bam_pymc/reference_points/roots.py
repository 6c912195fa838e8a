"""Many bracketed roots at once. SciPy's solver takes longer to import than a fit takes to run."""

from collections.abc import Callable

import numpy as np

TOLERANCE = 1e-11
_MOST_STEPS = 2046
"""Enough to halve the range of all floating-point numbers down to one."""
_TINY = np.finfo(float).smallest_normal


def roots(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """A zero between each pair of limits, by Chandrupatla's method; NaN if there is none.

    ``function`` takes points, and the places of the pairs that they belong to.
    """
    rows, found = np.arange(len(low)), np.full(len(low), np.nan)
    # The root lies between x1, the newest point, and x2. The point last dropped is x3.
    x1, f1, x2, f2 = low, function(low, rows), high, function(high, rows)
    x3, f3 = x2, f2
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            best, least = np.where(np.abs(f1) < np.abs(f2), (x1, f1), (x2, f2))
            margin = (TOLERANCE * np.abs(best) + 4 * _TINY) / np.abs(x2 - x1)
            exact = np.abs(least) <= _TINY
            failed = (np.sign(f1) == np.sign(f2)) | (np.isnan(f1) & np.isnan(f2))
            failed |= ~np.isfinite(x1 + x2)
            done = exact | (~failed & (margin > 1))
            found[rows[done]] = best[done]
            if not (going := ~(done | failed)).any():
                break
            rows = rows[going]
            x1, f1, x2, f2, x3, f3, margin = (a[going] for a in (x1, f1, x2, f2, x3, f3, margin))
            xi, phi, alpha = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2), (x3 - x1) / (x2 - x1)
            quadratic = f1 / (f1 - f2) * f3 / (f3 - f2) - alpha * f1 / (f3 - f1) * f2 / (f2 - f3)
            share = np.where((1 - np.sqrt(1 - xi) < phi) & (phi < np.sqrt(xi)), quadratic, 0.5)
            x = x1 + np.clip(share, margin / 2, 1 - margin / 2) * (x2 - x1)
            f = function(x, rows)
            same = np.sign(f) == np.sign(f1)
            x3, f3, x2, f2 = np.where(same, (x1, f1, x2, f2), (x2, f2, x1, f1))
            x1, f1 = x, f
    return found
