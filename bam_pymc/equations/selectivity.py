"""The parametric forms of selectivity. Each takes the ages, and then its keys in the model file."""

from typing import Any

import numpy as np

from bam_pymc.equations.population import Array


def rescaled(curve: Array) -> Array:
    """A curve with a peak of one."""
    return curve / curve.max(axis=-1, keepdims=True)


def logistic(ages: Array, a50: Array, slope: Array, xp: Any = np) -> Array:
    if xp is not np:
        return xp.sigmoid(slope * (ages - a50))
    from scipy.special import expit

    return expit(slope * (ages - a50))


def double_logistic(
    ages: Array, a50: Array, slope: Array, offset: Array, descent_slope: Array, xp: Any = np
) -> Array:
    descent = 1 - logistic(ages, a50 + offset, descent_slope, xp)
    return rescaled(logistic(ages, a50, slope, xp) * descent)


def _joined(ages: Array, ascent: Array, peak: Array, descent: Array, xp: Any) -> Array:
    return xp.where(ages < peak, ascent, xp.where(ages > peak, descent, 1.0))


def joined_logistic(
    ages: Array,
    a50: Array,
    slope: Array,
    peak: Array,
    descent_a50: Array,
    descent_slope: Array,
    floor: Array,
    xp: Any = np,
) -> Array:
    descent = 1 - (1 - floor) * logistic(ages, descent_a50, descent_slope, xp)
    return _joined(ages, logistic(ages, a50, slope, xp), peak, descent, xp)


def half_gaussian(ages: Array, ascent: Array, sigma: Array, peak: Array, xp: Any = np) -> Array:
    """Any ascent below the peak, and half a Gaussian above it."""
    return rescaled(_joined(ages, ascent, peak, xp.exp(-(((ages - peak) / sigma) ** 2)), xp))


def logistic_exponential(
    ages: Array, a50: Array, slope: Array, sigma: Array, peak: Array, xp: Any = np
) -> Array:
    return half_gaussian(ages, logistic(ages, a50, slope, xp), sigma, peak, xp)
