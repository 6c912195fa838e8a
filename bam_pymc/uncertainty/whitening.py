"""Coordinates in which a posterior is close to a standard normal.

Catch-at-age posteriors are so strongly correlated that a diagonal metric does not mix, and nutpie
takes no dense one. They are also curved: given the landings, every log F follows M, R0, past
recruitment and the like (the *keys*) closely, and not linearly. So a point is

    y = centre + factor z        (removes the correlations)
    x = y + bend(y[keys])        (removes the curvature; it moves no key)

Both steps have a constant Jacobian. They change how fast the sampler mixes, never its target.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas

from bam_pymc.estimation import optimiser
from bam_pymc.estimation.optimiser import Function

KEY_SD = 0.2
"""A coordinate whose SD is above this may be a key, if others follow it."""
KEY_DRAG = 1.3
MAX_KEYS = 34
MAX_RANK = 64


@dataclass(frozen=True)
class Bend:
    """A polynomial in bounded functions of the keys, so that it stays tame in the tails.

    The basis is a one, each key's place between its bounds, its squashed standard score ``t``,
    and ``t`` squared. Each feature is the product of two of those. ``weights`` mixes the
    features into a move along each of a few ``directions``.
    """

    keys: np.ndarray
    shifts: np.ndarray
    rates: np.ndarray
    left: np.ndarray
    right: np.ndarray
    weights: np.ndarray
    directions: np.ndarray

    def basis(self, y: np.ndarray) -> np.ndarray:
        count = len(self.keys) // 2
        squashed = np.tanh((y[..., self.keys] - self.shifts) * self.rates)
        return np.concatenate(
            [squashed, squashed[..., count:] ** 2, np.ones((*y.shape[:-1], 1))], axis=-1
        )

    def features(self, basis: np.ndarray) -> np.ndarray:
        return basis[..., self.left] * basis[..., self.right]

    def __call__(self, y: np.ndarray) -> np.ndarray:
        return self.features(self.basis(y)) @ self.weights.T @ self.directions

    def density(self, function: Function) -> Function:
        """A log density of x as one of y."""
        keys, left, right = self.keys, self.left, self.right
        weights, directions = self.weights, self.directions
        count, size = len(keys) // 2, 3 * len(keys) // 2 + 1
        basis, ends, partners = (
            np.ones(size),
            np.append(left, right),
            np.append(right, left).reshape(2, -1),
        )
        squashed, scores, squares = (
            basis[: 2 * count],
            basis[count : 2 * count],
            basis[2 * count : -1],
        )

        def bent(y: np.ndarray) -> tuple[float, np.ndarray]:
            np.tanh((y[keys] - self.shifts) * self.rates, out=squashed)
            np.multiply(scores, scores, out=squares)
            pairs = basis[partners]
            value, gradient = function(y + (weights @ (pairs[0] * pairs[1])) @ directions)
            pull = np.bincount(ends, (pairs * ((directions @ gradient) @ weights)).ravel(), size)
            pull[count : 2 * count] += 2 * scores * pull[2 * count : -1]
            slopes = pull[: 2 * count] * (1 - squashed * squashed) * self.rates
            gradient[keys[:count]] += slopes[:count] + slopes[count:]
            return value, gradient

        return bent


@dataclass(frozen=True)
class Whitening:
    """The map from z to x. ``factor`` is lower triangular."""

    centre: np.ndarray
    factor: np.ndarray
    bend: Bend | None = None

    def to_x(self, z: np.ndarray) -> np.ndarray:
        y = self.centre + z @ self.factor.T
        return y + self.bend(y) if self.bend else y

    def to_z(self, x: np.ndarray) -> np.ndarray:
        y = x - self.bend(x) if self.bend else x
        return np.linalg.solve(self.factor, (y - self.centre).T).T

    def density(self, function: Function) -> Function:
        """A log density of x as one of z, up to a constant."""
        centre, factor = self.centre, np.asfortranarray(self.factor)
        function = self.bend.density(function) if self.bend else function

        def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = function(centre + blas.dtrmv(factor, z, lower=1))
            return value, blas.dtrmv(factor, gradient, lower=1, trans=1, overwrite_x=1)

        return whitened


def _negative(function: Function) -> Function:
    def negative(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = function(x)
        return -value, -gradient

    return negative


def at_mode(function: Function, start: np.ndarray) -> Whitening:
    """The normal approximation at the mode of a log density."""
    negative = _negative(function)
    mode = optimiser.minimise(negative, start, tolerance=1e-3, rounds=6)
    curvature = np.asarray(optimiser.with_hessian(negative, mode).hessian)
    covariance = optimiser.positive_inverse(curvature + 1e-2 * np.eye(start.size), floor=0.25)
    return Whitening(mode.x, np.linalg.cholesky(covariance))


def straightened(
    normal: Whitening,
    function: Function,
    bounded: np.ndarray,
    unbounded: np.ndarray,
    rng: np.random.Generator,
) -> Whitening:
    """A normal approximation, bent to follow the mode of the rest as the keys vary.

    The keys are chosen from the positions in ``bounded`` (on a logit scale) and ``unbounded``.
    """
    covariance = normal.factor @ normal.factor.T
    precision, spread = np.linalg.inv(covariance), np.sqrt(np.diag(covariance))
    # How much narrower a scalar is once all else is known measures how much it drags along.
    drag = spread * np.sqrt(np.diag(precision))
    keys = np.append(bounded, unbounded)
    keys = keys[(spread[keys] > KEY_SD) & (drag[keys] > KEY_DRAG)]
    keys = keys[np.argsort(-(drag * np.minimum(spread, 1))[keys])][:MAX_KEYS]
    rest = ~np.isin(np.arange(len(spread)), keys)
    if not (keys.size and rest.any()):
        return normal
    among_keys = covariance[np.ix_(keys, keys)]
    given = np.asfortranarray(np.linalg.inv(precision[np.ix_(rest, rest)]))
    widening = np.where(np.isin(keys, bounded), 1.3, 1.1)  # logit tails are heavier than normal
    steps = widening * rng.multivariate_normal(0.0 * keys, among_keys, 200 + 2 * keys.size**2)
    x = normal.centre + steps @ np.linalg.solve(among_keys, covariance[keys])
    found = np.zeros(len(x), bool)
    with np.errstate(all="ignore"):
        for row, point in enumerate(x):
            part = optimiser.restricted(_negative(function), point, rest)
            mode = optimiser.bfgs(part, point[rest], given, 40, 0.0, decrement=0.02)
            point[rest], found[row] = mode.x, mode.gradient @ given @ mode.gradient < 1
    if found.mean() < 0.5:
        return normal
    bend = _fitted_bend(x[found], keys, np.isin(keys, bounded), rest, np.linalg.cholesky(given))
    covariance = np.zeros_like(covariance)
    covariance[np.ix_(rest, rest)], covariance[np.ix_(keys, keys)] = given, among_keys
    return Whitening(normal.centre - bend(normal.centre), np.linalg.cholesky(covariance), bend)


def _fitted_bend(
    x: np.ndarray, keys: np.ndarray, bounded: np.ndarray, rest: np.ndarray, factor: np.ndarray
) -> Bend:
    """A ridge regression of the rest on the keys, cut to the directions in which it moves most."""
    count = len(keys)
    (place, score, square), one = (
        np.arange(3 * count).reshape(3, count),
        np.full(3 * count, 3 * count),
    )
    first, second = np.triu_indices(count, 1)
    left = np.concatenate([place, score, square, square, score[first]])
    right = np.concatenate([one, score, score[second]])
    centres, spreads = x[:, keys].mean(axis=0), x[:, keys].std(axis=0)
    shifts = np.append(np.where(bounded, 0.0, centres), centres)
    reach = np.where(bounded, np.minimum(3 * spreads, 2.5), 4 * spreads)
    rates = np.append(np.where(bounded, 0.5, 0.01), 1 / reach)
    bend = Bend(np.tile(keys, 2), shifts, rates, left, right, np.zeros(0), np.zeros(0))
    features = bend.features(bend.basis(x))
    features -= features.mean(axis=0)
    moves = np.linalg.solve(factor, (x[:, rest] - x[:, rest].mean(axis=0)).T).T
    gram = features.T @ features
    ridge = np.diag(gram) * np.where(np.arange(len(left)) < 2 * count, 1e-5, 1e-3) + 1e-12
    weights = np.linalg.solve(gram + np.diag(ridge), features.T @ moves)
    axes = np.linalg.eigh(weights.T @ gram @ weights)[1][:, -min(MAX_RANK, 3 * count) :]
    directions = np.zeros((axes.shape[1], x.shape[1]))
    directions[:, rest] = (factor @ axes).T
    return replace(bend, weights=np.ascontiguousarray((weights @ axes).T), directions=directions)


def balanced(whitening: Whitening, function: Function, x: np.ndarray) -> Whitening:
    """The whitening under which some draws, and their gradients, both look most standard normal.

    Its covariance is the geometric mean of the draws' covariance and the inverse of the
    gradients'. Their sampling noise cancels wherever the density is normal, so few draws serve.
    """
    z, density = whitening.to_z(x), whitening.density(function)
    gradients = np.array([density(point)[1] for point in z])
    middle = z.mean(axis=0)
    z, gradients = z - middle, gradients - gradients.mean(axis=0)
    shrink = 0.05 * len(middle) * np.eye(len(middle))
    root = np.linalg.cholesky(z.T @ z + shrink)
    values, vectors = np.linalg.eigh(root.T @ (gradients.T @ gradients + shrink) @ root)
    half = whitening.factor @ root @ (vectors * values**-0.25)
    centre = whitening.centre + whitening.factor @ middle
    return Whitening(centre, np.linalg.cholesky(half @ half.T), whitening.bend)
