"""Length at age, and its spread."""

from typing import Any

import numpy as np

from bam_pymc.equations.population import Array


def von_bertalanffy(ages: Array, linf: Array, k: Array, t0: Array, xp: Any = np) -> Array:
    return linf * (1 - xp.exp(-k * (ages - t0)))


def bin_edges(midpoints: np.ndarray, width: float | None = None) -> np.ndarray:
    """Zero, the top of every bin but the last, and the bottom of the last."""
    half = (width or midpoints[1] - midpoints[0]) / 2
    return np.array([0.0, *(midpoints[:-1] + half), midpoints[-1] - half])


def integrated_key(below: Array, xp: Any = np) -> Array:
    """The share of fish in each bin, from the shares below each of the ``bin_edges``."""
    inner = below[..., 1:-1] - below[..., :-2]
    return xp.concatenate([inner, 1 - below[..., -1:]], axis=-1) / (1 - below[..., :1])


def admb_cdf(z: Array, xp: Any = np) -> Array:
    """The normal CDF by Abramowitz and Stegun's polynomial 26.2.17, as ADMB computes it."""
    t = 1 / (1 + 0.2316419 * xp.abs(z))
    series = 0.0
    for coefficient in (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530):
        series = (series + coefficient) * t
    tail = 0.39894228 * xp.exp(-0.5 * z * z) * series
    return xp.where(z >= 0, 1 - tail, tail)
