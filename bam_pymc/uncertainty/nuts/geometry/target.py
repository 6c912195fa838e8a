"""What the sampler is told about a log density."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bam_pymc.engine import Graph
from bam_pymc.estimation.optimiser import Function


@dataclass(frozen=True)
class Tight:
    """Precise observations, which pin some coordinates to a curved function of the others.

    ``graph`` has the output ``predicted``, a vector with normal errors. ``linearised`` gives, at a
    point, that vector, its derivatives in the ``pinned`` coordinates, and the errors' precisions.
    ``in_time`` sorts both the vector and those coordinates by year.
    """

    key: str
    graph: Callable[[], Graph]
    inputs: Mapping[str, np.ndarray]
    pinned: np.ndarray
    in_time: np.ndarray
    linearised: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Funnel:
    """Standard normal innovations, at ``rows``, that an estimated SD multiplies.

    The SD is at the position ``sd``, as a logit between its ``limits``. The data give the products
    ``precisions`` along ``axes``, which are orthonormal columns.
    """

    sd: int
    limits: tuple[float, float]
    rows: slice
    axes: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)
    precisions: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)

    def spread(self, x: Any, xp: Any = np) -> Any:
        """The SD at a point."""
        low, high = self.limits
        return low + (high - low) * (1 + xp.tanh(x[self.sd] / 2)) / 2


class Anchor(NamedTuple):
    """A quadratic that is added to the log density while a map is fitted, and never in sampling.

    The mode of hundreds of parameters may be far from where a scalar's draws lie. This moves it
    there.
    """

    point: np.ndarray
    slope: np.ndarray
    precision: np.ndarray

    def at(self, x: Any) -> Any:
        gap = x - self.point
        return (gap * (self.slope - self.precision * gap / 2)).sum()


@dataclass(frozen=True)
class Target:
    """A log density. It must pickle, to reach a cluster.

    Attributes
    ----------
    function
        Gives the log density with its gradient. Each thread calls it for one of its own.
    scalars
        The positions that may be far from normal.
    causes, effects
        Those among them that drive the others, and those that only follow.
    bounded
        Those among them that are on a logit scale.
    """

    function: Callable[[], Function]
    size: int
    scalars: Sequence[int]
    causes: Sequence[int] = field(default_factory=tuple)
    effects: Sequence[int] = field(default_factory=tuple)
    bounded: Sequence[int] = field(default_factory=tuple)
    tight: Tight | None = None
    funnels: Sequence[Funnel] = field(default_factory=tuple)
    anchor: Anchor | None = None

    @cached_property
    def order(self) -> np.ndarray:
        """The positions in the order of z: the others first, and then the pinned ones by year."""
        pinned = self.tight.pinned[self.tight.in_time] if self.tight else np.zeros(0, int)
        return np.concatenate([np.setdiff1d(np.arange(self.size), pinned), pinned])

    @property
    def loose(self) -> int:
        """How many positions are not pinned."""
        return self.size - (len(self.tight.pinned) if self.tight else 0)
