"""A short search for minima other than a fit's own."""

from itertools import cycle, islice

import numpy as np

from bam_pymc.estimation import optimiser
from bam_pymc.estimation.objective import Objective, Solution, Start

SAME_MINIMUM = 0.01
"""Objectives closer than this are taken for the same minimum."""
RIVAL = 10.0
"""A minimum whose objective is higher by more than this has no support worth a mention."""
MIN_STARTS, MAX_STARTS = 4, 24
WORK = 3e6
"""No start is begun once gradients times coordinates pass this. A clock would not be repeatable."""
_SCATTERS = ((False, 2.0), (True, 2.0), (False, 4.0), (True, 3.0))
"""Whether a start is about the fit or the start values, and how far its scalars move at most.

One unit is about a twentieth of a parameter's range.
"""


def other_minima(objective: Objective, fitted: Start, seed: int) -> tuple[list[Solution], int, int]:
    """Minima that rival a fit's, lowest first; how many starts were tried; how many converged.

    Starts near the fit find its neighbours, and those near the model file's values find distant
    basins. A search that fails is listed only if it went lower than all that converged.
    """
    if objective.model.settings.likelihood.marginal:  # each start would cost a hundred joint fits
        return [], 0, 0
    coordinates, evaluator = objective.coordinates, objective.bind()
    free, rng = np.ones(coordinates.size, bool), np.random.default_rng(seed)
    scalars = coordinates.select(u.name for u in coordinates.unknowns if not u.dim)
    work = 0

    def function(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal work
        work += x.size
        return evaluator.value_and_gradient(x)

    own, ends = function(fitted.x)[0], list[optimiser.Optimum]()
    for near_fit, reach in islice(cycle(_SCATTERS), MAX_STARTS):
        if work > WORK and len(ends) >= MIN_STARTS:
            break
        centre = fitted.x if near_fit else coordinates.encode({})
        x = coordinates.off_bounds(centre + scalars * rng.uniform(-reach, reach, centre.size))
        if not near_fit:
            x = objective.scale_first(evaluator, x, free)
        inverse = fitted.inverse if near_fit else None
        ends.append(optimiser.minimise(function, x, inverse, 1e-4, rounds=8))

    settled = [end for end in ends if end.max_gradient <= optimiser.GRADIENT_LIMIT]
    floor = min([own, *(end.value for end in settled)]) - SAME_MINIMUM
    below = [end for end in ends if end.max_gradient < np.inf and end.value < floor]
    values, found = [own], []
    for end in sorted([*settled, *sorted(below, key=_value)[:1]], key=_value):
        if end.value < own + RIVAL and min(abs(end.value - v) for v in values) > SAME_MINIMUM:
            values.append(end.value)
            found.append(Solution(evaluator, end.x, free, end))
    return found, len(ends), len(settled)


def _value(optimum: optimiser.Optimum) -> float:
    return optimum.value
