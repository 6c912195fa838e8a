"""Survival, catch and spawning."""

from typing import Any

import numpy as np

Array = Any
"""A NumPy array or a PyTensor variable."""


def per_recruit(z: Array, n_ages: int, xp: Any = np) -> Array:
    """Equilibrium numbers at age in January for each recruit, with the last age a plus group."""
    is_plus = (np.arange(n_ages) == n_ages - 1).astype(float)
    return xp.exp(z - xp.cumsum(z, axis=-1)) / (1 - is_plus * xp.exp(-z[..., -1:]))


def survivors(numbers: Array, survival: Array, xp: Any = np) -> Array:
    """Next January's numbers at every age but the first."""
    alive = numbers * survival
    return xp.concatenate([alive[..., :-2], alive[..., -2:-1] + alive[..., -1:]], axis=-1)


def z_within_year(z: Array, initial_z: Array, first_year: str, xp: Any = np) -> Array:
    """By year, the Z that acts before a survey or spawning, under ``initial.first_year_z``."""
    return xp.concatenate([initial_z[None], z[1:]]) if first_year == "initial" else z


def alive_at(numbers: Array, z: Array, time: float, xp: Any = np) -> Array:
    """January's numbers at a fraction of the way through the year."""
    return numbers * xp.exp(-time * z)


def mean_numbers(numbers: Array, z: Array, xp: Any = np) -> Array:
    """Numbers averaged over the year. Times F at age, this is Baranov's catch."""
    return numbers * (1 - xp.exp(-z)) / z


def spawning_value(z: Array, output: Array, time: float, xp: Any = np) -> Array:
    """What a fish alive in January adds to that year's spawning stock."""
    return xp.exp(-time * z) * output


def total(at_age: Array) -> Array:
    """The sum over sexes and ages."""
    return at_age.sum(axis=(-2, -1))


def ogive(ages: Any, a50: Any, slope: Any, xp: Any = np) -> Any:
    """A logistic curve that is one half at ``a50``."""
    return 0.5 + 0.5 * xp.tanh(0.5 * slope * (ages - a50))
