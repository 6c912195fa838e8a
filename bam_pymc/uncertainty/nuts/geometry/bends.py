"""The bend: how the mode of everything else moves as a few leaders vary."""

import numpy as np
from scipy.linalg import solve_triangular

from bam_pymc.estimation import optimiser
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.geometry.shapes import LEADERS, PAIRED, STARTS, leader_features

REACH = 2.0
"""The number of SDs over which a leader's score levels off."""


def choose_leaders(mapping: Map, rng: np.random.Generator) -> list[int]:
    """The scalars whose squares and products best explain the gradient's departure from normal."""
    target, density, factor = mapping.target, mapping.density(), mapping.factor
    z = 0.8 * rng.standard_normal((400, target.size))
    errors = np.nan_to_num(z + [density(point)[1] for point in z], posinf=0, neginf=0)
    errors = np.clip(errors, -1e6, 1e6)
    sizes = np.linalg.norm(errors, axis=1) + 1e-12
    errors *= np.minimum(1, np.quantile(sizes, 0.8) / sizes)[:, None]
    gram = (errors - errors.mean(axis=0)) @ (errors - errors.mean(axis=0)).T
    scores = z @ factor.T / np.linalg.norm(factor, axis=1) / REACH
    left = [k for k in target.scalars if k not in target.effects]
    chosen, used = list[int](), np.full((len(z), 1), len(z) ** -0.5)
    while left and len(chosen) < LEADERS:
        own = scores[:, left].T[..., None]
        own = own / np.sqrt(1 + own**2)
        terms = np.concatenate([own**2, own * scores[:, chosen[:PAIRED]]], axis=-1)
        axes = np.linalg.qr(terms - used @ (used.T @ terms))[0]
        best = int((np.tensordot(axes, gram, (1, 0)) * axes.swapaxes(1, 2)).sum((1, 2)).argmax())
        chosen.append(left.pop(best))
        used = np.hstack([used, axes[best]])
    return sorted(chosen[:6], key=lambda k: k not in target.causes) + chosen[6:]


def _given(covariance: np.ndarray, known: list[int]) -> np.ndarray:
    cross = covariance[known]
    return covariance - cross.T @ np.linalg.solve(cross[:, known], cross)


def ridge_points(
    mapping: Map, leaders: list[int], covariance: np.ndarray, rng: np.random.Generator, count: int
) -> np.ndarray:
    """Points whose leaders are random, and whose other coordinates are at their mode."""
    sheared = mapping.without("linear", "warp", "bend")
    axes = np.linalg.qr(mapping.factor[leaders].T)[0]
    starts = mapping.without("shear").to_x(1.15 * rng.normal(size=(count, len(leaders))) @ axes.T)
    rest = np.asfortranarray(_given(covariance, leaders))
    found = sheared.for_each(
        lambda cost, start: optimiser.bfgs(cost, start, rest, 60, 0.0, decrement=0.01), [*starts]
    )
    costs = np.nan_to_num([point.value for point in found], nan=1e300, posinf=1e300)
    # Where the leaders' own ridge curves, most are off it, and their gradients lead back to it.
    limit = min(max(costs.min() + len(leaders) + 15, np.quantile(costs, 0.7)), 1e299)
    kept = [p for p in found if p.gradient @ rest @ p.gradient < 0.5 and p.value < limit]
    return sheared.to_x(np.reshape([point.x for point in kept], (-1, starts.shape[1])))


def _features(values: np.ndarray, scales: np.ndarray) -> np.ndarray:
    features, places = [], list[np.ndarray]()
    for i in range(values.shape[-1]):
        own, place = leader_features(values[..., i], scales[:, i], places)
        features += own
        places.append(place)
    return np.stack(features, axis=-1)


def _slopes(values: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """By point, leader and feature."""
    steps, points = 1e-6 * np.eye(values.shape[-1]), values[:, None]
    return (_features(points + steps, scales) - _features(points - steps, scales)) / 2e-6


def _regression(features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Ridge weights, with each target's penalty chosen by a cautious cross-validation."""
    features, targets = features - features.mean(axis=0), targets - targets.mean(axis=0)
    left, values, right = np.linalg.svd(features, full_matrices=False)
    along = left.T @ targets
    kept = values**2 / (values**2 + 10.0 ** np.arange(-4, 2.1, 0.5)[:, None])
    squares = (targets**2).sum(axis=0) - (2 * kept - kept**2) @ along**2
    freedom = np.maximum(1 - 3 * kept.sum(axis=1) / len(targets), 1e-3)
    best = kept[(squares / freedom[:, None] ** 2).argmin(axis=0)].T
    return right.T @ (best * along / np.maximum(values, 1e-12)[:, None])


def with_features(mapping: Map, leaders: list[int], mode: np.ndarray, x: np.ndarray) -> Map:
    """A map whose features suit some points on the ridge, and whose shear starts from it."""
    target, count = mapping.target, len(leaders)
    values, bounded = x[:, leaders], np.isin(leaders, target.bounded)
    rate = 1 / (REACH * values.std(axis=0))
    place_centre = np.where(bounded, 0, mode[leaders])
    place_rate = np.where(bounded, 0.5, rate / 20)
    places = np.tanh((np.r_[values, mode[None, leaders]] - place_centre) * place_rate)
    stretch = 1 / np.maximum(places.std(axis=0), 1e-9)
    scales, chosen = np.zeros((6, LEADERS)), np.zeros((LEADERS, len(target.scalars)))
    scales[:, :count] = mode[leaders], rate, place_centre, place_rate, places[-1], stretch
    chosen[:count] = np.equal.outer(leaders, target.scalars)
    mapping = mapping.having(features={"leaders": chosen, "scales": scales})
    if not target.tight:
        return mapping
    guide = np.zeros((len(target.tight.pinned), STARTS[-1]))
    guide[:, : STARTS[count]] = _regression(_features(values, scales), x[:, target.tight.pinned]).T
    return mapping.having(shear={**mapping.steps["shear"], "held_bend": guide})


def bent(
    mapping: Map, leaders: list[int], mode: np.ndarray, covariance: np.ndarray, points: np.ndarray
) -> tuple[Map, np.ndarray]:
    """A map with a bend along some points, and the covariance that precedes that bend."""
    target, count, density = mapping.target, len(leaders), mapping.density()
    x = 2 * points - mapping.to_x(points)  # before the shear, which moves nothing that it reads
    values, gradients = x[:, leaders], np.nan_to_num([density(point)[1] for point in x])
    chosen, scales = (mapping.steps["features"][name] for name in ("leaders", "scales"))
    features, slopes = _features(values, scales), _slopes(values, scales)
    bend = np.zeros((target.size, STARTS[-1]))
    # The followers come first, and then each leader from the last, on those before it.
    for i in range(count, 0, -1):
        rows = [k for k in range(target.size) if k not in leaders] if i == count else [leaders[i]]
        if not rows:
            continue
        both = [*leaders[:i], *rows]
        root = np.linalg.cholesky(covariance[np.ix_(both, both)])[i:, i:]
        # A step up the gradient takes out most of the scatter about the ridge.
        targets = solve_triangular(root, x[:, rows].T, lower=True).T + gradients[:, rows] @ root
        bend[rows, : STARTS[i]] = weights = root @ _regression(features[:, : STARTS[i]], targets).T
        pull = gradients[:, rows] @ weights
        gradients[:, leaders[:i]] += np.einsum("nf,nkf->nk", pull, slopes[:, :i, : STARTS[i]])
    unbend = np.eye(target.size)  # every feature is zero at the mode, which so stays where it is
    unbend[:, leaders] -= bend[:, : STARTS[count]] @ _slopes(mode[None, leaders], scales)[0].T
    arrays = {"bend": bend, "leader_bend": chosen @ bend[[*target.scalars]]}
    return mapping.having(bend=arrays), unbend @ covariance @ unbend.T
