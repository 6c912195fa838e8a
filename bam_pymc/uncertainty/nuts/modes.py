"""The posterior's known modes, and the probability that each holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bam_pymc.uncertainty.nuts.geometry import fitting, funnels
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.geometry.target import Target

MATTERS = 0.02
"""A mode that holds this share of the probability is given a chain."""


@dataclass
class Mode:
    """``starts`` lists which of the given starts lead to it, and ``share`` is its Laplace mass."""

    x: np.ndarray
    covariance: np.ndarray
    starts: list[int]
    share: float = 1.0

    def distance(self, x: np.ndarray) -> np.ndarray:
        """Of some points, in this mode's SDs along the coordinate that is furthest."""
        return np.abs((x - self.x) / np.sqrt(np.diag(self.covariance))).max(axis=-1)


def modes_from(target: Target, starts: Sequence[np.ndarray]) -> tuple[Target, list[Mode]]:
    """The target with its funnels measured, and the distinct modes, with the heaviest first."""
    modes: list[Mode] = []
    with np.errstate(all="ignore"):
        target, first = funnels.placed(target, starts[0])
        for number, start in enumerate([first, *starts[1:]]):
            x, covariance = fitting.laplace(target, start)
            if same := [mode for mode in modes if mode.distance(x) < 0.5]:
                same[0].starts.append(number)
            else:
                modes.append(Mode(x, covariance, [number]))
        masses = [fitting.log_mass(target, mode.x, mode.covariance) for mode in modes]
    for mode, share in zip(modes, softmax(np.nan_to_num(masses, nan=-np.inf)), strict=True):
        mode.share = float(share)
    return target, sorted(modes, key=lambda mode: -mode.share)


def others_in(mapping: Map, modes: Sequence[Mode]) -> list[np.ndarray]:
    """For each lesser mode that matters, the move in z to it from the heaviest."""
    wanted = [mode for mode in modes if mode.share >= MATTERS]
    places = [_inverse(mapping, mode.x) for mode in wanted] if len(wanted) > 1 else []
    return [z - places[0] for z in places[1:] if np.isfinite(z - places[0]).all()]


def _inverse(mapping: Map, x: np.ndarray) -> np.ndarray:
    """The z that a map takes to a point, by Newton's method."""
    z, steps = np.zeros(x.size), 1e-5 * np.eye(x.size + 1, x.size, k=-1)
    for _ in range(12):
        moved = mapping.to_x(z + steps)
        move = np.linalg.solve((moved[1:] - moved[0]).T / 1e-5, x - moved[0])
        z = z + move * min(1.0, 3 / max(np.abs(move).max(), 1e-9))
        if np.abs(move).max() < 1e-3:
            break
    return z
