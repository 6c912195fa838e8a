"""The Gaussian copula, which correlates inputs and leaves each its own distribution."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bam_pymc.families.unbounded import stretched

_KNOTS = np.linspace(-5.5, 5.5, 89)


class Scores:
    """An input's normal score, as a spline through its quantiles.

    The exact score needs a CDF and the inverse of the normal's, which the engine does not have.
    Past the last knots the score is constant, so that the density keeps the input's own tails.
    """

    def __init__(self, quantile: Callable[..., np.ndarray], limits: tuple[float, float]) -> None:
        from scipy import interpolate, special

        self._limits = limits
        with np.errstate(all="ignore"):
            y = stretched(quantile(special.ndtr(_KNOTS)), limits)
        finite = np.flatnonzero(np.isfinite(y))
        self._y, distinct = np.unique(y[finite], return_index=True)
        z = _KNOTS[finite][distinct]
        self._first, self._cubics = z[0], interpolate.PchipInterpolator(self._y, z).c[:3]

    def __call__(self, x: Any, xp: Any = np) -> Any:
        y = stretched(x, self._limits, xp)
        along = xp.clip(y[..., None] - self._y[:-1], 0.0, np.diff(self._y))
        cube, square, slope = self._cubics
        return self._first + (((cube * along + square) * along + slope) * along).sum(axis=-1)


@dataclass(frozen=True)
class Link:
    """An input's normal score given those of earlier inputs: a regression, with its residual SD."""

    slopes: dict[str, float]
    sd: float

    def mean(self, scores: Mapping[str, Any]) -> Any:
        return sum(slope * scores[name] for name, slope in self.slopes.items())

    def log_ratio(self, own: Any, mean: Any) -> Any:
        """The log of the input's conditional density over its marginal one."""
        return (own**2 - ((own - mean) / self.sd) ** 2) / 2 - math.log(self.sd)


def links(names: list[str], correlation: np.ndarray) -> dict[str, Link]:
    """Each input but the first, given those before it. Together they make the copula."""
    found = {}
    for at in range(1, len(names)):
        slopes = np.linalg.solve(correlation[:at, :at], correlation[:at, at])
        sd = math.sqrt(1 - slopes @ correlation[:at, at])
        found[names[at]] = Link(dict(zip(names, slopes.tolist(), strict=False)), sd)
    return found
