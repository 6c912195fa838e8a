"""Fits a map to a density: first from its mode, and then from pilot draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bam_pymc.estimation import optimiser
from bam_pymc.uncertainty.nuts.geometry import bends, funnels
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.geometry.shapes import STARTS
from bam_pymc.uncertainty.nuts.geometry.target import Target
from bam_pymc.uncertainty.nuts.geometry.warps import warped

RIDGE_POINTS = (150, 250)
"""For each round of the bend. The first finds the ridge, and the second covers it."""


def from_mode(target: Target, start: np.ndarray, rng: np.random.Generator, threads: int = 1) -> Map:
    """A map that needs no draws."""
    with np.errstate(all="ignore"):
        target = funnels.measured(target, start)
        mode, covariance = _laplace(target, start)
        sheared = replace(_sheared(target, mode, covariance), threads=threads, mode=mode)
        plain = warped(sheared, mode, _before_shear(sheared, mode, covariance))
        leaders, maps = bends.choose_leaders(plain, rng), [plain]
        # A leader cannot be bent by a later one. With no followers, both orders are tried.
        for order in (leaders, leaders[::-1]) if len(leaders) == target.size else (leaders,):
            maps += _bent_maps(plain, order, mode, covariance, rng) if order else []
        z = rng.standard_normal((100, target.size))
        return max(maps, key=lambda candidate: _closeness(candidate, z))


def _laplace(target: Target, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode, and the covariance there."""
    cost = optimiser.negative(Map(target, {}).density() if target.funnels else target.function())
    optimum = optimiser.minimise(cost, start, tolerance=1e-3, rounds=6)
    return optimum.x, _inverse(np.asarray(optimiser.with_hessian(cost, optimum).hessian))


def moved(mapping: Map, target: Target) -> Map:
    """A map for the same data with other fixed values. It borrows the bend, which is dearest."""
    assert mapping.mode is not None
    with np.errstate(all="ignore"):
        target = replace(target, funnels=mapping.target.funnels)
        mode, covariance = _laplace(target, mapping.mode)
        steps = dict(mapping.without("linear", "warp").steps)
        if features := steps.get("features"):
            scales = features["scales"].copy()
            scales[[0, 2]] += features["leaders"] @ (mode - mapping.mode)[[*target.scalars]]
            steps["features"] = {**features, "scales": scales}
        if shear := _sheared(target, mode, covariance).steps.get("shear"):
            steps["shear"] = {**shear, "held_bend": steps["shear"]["held_bend"]}
        bent = Map(target, steps, mode=mode)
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
    for count in RIDGE_POINTS:
        points = bends.ridge_points(mapping, leaders, unsheared, rng, count)
        if len(points) > count / 3:
            sheared = bends.with_features(sheared, leaders, mode, points)
            unsheared = _before_shear(sheared, mode, covariance)
            mapping, unbent = bends.bent(sheared, leaders, mode, unsheared, points)
            yield (mapping := warped(mapping, mode, unbent))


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
    return middle.mean() + np.log(np.diag(mapping.factor)).sum()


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
    half = root @ (vectors * values**-0.25)
    factor = mapping.factor @ np.linalg.cholesky(half @ half.T)
    return mapping.having(linear={"centre": mapping.to_y(middle), "factor": factor})
