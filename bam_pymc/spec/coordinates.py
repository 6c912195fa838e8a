"""A model's free variables as one unconstrained vector."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import unknowns

STRETCH = 10.0
"""Makes one unit of a bounded coordinate about a twentieth of its range."""
SCALES = r"\.log_(r0|f|q(\.\d+)?)$"
"""The logs of stock size, F and catchability, which move together along straight lines."""
SHARPNESS = 3.0
"""How quickly the coordinate in which NUTS samples one of those parts from it, near a bound."""
NEAR_BOUND = 1e-3
"""The share of its range within which an estimate is reported as at a bound."""
KNEE = 0.01
"""With one bound, a coordinate acts as a log beyond this share of the start's distance from it."""


class Coordinates:
    """Maps between named values and the optimiser's vector.

    A bounded value is a sine of its coordinate, as in ADMB, so that an optimum on a bound is an
    ordinary minimum with zero gradient. A value with one bound is a hyperbolic cosine, for the
    same reason. Deviations that sum to zero have one coordinate fewer.
    """

    def __init__(self, spec: Specification, uncertain: bool = False) -> None:
        self.unknowns = unknowns(spec, uncertain)
        sizes = [unknown.size - unknown.zero_sum for unknown in self.unknowns]
        ends = np.cumsum(sizes).tolist()
        self.size: int = ends[-1]
        self.slices = {
            u.name: slice(e - n, e) for u, n, e in zip(self.unknowns, sizes, ends, strict=True)
        }
        self.names = np.repeat([unknown.name for unknown in self.unknowns], sizes)
        self.lower, self.upper = np.repeat([u.limits for u in self.unknowns], sizes, axis=0).T
        self.bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        self._half = np.where(self.bounded, self.upper - self.lower, 2.0) / 2
        self._middle = np.where(self.bounded, self.lower, -1.0) + self._half
        self._one_sided = np.isfinite(self.lower) != np.isfinite(self.upper)
        edge = np.where(np.isfinite(self.lower), self.lower, self.upper)
        self._edge = np.where(self._one_sided, edge, 0.0)
        gap = self.flatten({}) - self._edge
        inward = np.where(np.isfinite(self.lower), KNEE, -KNEE)
        self._knee = inward * np.where(self._one_sided & (gap != 0), np.abs(gap), 1.0)

    def to_natural(self, x: Any, xp: Any = np) -> Any:
        """Undo the sine. Deviations that sum to zero stay one short."""
        natural = xp.where(self.bounded, self._middle + self._half * xp.sin(x / STRETCH), x)
        if not self._one_sided.any():
            return natural
        half = x * (self._one_sided / 2)
        rise = (xp.exp(half) - xp.exp(-half)) ** 2 / 2
        return xp.where(self._one_sided, self._edge + self._knee * rise, natural)

    def linear(self, weights: np.ndarray) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """A weighted sum of the natural values, up to a constant, with its gradient."""
        plain = weights * ~(self.bounded | self._one_sided)
        sines, edges = (np.flatnonzero(weights * kind) for kind in (self.bounded, self._one_sided))
        halves, knees = (weights * self._half)[sines], (weights * self._knee)[edges]

        def function(x: np.ndarray) -> tuple[float, np.ndarray]:
            slope, angles = plain.copy(), x[sines] / STRETCH
            value = plain.dot(x) + halves.dot(np.sin(angles))
            slope[sines] = halves * np.cos(angles) / STRETCH
            if edges.size:
                value, slope[edges] = (
                    value + knees.dot(np.cosh(x[edges])),
                    knees * np.sinh(x[edges]),
                )
            return value, slope

        return function

    def log_jacobian(self, x: np.ndarray, among: np.ndarray) -> tuple[float, np.ndarray]:
        """Of the sines among some coordinates, with its gradient."""
        sines, angles = among & self.bounded, x / STRETCH
        value = np.log(np.abs(self._half * np.cos(angles) / STRETCH)[sines]).sum()
        return value, -np.tan(angles) * sines / STRETCH

    def flatten(self, values: Mapping[str, Any]) -> np.ndarray:
        """Named values as one vector on their own scales. Those not named take their start."""
        flat = np.empty(self.size)
        for unknown in self.unknowns:
            value = np.broadcast_to(values.get(unknown.name, unknown.start), unknown.size)
            if unknown.zero_sum:  # the inverse of PyMC's ZeroSumTransform
                value = value - value.mean()
                value = value[:-1] - value[-1] / (1 + np.sqrt(unknown.size))
            flat[self.slices[unknown.name]] = value
        return flat

    def encode(self, values: Mapping[str, Any]) -> np.ndarray:
        """The vector for some named values."""
        flat = self.flatten(values)
        position = np.clip((flat - self._middle) / self._half, -1, 1)
        rise = np.maximum((flat - self._edge) / self._knee, 0)
        flat = np.where(self._one_sided, np.arccosh(1 + rise), flat)
        return np.where(self.bounded, STRETCH * np.arcsin(position), flat)

    def like(self, x: np.ndarray, other: np.ndarray) -> np.ndarray:
        """An encoded point, moved to the branches where another's Hessian has the right signs."""
        turned = self.bounded & (np.cos(other / STRETCH) < 0)
        return np.where(
            turned, STRETCH * np.pi - x, np.where(self._one_sided, np.copysign(x, other), x)
        )

    def off_bounds(self, x: np.ndarray, margin: float = 0.01) -> np.ndarray:
        """Move values a share of their range inside their bounds, where the sine has a slope."""
        position = np.clip(np.sin(x / STRETCH), 2 * margin - 1, 1 - 2 * margin)
        inward = STRETCH * np.abs(np.arcsin(position) - np.arcsin(np.sin(x / STRETCH)))
        # The step stays on the sine's own branch, where a known Hessian has the right signs.
        turn = -np.sign(np.sin(x / STRETCH)) * np.copysign(1.0, np.cos(x / STRETCH))
        moved = np.where(self._one_sided, np.copysign(10 * margin, x), x + turn * inward)
        return np.where(self.at_bound(x, margin), moved, x)

    def at_bound(self, x: np.ndarray, margin: float = NEAR_BOUND) -> np.ndarray:
        near = self.bounded & (np.abs(np.sin(x / STRETCH)) > 1 - 2 * margin)
        return near | (self._one_sided & (np.abs(x) < 10 * margin))

    @property
    def scales(self) -> np.ndarray:
        """A mask of the coordinates that ``SCALES`` names, and that have two bounds."""
        return self.bounded & self.select(name for name in self.slices if re.search(SCALES, name))

    @property
    def random(self) -> np.ndarray:
        """A mask of the deviations and each year's log F, which a marginal fit integrates out."""
        ends = ("deviations", ".random_walk", ".innovations", ".log_f")
        return self.select(u.name for u in self.unknowns if u.dim and u.name.endswith(ends))

    def select(self, names: Any) -> np.ndarray:
        """A mask of the coordinates that belong to some variables."""
        return np.isin(self.names, list(names))
