"""The marginal likelihood: deviations integrated out by Laplace's approximation, as TMB does it.

With u the deviations, H their Hessian and f the joint objective, the other parameters minimise
``f(û) + log det(H / 2 pi) / 2``. The gradient of the determinant needs f's third derivatives, but
only their sum along the columns of a root of inv(H), which second differences of the gradient give.

Each year's log F is among the u, under its flat prior. Were it not, precise removals would pin the
deviations for a given F, and the determinant could be driven to zero by missing those removals.
"""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from bam_pymc.estimation import optimiser
from bam_pymc.estimation.optimiser import Function, Optimum

_STEP = 1e-4
_REACH = 1e-2
"""The step of the second differences, in standard deviations."""


class Laplace:
    """The marginal objective of the coordinates that are not ``random``.

    ``jacobian`` is the log of the random variables' volume for a unit of their coordinates'.
    It remembers the deviations and their response to the others, for the start of the next call.
    """

    def __init__(
        self, joint: Function, jacobian: Function, x: np.ndarray, random: np.ndarray
    ) -> None:
        self.joint, self.jacobian, self.x, self.random = joint, jacobian, x.copy(), random
        self._inverse: np.ndarray | None = None
        self._response = np.zeros((random.sum(), (~random).sum()))

    def _ends(self, x: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradients after each move of the deviations, and after its opposite."""
        steps = np.zeros((len(moves), x.size))
        steps[:, self.random] = moves
        ahead, behind = (np.array([self.joint(p)[1] for p in x + s * steps]) for s in (1, -1))
        return ahead, behind

    def __call__(self, fixed: np.ndarray) -> tuple[float, np.ndarray]:
        random, x, count = self.random, self.x.copy(), len(self._response)
        x[random] += self._response @ (fixed - x[~random])
        x[~random] = fixed
        inner = optimiser.restricted(self.joint, x, random)
        found = optimiser.minimise(inner, x[random], self._inverse, 1e-8, rounds=3)
        x[random] = found.x
        if found.max_gradient > optimiser.GRADIENT_LIMIT:
            return np.inf, np.full(fixed.size, np.nan)
        ahead, behind = self._ends(x, _STEP * np.eye(count))
        rows = (ahead - behind) / (2 * _STEP)
        try:
            root = np.linalg.cholesky((rows[:, random] + rows[:, random].T) / 2)
        except np.linalg.LinAlgError:
            return np.inf, np.full(fixed.size, np.nan)
        whitening = solve_triangular(root, np.eye(count), lower=True, check_finite=False)
        value, gradient = self.joint(x)
        ahead, behind = self._ends(x, _REACH * whitening)
        total = gradient + (ahead + behind - 2 * gradient).sum(axis=0) / (2 * _REACH**2)
        self.x, self._inverse = x, np.asfortranarray(whitening.T @ whitening)
        self._response = -cho_solve((root, True), rows[:, ~random], check_finite=False)
        volume = np.log(np.diag(root)).sum() - count * np.log(2 * np.pi) / 2
        stretch, slope = self.jacobian(x)
        total -= slope
        return value + volume - stretch, total[~random] + total[random] @ self._response

    def hessian(self, at: Optimum, exact: np.ndarray) -> np.ndarray:
        """A matrix for all coordinates, whose inverse is their covariance as TMB's sdreport has it.

        The determinant's own curvature is found for the columns that are marked ``exact``. A
        search can do without it for all but the spreads.
        """
        random, fixed = self.random, np.flatnonzero(~self.random)
        self(at.x)
        whole = optimiser.hessian(self.joint, Optimum(self.x, *self.joint(self.x)), central=True)
        explained = -whole[np.ix_(fixed, np.flatnonzero(random))] @ self._response
        own, kept = whole[np.ix_(fixed, fixed)] - explained, dict(vars(self))
        if len(columns := np.flatnonzero(exact[fixed])):
            moves = _STEP * np.eye(len(fixed))[columns]
            found = np.array([self(at.x + move)[1] - at.gradient for move in moves]) / _STEP
            found[:, columns] = (found[:, columns] + found[:, columns].T) / 2
            own[columns], own[:, columns] = np.nan_to_num(found), np.nan_to_num(found.T)
        vars(self).update(kept)
        whole[np.ix_(fixed, fixed)] = (own + own.T) / 2 + explained
        return whole


def minimise(
    joint: Function,
    jacobian: Function,
    x: np.ndarray,
    random: np.ndarray,
    spreads: np.ndarray,
    hessian: bool,
    tolerance: float,
) -> Optimum:
    """The marginal minimum, from a joint one with the ``spreads`` held."""
    marginal, fixed = Laplace(joint, jacobian, x, random), ~random
    with np.errstate(all="ignore"):
        best = Optimum(x[fixed], *marginal(x[fixed]))
        for _ in range(12):
            if not max(tolerance, 1e-4) < best.max_gradient < np.inf:
                break
            inverse = optimiser.positive_inverse(marginal.hessian(best, spreads))
            inverse = np.asfortranarray(inverse[np.ix_(fixed, fixed)])
            before, best = best, optimiser.bfgs(marginal, best.x, inverse, 40, max(tolerance, 1e-5))
            if before.value - best.value < 1e-9:
                break
        marginal(best.x)
        gradient, known = np.zeros(x.size), hessian and best.max_gradient < np.inf
        gradient[fixed], matrix = best.gradient, marginal.hessian(best, fixed) if known else None
    return Optimum(marginal.x, best.value, gradient, matrix)
