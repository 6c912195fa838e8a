"""Where an MCB trial's minimum will roughly be, given its uncertain inputs.

Under another M, the base fit's F and recruits describe a stock far from the data, and a search
spends most of its steps getting back. A polynomial through a few refits saves those steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bam_pymc.estimation import optimiser
from bam_pymc.estimation.objective import Objective, Start
from bam_pymc.spec.coordinates import STRETCH, Coordinates

REACHES = (0.4, 1.0, 1.0)
"""Each round of refits goes further from the base run, guided by the rounds before."""
MAX_REFITS = 60


@dataclass(frozen=True)
class Guide:
    """The move from the base fit, as a polynomial in the inputs' standardised changes.

    ``centre`` holds the base run's inputs, and ``spread`` their quantiles in rising rows.
    """

    base: Start
    names: list[str]
    centre: np.ndarray
    spread: np.ndarray
    weights: np.ndarray | None = None

    def features(self, values: np.ndarray) -> np.ndarray:
        centre, scale, first, second = self._standard
        u = (self._linear(values) - centre) / scale
        # The smaller a feature, the more the ridge in ``guide_for`` shrinks its weight.
        return np.concatenate([u, 0.1 * u[..., first] * u[..., second], 0.02 * u**3], axis=-1)

    @cached_property
    def _standard(self) -> tuple[np.ndarray, ...]:
        pairs = np.triu_indices(len(self.names))
        return self._linear(self.centre), self._linear(self.spread).std(0), *pairs

    @cached_property
    def _positive(self) -> np.ndarray:
        return (self.spread > 0).all(axis=0) & (self.centre > 0)

    def _linear(self, values: np.ndarray) -> np.ndarray:
        """Logs of the inputs that are positive, since the coordinates are mostly logs too."""
        return np.where(self._positive, np.log(np.maximum(values, 1e-300)), values)

    def start(self, objective: Objective, inputs: Mapping[str, Any]) -> Start:
        if self.weights is None:
            return self.base
        values = np.array([inputs[name] for name in self.names])
        # A polynomial is not to be trusted past the refits that it was fitted to.
        move = self.features(values.clip(self.spread[0], self.spread[-1])) @ self.weights
        return replace(self.base, x=_moved(objective.coordinates, self.base.x, move))


def angles(coordinates: Coordinates, x: np.ndarray) -> np.ndarray:
    """The same point, with each bounded coordinate on its sine's central branch."""
    return np.where(coordinates.bounded, STRETCH * np.arcsin(np.sin(x / STRETCH)), x)


def _moved(coordinates: Coordinates, x: np.ndarray, move: np.ndarray) -> np.ndarray:
    """``x`` after a move in those angles, which stops at the bounds and keeps to x's branch."""
    before, edge = angles(coordinates, x), STRETCH * np.pi / 2
    inside = np.sign(np.cos(x / STRETCH)) * (np.clip(before + move, -edge, edge) - before)
    return x + np.where(coordinates.bounded, inside, move)


def guide_for(objective: Objective, base: Start) -> Guide:
    """A guide fitted to refits of the original data. It depends on the model alone."""
    model, coordinates = objective.model, objective.coordinates
    uncertain = model.spec.references.uncertain
    names, centre = list(uncertain), np.array([model.spec.inputs[name] for name in uncertain])
    if not names:
        return Guide(base, names, centre, centre)
    rng = np.random.default_rng(0)  # it chooses start values only, and no result
    count = min(2 + len(names) * (len(names) + 5) // 4, MAX_REFITS)
    shares = (np.arange(count) + 0.5) / count
    spread = np.array([given.quantile(shares) for given in uncertain.values()]).T
    guide = Guide(base, names, centre, spread)
    points, moves = [], []
    for reach in REACHES:
        drawn = model.spec.joint.at(rng.permuted(np.tile(shares, (len(names), 1)).T, axis=0))
        for values in centre + reach * (np.column_stack([drawn[name] for name in names]) - centre):
            inputs = model.spec.joint.followed(dict(zip(names, values, strict=True)))
            function = objective.bind(inputs).value_and_gradient
            start = guide.start(objective, inputs)
            with np.errstate(all="ignore"):
                found = optimiser.bfgs(function, start.x, start.inverse, 300, 0.0, decrement=1e-4)
                if found.gradient @ start.inverse @ found.gradient < 0.1:
                    points.append(values)
                    moves.append(angles(coordinates, found.x) - angles(coordinates, base.x))
        if points:
            features = guide.features(np.array(points))
            gram = features.T @ features + 1e-2 * np.eye(features.shape[1])
            guide = replace(guide, weights=np.linalg.solve(gram, features.T @ np.array(moves)))
    return guide
