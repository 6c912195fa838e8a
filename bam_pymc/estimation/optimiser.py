"""A quasi-Newton minimiser that is restarted from differenced Hessians.

SciPy's minimisers cost more per step than this package's gradient does, cannot start from a dense
inverse Hessian cheaply, and stall when the objective's rounding hides its last decreases. The
short BFGS here does all three, so the same code serves cold fits and warm refits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""Gives the objective and its gradient at a point."""

GRADIENT_LIMIT = 1e-3
"""A fit whose largest gradient is above this has not converged."""
MAX_STEP = 2.0
SINGULAR = 1e-9


@dataclass
class Optimum:
    """Where a search ended. ``hessian`` is there only if it was asked for."""

    x: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray | None = None

    @property
    def max_gradient(self) -> float:
        largest = float(np.abs(self.gradient).max(initial=0.0))
        return largest if np.isfinite(largest + self.value) else np.inf


def hessian(function: Function, at: Optimum, steps: np.ndarray | None = None) -> np.ndarray:
    """Forward differences of the gradient or, given steps, central ones."""
    columns = np.empty((at.x.size, at.x.size))
    for i in range(at.x.size):
        step = 1e-6 if steps is None else steps[i]
        moved = at.x.copy()
        moved[i] += step
        ahead = function(moved)[1]
        moved[i] -= 2 * step
        columns[i] = (
            (ahead - at.gradient) / step
            if steps is None
            else (ahead - function(moved)[1]) / (2 * step)
        )
    return np.nan_to_num(columns + columns.T, posinf=0.0, neginf=0.0) / 2


def positive_inverse(matrix: np.ndarray, floor: float = 1e-2) -> np.ndarray:
    """The inverse of a symmetric matrix, its eigenvalues made positive if they are not."""
    try:
        inverse = cho_solve(
            cho_factor(matrix, check_finite=False), np.eye(len(matrix)), check_finite=False
        )
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        inverse = (vectors / np.maximum(np.abs(values), floor)) @ vectors.T
    return np.asfortranarray(inverse)


def bfgs(
    function: Function, x: np.ndarray, inverse: np.ndarray, steps: int, tolerance: float
) -> Optimum:
    """Take up to ``steps`` BFGS steps from an inverse Hessian, which is left unchanged."""
    value, gradient = function(x)
    # The updates are kept as pairs of vectors, so that the starting matrix is never rewritten.
    moves, partners = np.empty((2, steps, x.size))
    count = 0

    def scaled(vector: np.ndarray) -> np.ndarray:
        s, t = moves[:count], partners[:count]
        return blas.dsymv(1.0, inverse, vector) + (t @ vector) @ s + (s @ vector) @ t

    direction = scaled(gradient)
    for _ in range(steps):
        slope = gradient @ direction
        if not (np.abs(gradient).max() > tolerance and 0 < slope < np.inf):
            break
        length = min(1.0, MAX_STEP / np.abs(direction).max())
        for _attempt in range(25):
            move = -length * direction
            new_value, new_gradient = function(x + move)
            rise, new_slope = new_value - value, new_gradient @ direction
            # Near the minimum the value is lost in rounding, and the slope decides instead.
            level = rise <= 1e-13 * (abs(value) + 1e3) and new_slope > -0.9 * slope
            if np.isfinite(new_slope) and (-np.inf < rise <= -1e-4 * length * slope or level):
                break
            parabola = 0.5 * length * slope / (rise + length * slope) if np.isfinite(rise) else 0.0
            length *= min(max(parabola, 0.1), 0.5)
        else:
            break
        change, new_direction = new_gradient - gradient, scaled(new_gradient)
        curvature = move @ change
        if curvature > 1e-8 * length * slope:
            response = new_direction - direction
            partner = (0.5 * (1 + change @ response / curvature) * move - response) / curvature
            moves[count], partners[count] = move, partner
            count += 1
            new_direction += move * (partner @ new_gradient) + partner * (move @ new_gradient)
        x, value, gradient, direction = x + move, new_value, new_gradient, new_direction
    return Optimum(x, value, gradient)


def minimise(
    function: Function,
    x: np.ndarray,
    inverse: np.ndarray | None = None,
    tolerance: float = 1e-6,
    rounds: int = 25,
) -> Optimum:
    """Minimise from a start, and from an inverse Hessian if one near the minimum is known."""
    with np.errstate(all="ignore"):
        best = (
            Optimum(x, *function(x))
            if inverse is None
            else bfgs(function, x, inverse, 300, tolerance)
        )
        for _ in range(rounds):
            if not tolerance < best.max_gradient < np.inf:
                break
            before = best
            best = bfgs(function, best.x, positive_inverse(hessian(function, best)), 150, tolerance)
            if before.value - best.value < 1e-10 and best.max_gradient > before.max_gradient / 2:
                break
    return best


def with_hessian(function: Function, optimum: Optimum) -> Optimum:
    """Add an accurate Hessian to a minimum."""
    with np.errstate(all="ignore"):
        matrix = hessian(function, optimum, np.full(optimum.x.size, 1e-5))
    return Optimum(optimum.x, optimum.value, optimum.gradient, matrix)


def unidentified(matrix: np.ndarray) -> np.ndarray:
    """A mask of the coordinates along which a Hessian is flat or curves downward."""
    diagonal = np.diag(matrix)
    flat = ~(diagonal > SINGULAR)
    scale = np.sqrt(diagonal[~flat])
    correlation = matrix[np.ix_(~flat, ~flat)] / np.outer(scale, scale)
    try:
        np.linalg.cholesky(correlation - SINGULAR * np.eye(len(scale)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        loading = np.abs(vectors[:, values <= SINGULAR])
        flat[~flat] = (loading >= 0.3 * loading.max(axis=0)).any(axis=1)
    return flat


def restricted(function: Function, x: np.ndarray, free: np.ndarray) -> Function:
    """A function of the coordinates marked ``free``, with the others held as in ``x``."""
    if free.all():
        return function
    point, rows = x.copy(), np.flatnonzero(free)

    def part(values: np.ndarray) -> tuple[float, np.ndarray]:
        point[rows] = values
        value, gradient = function(point)
        return value, gradient[rows]

    return part
