"""Random observations and recruitment deviations."""

from collections.abc import Callable
from typing import Any

import numpy as np

MAX_LOG_ERROR = 200.0
"""Keeps a draw from the heaviest tails finite and above zero."""


def lognormal(
    rng: np.random.Generator,
    median: np.ndarray,
    sd: np.ndarray,
    df: Any = None,
    percentiles: tuple[float, float] | None = None,
) -> np.ndarray:
    """Values whose logs are normal about the log of ``median``, or Student's t if given ``df``.

    ``percentiles`` truncates their distribution.
    """
    shape = np.shape(median)
    if percentiles:
        from scipy import special

        shares = rng.uniform(*percentiles, shape) / 100
        errors = special.ndtri(shares) if df is None else special.stdtrit(df, shares)
        return median * np.exp(np.clip(sd * errors, -MAX_LOG_ERROR, MAX_LOG_ERROR))
    if df is None:
        return median * np.exp(sd * rng.standard_normal(shape))
    return median * np.exp(np.clip(sd * rng.standard_t(df, shape), -MAX_LOG_ERROR, MAX_LOG_ERROR))


def normal_scores(errors: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The standard normal values at the same quantiles as some draws of Student's t."""
    from scipy import special

    return -np.sign(errors) * special.ndtri(special.stdtr(df, -np.abs(errors)))


def about_rows(draw: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Proportions drawn about each row, once it is scaled to one. A row of zeros stays so."""
    filled = rows.any(axis=-1, keepdims=True)
    rows = np.where(filled, rows, 1.0)
    return draw(rows / rows.sum(axis=-1, keepdims=True)) * filled


def deviation_precision(scale: Any, rho: Any, extra: np.ndarray) -> np.ndarray:
    """Of recruitment deviations whose steps have a precision of ``scale``."""
    steps = np.eye(len(extra)) - rho * np.eye(len(extra), k=-1)
    return scale * steps.T @ steps + 2 * np.diag(extra)


def deviations(
    rng: np.random.Generator,
    lognormal: bool,
    sigma: Any,
    rho: Any,
    weight: Any,
    extra: np.ndarray,
    summed: bool = True,
) -> np.ndarray:
    """Recruitment deviations from their prior: a normal vector, which may be ``summed`` to zero."""
    scale = weight / sigma**2 if lognormal else 2 * weight
    covariance = np.linalg.inv(deviation_precision(scale, rho, extra))
    pull = np.append(np.full(len(extra) - 1, 1 - rho), 1.0)
    mean = covariance @ pull * (-weight / 2 if lognormal else 0.0)
    free = rng.multivariate_normal(mean, covariance, method="cholesky")
    return free - summed * covariance.sum(axis=1) * free.sum() / covariance.sum()
