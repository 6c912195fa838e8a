"""Random observations under each likelihood, and draws from declared distributions."""

from typing import Any

import numpy as np

from bam_pymc.spec.parameters import Distribution


def lognormal(rng: np.random.Generator, median: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Values whose logs are normal about the log of ``median``."""
    return median * np.exp(sd * rng.standard_normal(np.shape(median)))


def proportions(
    rng: np.random.Generator, expected: np.ndarray, n: np.ndarray, concentration: Any = None
) -> np.ndarray:
    """Sample proportions of ``n`` fish (rounded, and at least one) for each row of ``expected``.

    They are multinomial or, given a concentration for each row, Dirichlet-multinomial. A row of
    zeros stays so.
    """
    filled = expected.any(axis=-1, keepdims=True)
    expected = np.where(filled, expected, 1.0)
    shares = expected / expected.sum(axis=-1, keepdims=True)
    if concentration is not None:
        shape = shares * np.asarray(concentration)[..., None] + 1e-300
        # In logs, because gamma variates of a tiny shape underflow to zero.
        logs = np.log(rng.gamma(shape + 1)) + np.log1p(-rng.random(shape.shape)) / shape
        shares = np.exp(logs - logs.max(axis=-1, keepdims=True))
        shares /= shares.sum(axis=-1, keepdims=True)
    fish = np.maximum(np.rint(n), 1).astype(np.int64)
    return rng.multinomial(fish, shares) / fish[..., None] * filled


def deviations(
    rng: np.random.Generator, lognormal: bool, sigma: Any, rho: Any, weight: Any, extra: np.ndarray
) -> np.ndarray:
    """Recruitment deviations from their prior: a normal vector, given that it sums to zero."""
    steps = np.eye(len(extra)) - rho * np.eye(len(extra), k=-1)
    scale = weight / sigma**2 if lognormal else 2 * weight
    covariance = np.linalg.inv(scale * steps.T @ steps + 2 * np.diag(extra))
    mean = covariance @ steps.sum(axis=0) * (-weight / 2 if lognormal else 0.0)
    free = rng.multivariate_normal(mean, covariance, method="cholesky")
    return free - covariance.sum(axis=1) * free.sum() / covariance.sum()


def quantile(distribution: Distribution, limits: tuple[float, float], p: Any) -> np.ndarray:
    """Quantiles of a distribution truncated to ``limits``."""
    from scipy import special

    a, b = distribution.shape
    ends = np.array(limits)
    if distribution.family == "uniform":
        return ends[0] + (ends[1] - ends[0]) * np.asarray(p)
    if distribution.family == "beta":
        low, high = special.betainc(a, b, ends)
        return special.betaincinv(a, b, low + (high - low) * p)
    logged = distribution.family == "lognormal"
    with np.errstate(divide="ignore"):
        z = ((np.log(ends) if logged else ends) - a) / b
    side = -1.0 if z[0] > 0 else 1.0  # work in the lower tail, where the CDF keeps its precision
    low, high = special.ndtr(side * z)
    values = a + b * side * special.ndtri(low + (high - low) * p)
    return np.exp(values) if logged else values
