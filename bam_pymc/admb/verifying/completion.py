"""A full set of values at which to evaluate a model: ADMB's, and stand-ins for any it lacks."""

import math

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from bam_pymc.admb.verifying.compare_arrays import selectivity_of
from bam_pymc.admb.verifying.matching import Match
from bam_pymc.estimation.objective import Objective
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import variable_name
from bam_pymc.units import PER_TONNE

Values = dict[str, np.ndarray]


def complete(objective: Objective, match: Match, own: Result) -> Values:
    """ADMB's estimates, and the best values of the rest. In a true match those are ADMB's too."""
    start = {name: np.asarray(own["estimate"][name]) for name in match.unmatched}
    with threadpool_limits(1), np.errstate(all="ignore"):
        values = match.estimates
        values |= _from_curves(objective, match, start | values)
        values |= _in_our_units(objective, match, start | values)
        if rest := [name for name in match.unmatched if name not in values]:
            found = objective.solve(hold=values, start=start).outputs(rest)
            values |= {n: v if np.isfinite(v).all() else start[n] for n, v in found.items()}
    return {name: np.clip(value, *match.unknowns[name].limits) for name, value in values.items()}


def _from_curves(objective: Objective, match: Match, values: Values) -> Values:
    """Unlisted selectivity parameters, from the curves that the file has by age.

    Unlike a fit to the data, this is not thrown off by a wrong setting elsewhere.
    """
    model, coordinates, references = match.model, objective.coordinates, match.model.spec.references
    targets, covered = [], set()
    for name in model.settings.fleets_and_surveys:
        rows = [references.curves.index(curve) for curve in references.selectivity[name]]
        for sex in range(model.settings.sexes):
            if (theirs := selectivity_of(match, name, sex)) is not None:
                # ADMB leaves zeros in the years before a stream begins.
                filled = np.where(theirs.any(axis=1, keepdims=True), theirs, np.nan)
                targets.append((rows, sex, filled))
                covered |= {f"selectivity.{curve}." for curve in references.selectivity[name]}
    names = [name for name in match.unmatched if name.startswith(tuple(covered))]
    if not names:
        return {}
    evaluator, free = objective.bind(), coordinates.select(names)
    x = coordinates.encode(values)

    def misfit(part: np.ndarray) -> np.ndarray:
        x[free] = part
        curves = evaluator.outputs(x, ["selectivity_curves"])["selectivity_curves"]
        gaps = [(curves[rows, sex] - theirs).ravel() for rows, sex, theirs in targets]
        return np.nan_to_num(np.concatenate(gaps), posinf=1.0, neginf=-1.0)

    start = coordinates.off_bounds(x)[free]
    x[free] = least_squares(misfit, start, xtol=1e-12, ftol=1e-12, gtol=1e-14, max_nfev=100).x
    return evaluator.outputs(x, names)


def _in_our_units(objective: Objective, match: Match, values: Values) -> Values:
    """Log q of each index that ADMB has in klb and the model in tonnes, or the reverse."""
    evaluator, step, found = objective.bind(), math.log(PER_TONNE["klb"]), {}
    for name, index in match.model.settings.indices.items():
        label = variable_name(f"indices.{name}.log_q")
        if index.units in ("mt", "klb") and label in match.estimates:
            choices = [values[label], values[label] + (step if index.units == "mt" else -step)]
            term = f"term:indices.{name}"
            points = (objective.coordinates.encode(values | {label: q}) for q in choices)
            as_given, converted = (evaluator.outputs(x, [term])[term] for x in points)
            found[label] = choices[bool(converted < as_given)]
    return found
