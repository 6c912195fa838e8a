"""What an index sees, and what moves its catchability."""

from typing import Any

import numpy as np

from bam_pymc.equations.population import Array, total


def seen(alive: Array, selectivity: Array, weight: Array = None) -> Array:
    """The abundance that catchability multiplies: in fish, or in the units of a ``weight`` at age.

    ``alive`` is the numbers at the index's time of year. All three are of the same year.
    """
    return total(alive * selectivity if weight is None else alive * selectivity * weight)


def trend_factor(slope: Array, years: Any, since: int, until: int) -> Array:
    """Catchability in some years over its value before the trend."""
    return 1 + slope * np.maximum(np.minimum(years, until) - since, 0).astype(float)


def density_factor(
    numbers: Array, weight: Array, counted: np.ndarray, baseline: Array, exponent: Array
) -> Array:
    """Catchability at some January numbers, over its value at a baseline biomass."""
    return (baseline / total(numbers * (weight * counted))) ** exponent
