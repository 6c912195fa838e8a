"""Warps, from each scalar's profile. They reach tails that a pilot chain would seldom visit."""

import numpy as np
from scipy import optimize, special

from bam_pymc.estimation import optimiser
from bam_pymc.estimation.optimiser import Function
from bam_pymc.uncertainty.nuts.geometry.mapping import Map, triangular
from bam_pymc.uncertainty.nuts.geometry.shapes import KNOTS, TURN

DEPTH = 7.0
"""A profile ends where the log density has fallen this far."""
TRUST = 30
"""The effective number of draws at which their quantiles count for half."""
_SCORES = np.linspace(-3, 3, 25)


def _basis(scores: np.ndarray) -> np.ndarray:
    """A constant, and the part of a score that lies between each pair of knots."""
    past = np.logaddexp(0, TURN * (scores[:, None] - KNOTS)) / TURN
    return np.column_stack([np.ones(len(scores)), -np.diff(np.c_[scores, past], append=0)])


def _profile(cost: Function, mode: np.ndarray, covariance: np.ndarray, k: int) -> np.ndarray:
    """Rows of a coordinate's value and the least cost there, about one SD apart."""
    follow = covariance[k] / covariance[k, k]
    others = np.asfortranarray(covariance - np.outer(follow, covariance[k]))
    least, points = cost(mode)[0], [(mode[k], 0.0)]
    for side in (-1, 1):
        x, direction, score = mode, follow, 0.0
        step = side * 0.9 * min(np.sqrt(covariance[k, k]), 1.0)
        for _ in range(14):
            found = optimiser.bfgs(cost, x + step * direction, others, 25, 0.0, decrement=0.02)
            reached = np.sqrt(2 * abs(found.value - least))
            if not abs(reached - score) < 2.5:
                step /= 3
                continue
            x, direction = found.x, (found.x - x) / step
            points.append((x[k], found.value - least))
            if found.value - least > DEPTH:
                break
            step, score = step * np.clip(1 / max(abs(reached - score), 1e-3), 0.5, 2), reached
    return np.array(sorted(points))


def _quantiles(profile: np.ndarray) -> np.ndarray:
    values, costs = profile.T
    roots = np.sign(values - values[costs.argmin()]) * np.sqrt(costs - costs.min())
    grid = np.linspace(values[0], values[-1], 400)
    density = np.exp(-(np.interp(grid, values, roots) ** 2))
    return np.interp(special.ndtr(_SCORES), (density.cumsum() - density / 2) / density.sum(), grid)


def _fitted(quantiles: np.ndarray, sd: float) -> np.ndarray:
    """The level and the slopes of the rising curve that comes nearest to some quantiles."""
    weights, count = np.exp(-(_SCORES**2) / 8), len(KNOTS) + 1
    smooth = 0.02 * np.c_[np.zeros(count - 1), np.diff(np.eye(count), axis=0)]
    gentlest = 0.15 * np.clip(4 * np.diff(quantiles).min(), 0.05 * sd, sd)
    return optimize.lsq_linear(
        np.r_[_basis(_SCORES) * weights[:, None], smooth],
        np.r_[quantiles * weights, np.zeros(count - 1)],
        bounds=(np.r_[-np.inf, np.full(count, gentlest)], np.inf),
        method="bvls",
    ).x


def warped(mapping: Map, mode: np.ndarray, covariance: np.ndarray) -> Map:
    """A map with new linear and warp steps, from the mode and covariance that precede its bend."""
    target, sd = mapping.target, np.sqrt(np.diag(covariance))
    profiles = mapping.without("linear", "warp").for_each(
        lambda cost, k: np.zeros(0) if k in target.effects else _profile(cost, mode, covariance, k),
        target.scalars,
    )
    curves, centre, scale = [], mode.copy(), np.ones(target.size)
    for k, profile in zip(target.scalars, profiles, strict=True):
        quantiles = _quantiles(profile) if len(profile) > 4 else mode[k] + sd[k] * _SCORES
        curves.append(_fitted(quantiles, sd[k]))
        centre[k], scale[k] = np.interp(mode[k], quantiles, _SCORES) / 2, 1 / sd[k]
    factor = triangular(target, covariance * np.outer(scale, scale))
    return mapping.having(linear={"centre": centre, "factor": factor}, warp=_step(curves))


def _step(curves: list[np.ndarray]) -> dict[str, np.ndarray]:
    table = np.array(curves)
    return {"level": table[:, 0], "slope": table[:, 1], "turns": np.diff(table[:, 1:])}


def rewarped(mapping: Map, z: np.ndarray, sizes: np.ndarray) -> tuple[Map, np.ndarray]:
    """A map whose warps follow some draws' quantiles, and those draws in its own z.

    A profile misses the changing width of all else. ``sizes`` are the draws' effective numbers by
    coordinate, and the fewer they are the more of the old warp is kept.
    """
    target, y, old = mapping.target, mapping.to_y(z), mapping.steps["warp"]
    centre, scale = mapping.steps["linear"]["centre"].copy(), np.ones(target.size)
    curves, grid = [], np.linspace(-60, 60, 4801)
    for i, k in enumerate(target.scalars):
        curve = np.r_[old["level"][i], np.cumsum(np.r_[old["slope"][i], old["turns"][i]])]
        own = y[..., k].ravel()
        seen = np.quantile(own, special.ndtr(_SCORES))
        # Beyond the draws that can be relied on, the tails go on as they were heading.
        reach = min(-special.ndtri(min(2 / sizes[k], 0.1)), 2.5)
        ends = np.interp([-reach, 1 - reach, reach - 1, reach], _SCORES, seen)
        seen = np.where(-reach > _SCORES, ends[0] + (_SCORES + reach) * (ends[1] - ends[0]), seen)
        seen = np.where(reach < _SCORES, ends[3] + (_SCORES - reach) * (ends[3] - ends[2]), seen)
        share = sizes[k] / (sizes[k] + TRUST)
        scores = share * seen + (1 - share) * (own.mean() + max(own.std(), 0.5) * _SCORES)
        quantiles = _basis(scores) @ curve
        curves.append(_fitted(quantiles, (quantiles[16] - quantiles[8]) / 2))
        new = np.interp(_basis(own) @ curve, _basis(grid) @ curves[-1], grid)
        scale[k] = new.std() / max(own.std(), 1e-12)
        centre[k] = new.mean() + scale[k] * (centre[k] - own.mean())
        y[..., k] = new.reshape(y.shape[:-1])
    factor = mapping.steps["linear"]["factor"] * np.maximum(scale, 1e-6)[target.order, None]
    mapping = mapping.having(linear={"centre": centre, "factor": factor}, warp=_step(curves))
    return mapping, mapping.from_y(y.reshape(-1, target.size)).reshape(z.shape)
