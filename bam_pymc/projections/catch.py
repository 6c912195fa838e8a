"""Baranov's catch, turned round to give F."""

import numpy as np

from bam_pymc.equations.population import mean_numbers

TOLERANCE = 1e-9
MAX_STEPS = 200
TINY = 1e-300


def weighted(numbers: np.ndarray, per_fish: np.ndarray) -> np.ndarray:
    """``total(numbers * per_fish)``, without the array in between."""
    return np.einsum("rsa,rsa->r", numbers, per_fish)


def over_streams(stream_f: np.ndarray, at_age: np.ndarray) -> np.ndarray:
    return np.einsum("rk,rksa->rsa", stream_f, at_age)


def f_for_catch(
    available: np.ndarray,
    m: np.ndarray,
    selectivity: np.ndarray,
    wanted: np.ndarray,
    guess: np.ndarray,
    cap: float,
) -> tuple[np.ndarray, np.ndarray]:
    """F for Baranov's catch, and where it falls short at the cap.

    The catch is concave in F, so Newton's steps reach the root from any start.
    """
    found, short = np.where(wanted > 0, np.minimum(guess, cap), 0.0), np.zeros(wanted.size, bool)
    rows = np.arange(wanted.size)
    for _ in range(MAX_STEPS):
        f = found[rows]
        z = m + f[:, None, None] * selectivity
        exposed = mean_numbers(1.0, z)
        per_f = weighted(available, exposed)
        slope = per_f + f * weighted(available, selectivity * ((1 - exposed) / z - exposed))
        gap = wanted - f * per_f
        met = np.abs(gap) <= TOLERANCE**0.5 * wanted  # the step below then squares the error
        short[rows] = (f == cap) & (gap > TOLERANCE * wanted)
        with np.errstate(over="ignore"):
            found[rows] = np.clip(f + gap / np.maximum(slope, TINY), 0, cap)
        going = ~(met | short[rows])
        if not going.any():
            break
        if going.mean() < 0.5:
            rows, wanted = rows[going], wanted[going]
            available, m, selectivity = available[going], m[going], selectivity[going]
    return found, short
