"""Fits a map to a density: first from its mode, and then from pilot draws."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bam_pymc.estimation import optimiser
from bam_pymc.uncertainty.nuts.geometry import bends, funnels
from bam_pymc.uncertainty.nuts.geometry.mapping import Map, triangular
from bam_pymc.uncertainty.nuts.geometry.shapes import STARTS
from bam_pymc.uncertainty.nuts.geometry.target import Anchor, Target
from bam_pymc.uncertainty.nuts.geometry.warps import warped

RIDGE_POINTS = (120, 200, 250, 250, 250)
"""For each round of the bend. The first finds the ridge, and the later ones cover it."""
GAIN = 25.0
"""After the second, a round is followed by another if it brought the map this much closer."""
LOOSENESS = 2.5
"""An anchor's SD, in SDs of the draws."""


def from_mode(target: Target, start: np.ndarray, rng: np.random.Generator, threads: int = 1) -> Map:
    """A map that needs no draws."""
    with np.errstate(all="ignore"):
        target, start = funnels.placed(target, start)
        return about(target, *laplace(target, start), rng, threads)


def from_draws(mapping: Map, z: np.ndarray, rng: np.random.Generator) -> Map | None:
    """A whole new map about some draws' medians of the scalars, unless it is the worse one."""
    target, x = mapping.target, mapping.to_x(z)
    led = np.isin(range(target.size), np.setdiff1d(target.scalars, target.effects))
    middle = np.median(x, axis=0)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        target = funnels.measured(target, Map(target, {}).to_values(middle), led)
        cost = _cost(target)
        rest = optimiser.restricted(cost, middle, ~led)
        middle[~led] = optimiser.minimise(rest, middle[~led], tolerance=1e-3, rounds=4).x
        precision = led / np.maximum(LOOSENESS * x.std(axis=0), 1e-6) ** 2
        target = replace(target, anchor=Anchor(middle, led * cost(middle)[1], precision))
        found = about(target, middle, _covariance(_cost(target), middle), rng, mapping.threads)
        found = replace(found, target=replace(target, anchor=None))
        trial = rng.standard_normal((100, target.size))
        return found if _closeness(found, trial) > _closeness(mapping, trial) else None
    return None


def about(
    target: Target, mode: np.ndarray, covariance: np.ndarray, rng: np.random.Generator, threads: int
) -> Map:
    """A map about a mode, from the covariance there."""
    with np.errstate(all="ignore"):
        sheared = replace(_sheared(target, mode, covariance), threads=threads, mode=mode)
        plain = warped(sheared, mode, _before_shear(sheared, mode, covariance))
        leaders = bends.choose_leaders(plain, rng)
        z = rng.standard_normal((100, target.size))
        maps = [(_closeness(plain, z), plain)]
        # A leader cannot be bent by a later one. With no followers, both orders are tried.
        for order in (leaders, leaders[::-1]) if len(leaders) == target.size else (leaders,):
            for done, bent in enumerate(_bent_maps(plain, order, mode, covariance, rng)):
                maps.append((_closeness(bent, z), bent))
                if done and maps[-1][0] - maps[-2][0] < GAIN:
                    break
        return max(maps, key=lambda each: each[0])[1]


def _cost(target: Target) -> optimiser.Function:
    plain = not target.funnels and not target.anchor
    return optimiser.negative(target.function() if plain else Map(target, {}).density())


def _covariance(cost: optimiser.Function, x: np.ndarray) -> np.ndarray:
    return _inverse(optimiser.hessian(cost, optimiser.Optimum(x, *cost(x))))


def laplace(target: Target, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode, and the covariance there."""
    cost = _cost(target)
    optimum = optimiser.minimise(cost, start, tolerance=1e-3, rounds=6)
    return optimum.x, _covariance(cost, optimiser.off_corner(cost, optimum).x)


def log_mass(target: Target, mode: np.ndarray, covariance: np.ndarray) -> float:
    """The log of a mode's probability by Laplace's approximation, up to a constant."""
    return float(np.linalg.slogdet(covariance)[1] / 2 - _cost(target)(mode)[0])


def moved(mapping: Map, target: Target, known: tuple[np.ndarray, np.ndarray] | None = None) -> Map:
    """A map for the same data with other fixed values. It borrows the bend, which is dearest.

    ``known`` is the target's mode and the covariance there, if they have been found.
    """
    assert mapping.mode is not None
    with np.errstate(all="ignore"):
        target = target if known else replace(target, funnels=mapping.target.funnels)
        mode, covariance = known or laplace(target, mapping.mode)
        steps = dict(mapping.without("linear", "warp").steps)
        if features := steps.get("features"):
            scales = features["scales"].copy()
            scales[[0, 2]] += features["leaders"] @ (mode - mapping.mode)[[*target.scalars]]
            steps["features"] = {**features, "scales": scales}
        if shear := _sheared(target, mode, covariance).steps.get("shear"):
            steps["shear"] = {**shear, "held_bend": steps["shear"]["held_bend"]}
        bent = Map(target, steps, mapping.threads, mode)
        return warped(bent, mode, _before_shear(bent, mode, covariance))


def _bent_maps(
    mapping: Map,
    leaders: list[int],
    mode: np.ndarray,
    covariance: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[Map]:
    sheared = mapping.without("linear", "warp")
    unsheared = _before_shear(sheared, mode, covariance)
    for count in RIDGE_POINTS if leaders else ():
        points = bends.ridge_points(mapping, leaders, unsheared, rng, count)
        if len(points) <= 40:
            continue
        try:
            sheared = bends.with_features(sheared, leaders, mode, points)
            unsheared = _before_shear(sheared, mode, covariance)
            mapping, unbent = bends.bent(sheared, leaders, mode, unsheared, points)
            mapping = warped(mapping, mode, unbent)
        except np.linalg.LinAlgError:  # The bend is so sharp that its inverse was lost to rounding.
            return
        yield mapping


def _inverse(curvature: np.ndarray) -> np.ndarray:
    """A covariance, with a finite width even where the density is flat."""
    inverse = optimiser.positive_inverse(curvature + 1e-2 * np.eye(len(curvature)), floor=0.25)
    return (inverse + inverse.T) / 2


def _sheared(target: Target, mode: np.ndarray, covariance: np.ndarray) -> Map:
    """A shear of one Gauss-Newton step in the pinned coordinates."""
    if not (tight := target.tight):
        return Map(target, {})
    predicted, slopes, precisions = tight.linearised(Map(target, {}).to_values(mode))
    among = np.linalg.inv(covariance)[np.ix_(tight.pinned, tight.pinned)]
    shear = -np.linalg.solve(among, np.nan_to_num(slopes).T * precisions)
    shear = shear[np.ix_(tight.in_time, tight.in_time)]
    arrays = {"held": mode[tight.pinned], "predicted": predicted, "shear": shear}
    return Map(target, {"shear": arrays | {"held_bend": np.zeros((len(shear), STARTS[-1]))}})


def _before_shear(sheared: Map, mode: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    moved = sheared.to_x(mode + 1e-5 * np.eye(mode.size + 1, mode.size, k=-1))
    unshear = np.linalg.inv((moved[1:] - moved[0]).T / 1e-5)
    return unshear @ covariance @ unshear.T


def _closeness(mapping: Map, z: np.ndarray) -> float:
    """A robust evidence lower bound, which is highest for the map nearest the density."""
    density = mapping.density()
    values = np.array([density(point)[0] for point in z]) + (z**2).sum(axis=1) / 2
    middle = np.quantile(np.nan_to_num(values, nan=-1e300, neginf=-1e300), [0.25, 0.5, 0.75])
    return middle.mean() + mapping.log_volume


def balanced(mapping: Map, z: np.ndarray) -> Map:
    """The linear step under which some draws, and their gradients, both look most standard normal.

    Its covariance is the geometric mean of the draws' covariance and the inverse of the
    gradients'. Their sampling noise cancels wherever the density is normal, so few draws serve.
    """
    density, middle = mapping.density(), z.mean(axis=0)
    gradients = np.array([density(point)[1] for point in z])
    z, gradients = z - middle, gradients - gradients.mean(axis=0)
    shrink = max(0.05 * len(middle), 0.01 * len(z)) * np.eye(len(middle))
    root = np.linalg.cholesky(z.T @ z + shrink)
    values, vectors = np.linalg.eigh(root.T @ (gradients.T @ gradients + shrink) @ root)
    half = mapping.factor @ root @ (vectors * values**-0.25)
    factor = triangular(mapping.target, half @ half.T)
    return mapping.having(linear={"centre": mapping.to_y(middle), "factor": factor})
