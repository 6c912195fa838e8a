"""A quasi-Newton minimiser that is restarted from differenced Hessians.

SciPy's minimisers cost more per step than this package's gradient does, cannot start from a dense
inverse Hessian cheaply, and stall when the objective's rounding hides its last decreases. The
short BFGS here does all three, so the same code serves cold fits and warm refits.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""Gives the objective and its gradient at a point."""

GRADIENT_LIMIT = 1e-3
"""A fit whose largest gradient is above this has not converged."""
THREADED = 150
"""With fewer coordinates, threads do not repay their cost."""
MAX_STEP = 2.0
SINGULAR = 1e-9
CORNER = 1e-4
ROUNDING = 1e-10
"""The objective's relative noise, which is greatest for a Dirichlet-multinomial near its limit."""


@dataclass
class Optimum:
    """Where a search ended. ``hessian`` is there only if it was asked for.

    If the point is on a crease of the objective, ``side`` points away from the crease.
    """

    x: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray | None = None
    side: np.ndarray | None = None

    @property
    def max_gradient(self) -> float:
        largest = float(np.abs(self.gradient).max(initial=0.0))
        return largest if np.isfinite(largest + self.value) else np.inf


def hessian(
    function: Function, at: Optimum, central: bool = False, twins: Sequence[Function] = ()
) -> np.ndarray:
    """Differences of the gradient. Each twin is a copy of the function, for another thread."""
    columns, step = np.empty((at.x.size, at.x.size)), 1e-5 if central else 1e-6
    functions = [function, *twins] if at.x.size >= THREADED else [function]

    def fill(first: int) -> None:
        own, moved = functions[first], at.x.copy()
        with np.errstate(all="ignore"):
            for i in range(first, at.x.size, len(functions)):
                moved[i] += step
                ahead = own(moved)[1]
                moved[i] -= 2 * step
                behind = own(moved)[1] if central else at.gradient
                columns[i], moved[i] = (ahead - behind) / (step * (1 + central)), at.x[i]

    with ThreadPoolExecutor(len(functions)) as pool:
        shares = [pool.submit(fill, first) for first in range(1, len(functions))]
        fill(0)
        for share in shares:
            share.result()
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


def _largest(vector: np.ndarray) -> float:
    """The largest absolute value. On short vectors, BLAS is several times quicker than NumPy."""
    return abs(vector.item(blas.idamax(vector)))


def _line_search(
    function: Function, at: Optimum, direction: np.ndarray, slope: float
) -> tuple[float, np.ndarray, Optimum] | None:
    """A step against ``direction`` that meets the weak Wolfe conditions: length, move and end."""
    longest = MAX_STEP / _largest(direction)
    length, low, high, found = min(1.0, longest), 0.0, np.inf, None
    for _ in range(30):
        move = direction * -length
        x = at.x + move
        value, gradient = function(x)
        rise, remaining = value - at.value, blas.ddot(gradient, direction)
        # Near the minimum the value is lost in rounding, and the slope decides instead.
        level = abs(rise) <= ROUNDING * (abs(value) + 1e3) and remaining > -0.9 * slope
        if math.isfinite(rise + remaining) and (rise <= -1e-4 * length * slope or level):
            found, low = (length, move, Optimum(x, value, gradient)), length
            if remaining < 0.9 * slope or length >= longest:
                break
            length = min(4 * length, longest, (low + high) / 2)
        elif low:
            high, length = length, (low + length) / 2
        else:
            parabola = 0.5 * length * slope / (rise + length * slope) if rise > 0 else 0.5
            high, length = length, length * min(max(parabola, 0.1), 0.5)
    return found


def _at_corner(recent: deque[Optimum]) -> Optimum:
    """The last point, with the smallest mixture of the gradients found right beside it.

    Rescaling a selectivity to its largest value puts a crease in the objective where the peak
    passes from one age to the next. A minimum on the crease has no zero gradient, but the
    gradients of its two sides cancel.
    """
    last = recent[-1]
    near = np.array([p.gradient for p in recent if np.abs(p.x - last.x).max() < CORNER])
    if len(near) < 2:
        return last
    from scipy.optimize import nnls  # slow to import, and most fits never come here

    weights = nnls(
        np.vstack([near.T, np.ones(len(near))]), np.append(0 * last.x, 1.0), maxiter=500
    )[0]
    mixed = weights @ near / weights.sum()
    if not np.abs(mixed).max() < 0.1 * last.max_gradient:
        return last
    return Optimum(last.x, last.value, mixed, side=last.gradient / np.linalg.norm(last.gradient))


def bfgs(
    function: Function,
    x: np.ndarray,
    inverse: np.ndarray,
    steps: int,
    tolerance: float,
    decrement: float = 0.0,
) -> Optimum:
    """Take up to ``steps`` BFGS steps from an inverse Hessian, which is left unchanged.

    It stops at a largest gradient of ``tolerance``, or when a step promises under ``decrement``.
    """
    here = Optimum(x, *function(x))
    if not x.size:
        return here
    recent, dot = deque([here], maxlen=12), blas.ddot
    # The updates are kept as pairs of vectors, so that the starting matrix is never rewritten.
    moves, partners = np.empty((2, steps, x.size))
    count = 0

    def scaled(vector: np.ndarray) -> np.ndarray:
        s, t = moves[:count], partners[:count]
        product = blas.dsymv(1.0, inverse, vector)
        product += t.dot(vector).dot(s)
        product += s.dot(vector).dot(t)
        return product

    direction = scaled(here.gradient)
    for _ in range(steps):
        slope, largest = dot(here.gradient, direction), _largest(here.gradient)
        if not (largest > tolerance and decrement < slope < np.inf):
            break
        if slope < 1e-7 * largest * largest:
            corner = _at_corner(recent)
            if corner.max_gradient <= tolerance:
                return corner
        if not (step := _line_search(function, here, direction, slope)):
            break
        length, move, there = step
        gradient = there.gradient
        change, new_direction = gradient - here.gradient, scaled(gradient)
        curvature = dot(move, change)
        if curvature > 1e-8 * length * slope:
            response, partner = new_direction - direction, partners[count]
            np.multiply(move, 0.5 * (1 + dot(change, response) / curvature), partner)
            partner -= response
            partner /= curvature
            moves[count] = move
            count += 1
            new_direction += move * dot(partner, gradient) + partner * dot(move, gradient)
        here, direction = there, new_direction
        recent.append(here)
    return _at_corner(recent) if 0 < tolerance < here.max_gradient < np.inf else here


def minimise(
    function: Function,
    x: np.ndarray,
    inverse: np.ndarray | None = None,
    tolerance: float = 1e-6,
    rounds: int = 25,
    twins: Sequence[Function] = (),
) -> Optimum:
    """Minimise from a start, and from an inverse Hessian if one near the minimum is known."""
    with np.errstate(all="ignore"):
        if inverse is None:
            best = Optimum(x, *function(x))
        else:
            best = bfgs(function, x, inverse, 500, tolerance)
        for _ in range(rounds):
            enough = tolerance if best.side is None else max(tolerance, GRADIENT_LIMIT / 2)
            if not enough < best.max_gradient < np.inf:
                break
            before, smooth = best, off_corner(function, best)
            inverse = positive_inverse(hessian(function, smooth, twins=twins))
            best = bfgs(function, smooth.x, inverse, 150, tolerance)
            if before.value - best.value < 1e-10 and best.max_gradient > before.max_gradient / 2:
                return min(before, best, key=lambda point: point.max_gradient)
    return best


def off_corner(function: Function, optimum: Optimum) -> Optimum:
    """A point whose differences do not straddle a crease."""
    if optimum.side is None:
        return optimum
    x = optimum.x + 3e-4 * optimum.side
    return Optimum(x, *function(x))


def with_hessian(function: Function, optimum: Optimum, twins: Sequence[Function] = ()) -> Optimum:
    """Add an accurate Hessian to a minimum; on a crease, that of one side."""
    with np.errstate(all="ignore"):
        matrix = hessian(function, off_corner(function, optimum), True, twins)
    return replace(optimum, hessian=matrix)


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


def negative(function: Function) -> Function:
    """A log density as a cost to minimise."""

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = function(x)
        return -value, -gradient

    return cost
