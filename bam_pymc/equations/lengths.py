"""The spread of length at age."""

from typing import Any

import numpy as np

from bam_pymc.equations.population import Array


def admb_cdf(z: Array, xp: Any = np) -> Array:
    """The normal CDF by Abramowitz and Stegun's polynomial 26.2.17, as ADMB computes it."""
    t = 1 / (1 + 0.2316419 * xp.abs(z))
    series = 0.0
    for coefficient in (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530):
        series = (series + coefficient) * t
    tail = 0.39894228 * xp.exp(-0.5 * z * z) * series
    return xp.where(z >= 0, 1 - tail, tail)
