"""A warm start in each basin, for a model whose resampled data have several minima.

Pilot data sets are fitted from the base fit and from the start values. Where the two disagree, the
minima are grouped by their SSB. A group's mean position and mean Hessian make a better start than
any one member, which has the noise of its own data.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bam_pymc.estimation import optimiser
from bam_pymc.estimation.fitting import verdict
from bam_pymc.estimation.minima import SAME_MINIMUM
from bam_pymc.estimation.objective import Objective, Solution, Start
from bam_pymc.spec.coordinates import STRETCH
from bam_pymc.spec.matching.layout import Inputs
from bam_pymc.uncertainty.mcb.warm_starts import Guide, angles

PILOTS = 24
MAX_BASINS = 4
TOLERANCE = 5e-4
"""The largest gradient at which a trial's search stops."""


def lowest_from(objective: Objective, guides: Sequence[Guide], inputs: Inputs) -> Solution:
    """The lowest of the minima that some guides lead to, among those that converge if any do."""
    found = [
        objective.solve(inputs, start=guide.start(objective, inputs), tolerance=TOLERANCE)
        for guide in guides
    ]
    if len(found) == 1:
        return found[0]
    return min(found, key=lambda s: (bool(verdict(objective, s)), s.optimum.value))


def basin_guides(objective: Objective, guide: Guide, pilots: Iterable[Inputs]) -> list[Guide]:
    """The fewest guides that miss the fewest of the pilots' lowest minima."""
    from scipy.cluster.hierarchy import cut_tree, ward

    known, minima = [], []
    for inputs in pilots:
        warm = lowest_from(objective, [guide], inputs)
        cold = objective.solve(inputs, tolerance=TOLERANCE)
        if pair := [s for s in (warm, cold) if not verdict(objective, s)]:
            values = [s.optimum.value for s in pair]
            known.append((inputs, min(values) + SAME_MINIMUM))
            if np.ptp(values) > SAME_MINIMUM:
                minima += pair
    if not minima:
        return [guide]

    def misses(guides: list[Guide]) -> int:
        ends = ((lowest_from(objective, guides, inputs), best) for inputs, best in known)
        return sum(bool(verdict(objective, s)) or s.optimum.value > best for s, best in ends)

    points, hessians = map(np.array, zip(*(_central(objective, s) for s in minima), strict=True))
    tree = ward(np.log([np.maximum(s.outputs(["ssb"])["ssb"], 1e-300) for s in minima]))
    best, fewest = [guide], misses([guide])
    for count in range(2, min(MAX_BASINS, len(minima)) + 1):
        if not fewest:
            break
        group = cut_tree(tree, count).ravel()
        guides = [
            replace(guide, base=Start.at(points[group == k].mean(0), hessians[group == k].mean(0)))
            for k in range(count)
        ]
        if (missed := misses(guides)) < fewest:
            best, fewest = guides, missed
    return best


def _central(objective: Objective, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """A minimum and its Hessian on the sines' central branch, where they can be averaged."""
    coordinates = objective.coordinates
    signs = np.where(coordinates.bounded, np.copysign(1.0, np.cos(solution.x / STRETCH)), 1.0)
    curved = optimiser.with_hessian(solution.evaluator.value_and_gradient, solution.optimum)
    return angles(coordinates, solution.x), curved.hessian * np.outer(signs, signs)
