"""The funnel step: innovations that narrow as their SD grows.

Data fix a deviation, which is an SD times an innovation. Along a direction in which they give it a
precision p, the innovation so has a variance of 1 / (1 + p SD^2). Dividing that out leaves about
one width at every SD, and puts the joint mode near the SD's marginal mode.
"""

from dataclasses import replace

import numpy as np

from bam_pymc.estimation import optimiser
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.geometry.target import Target

ROUNDS = 4
LEAST_LOGIT = -3.0
"""Precisions are measured with an SD at least this far into its range, to be clear of rounding."""


def placed(target: Target, start: np.ndarray) -> tuple[Target, np.ndarray]:
    """A target whose funnels are measured at the mode of their SDs' Laplace marginal, and that.

    The precisions change with the SD, so the two are found in turn.
    """
    if not target.funnels:
        return target, start
    sds, values = [funnel.sd for funnel in target.funnels], start
    for _ in range(ROUNDS):
        target, before = measured(target, values), start[sds]
        cost = optimiser.negative(Map(target, {}).density())
        start = optimiser.minimise(cost, start, tolerance=1e-2, rounds=6).x
        values = Map(target, {}).to_values(start)
        if np.abs(start[sds] - before).max() < 0.3:
            break
    return target, start


def measured(target: Target, start: np.ndarray, held: np.ndarray | None = None) -> Target:
    """A target whose funnels have their directions and precisions, from the curvature at a mode.

    The SDs stay at their start, and so do any coordinates that are ``held``.
    """
    if not target.funnels:
        return target
    x, free = start.copy(), np.ones(target.size, bool)
    free[[funnel.sd for funnel in target.funnels]] = False
    x[~free] = np.maximum(x[~free], LEAST_LOGIT)
    free = free if held is None else free & ~held
    cost = optimiser.restricted(optimiser.negative(target.function()), x, free)
    with np.errstate(all="ignore"):
        optimum = optimiser.minimise(cost, x[free], tolerance=1e-3, rounds=6)
        curvature = optimiser.hessian(cost, optimiser.off_corner(cost, optimum))
    covariance = np.zeros((target.size, target.size))
    covariance[np.ix_(free, free)] = optimiser.positive_inverse(curvature, floor=0.25)
    funnels = []
    for funnel in target.funnels:
        own = covariance[funnel.rows, funnel.rows]
        variances, axes = np.linalg.eigh((own + own.T) / 2)
        precisions = (1 / np.clip(variances, 1e-8, 1) - 1) / funnel.spread(x) ** 2
        funnels.append(replace(funnel, axes=axes, precisions=precisions))
    return replace(target, funnels=funnels)
