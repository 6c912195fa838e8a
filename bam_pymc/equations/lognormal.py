"""Lognormal errors of removals and indices."""

from typing import Any

import numpy as np

from bam_pymc.equations.population import Array


def log_sd(cv: Array, weight: Array = 1.0, cv_as_sd: bool = False, xp: Any = np) -> Array:
    """The SD, on the log scale, of a series with a weight."""
    return cv / xp.sqrt(weight) if cv_as_sd else xp.sqrt(xp.log1p((cv / weight) ** 2))


def log_error(observed: Array, predicted: Array, epsilon: Array, xp: Any = np) -> Array:
    return xp.log(observed + epsilon) - xp.log(predicted + epsilon)


def squared(error: Array, sd: Array) -> Array:
    """Each year's part of BAM's objective."""
    return error**2 * (0.5 / sd**2)
