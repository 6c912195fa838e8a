"""The MAP fit: the minimum of BAM's objective, its standard errors and its verdict."""

import json
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bam_pymc.code_identity import results_hash
from bam_pymc.errors import InputError
from bam_pymc.estimation import optimiser
from bam_pymc.estimation.objective import Objective, Solution, Start, require_model
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.reference_points.benchmarks import curves, missing_reference, with_benchmarks
from bam_pymc.results.datasets import labelled, observations
from bam_pymc.results.identity import require_fit
from bam_pymc.results.result import Result, new_result
from bam_pymc.runner.local import usable_cores
from bam_pymc.spec.coordinates import Coordinates

_WITH_ERRORS = ("recruitment_deviation", "stream_f", "mean_log_f", "selectivity_curves")
MARGINAL = {"likelihood.marginal": True}
_STEP = 1e-4
"""The delta method's differencing step, in standard errors."""


def fit(model: Model, *, marginal: bool = False, progress: bool = False) -> Result:
    """Minimise BAM's objective from the model file's start values.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    marginal
        Whether to integrate the deviations out, and so estimate their SDs properly. It fits the
        model with ``likelihood.marginal`` set, which other analyses take too.
    progress
        Whether to show progress.

    Returns
    -------
    Result
        Check ``converged`` first. Its groups are ``estimate`` and ``standard_error`` (parameters,
        time series, arrays at age and benchmarks), ``fitted`` (observed and predicted data),
        ``equilibrium`` (per-recruit and equilibrium curves) and ``optimum``.
    """
    require_model(model)
    objective = Objective(model.set(MARGINAL) if marginal else model, progress)
    with threadpool_limits(1):  # the matrices are too small for threads to repay
        began = time.perf_counter()
        solution = objective.solve(hessian=True, threads=min(usable_cores(), 4))
        return fit_result(objective, solution, began)


def evaluate(model: Model, values: Mapping[str, Any]) -> Result:
    """The model at given values of its estimated variables, with no fitting and no errors.

    Variables that are not named stay at their start values. The result is never marked converged.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    values
        Values by dotted name, on each variable's own scale.
    """
    objective = Objective(model)
    x, evaluator = objective.coordinates.encode(objective.checked(values)), objective.bind()
    point = optimiser.Optimum(x, *evaluator.value_and_gradient(x))
    solution = Solution(evaluator, x, np.ones(x.size, bool), point)
    return fit_result(
        objective,
        solution,
        problems=[warning("fit.not_fitted", "The values were given, not fitted.")],
    )


def checked_base(model: Model, base: Result | None, progress: bool = False) -> Result:
    """The base fit that a caller gave, if it is this model's; or else a new one."""
    require_model(model)
    if base is None:
        return fit(model, progress=progress)
    require_fit(base, model)
    if "hessian" not in base["optimum"]:
        raise InputError("base", "", "it is not a fit of this model: it has no Hessian. Use fit")
    return base


def warm_start(model: Model, base: Result) -> Start:
    """A start at a base fit, for refits of the same model."""
    base = checked_base(model, base)
    optimum = base["optimum"]
    with threadpool_limits(1):
        return Start.at(optimum["x"].values, optimum["hessian"].values)


def verdict(objective: Objective, solution: Solution) -> list[Notice]:
    """Why a solution has not converged: nothing if it has. Its Hessian counts if it has one."""
    optimum, names = solution.optimum, objective.coordinates.names[solution.free]
    if optimum.max_gradient == np.inf:
        bad = [name for name, value in solution.components.items() if not np.isfinite(value)]
        where = (
            f"The objective is not finite, in {_listed(bad)}"
            if bad
            else "The gradient is not finite"
        )
        return [warning("fit.not_finite", f"{where}. Check those data and the start values.")]
    problems = []
    if optimum.max_gradient > optimiser.GRADIENT_LIMIT:
        problems.append(
            warning(
                "fit.gradient",
                f"The largest gradient is {optimum.max_gradient:.2g}, for "
                f"{names[np.abs(optimum.gradient).argmax()]}; the limit is "
                f"{optimiser.GRADIENT_LIMIT:g}. Try other start values, or a prior on it.",
            )
        )
    if optimum.hessian is not None and (flat := optimiser.unidentified(optimum.hessian)).any():
        problems.append(
            warning(
                "fit.hessian",
                "The Hessian is not positive definite: the data do not identify "
                f"{_listed(names[flat])}. Fix such a parameter, or give it a prior.",
            )
        )
    return problems


def _listed(names: Any) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:8]) + (f" and {len(distinct) - 8} more" if len(distinct) > 8 else "")


def fit_result(
    objective: Objective,
    solution: Solution,
    began: float | None = None,
    problems: list[Notice] | None = None,
) -> Result:
    """The result for a solution, with standard errors if it converged and has a Hessian."""
    model, coordinates, optimum = objective.model, objective.coordinates, solution.optimum
    problems = verdict(objective, solution) if problems is None else problems
    directions = np.zeros((0, solution.x.size))
    flat = np.zeros(solution.x.size, bool)
    if optimum.hessian is not None and not problems:
        directions = np.zeros((solution.free.sum(), solution.x.size))
        directions[:, solution.free] = np.linalg.inv(np.linalg.cholesky(optimum.hessian))
    elif optimum.hessian is not None:
        flat[solution.free] = optimiser.unidentified(optimum.hessian)
    seconds = 0.0 if began is None else time.perf_counter() - began

    outputs = solution.outputs()
    points = solution.x + _STEP * np.vstack([np.zeros(solution.x.size), directions])
    moved = solution.evaluator.outputs(points, [*objective.each_draw, *_WITH_ERRORS])
    moved = with_benchmarks(model, moved)
    estimate = labelled(model, outputs | {name: value[0] for name, value in moved.items()})
    errors = {
        name: np.sqrt((((value[1:] - value[0]) / _STEP) ** 2).sum(axis=0))
        + (0 if len(directions) else np.nan)
        for name, value in moved.items()
    }
    at_bound = coordinates.at_bound(solution.x) & solution.free
    flags = {}
    for unknown in coordinates.unknowns:
        rows = coordinates.slices[unknown.name]
        if np.any(errors[unknown.name] > np.ptp(unknown.limits)) or flat[rows].any():
            flags[unknown.name] = "unidentified"
        if at_bound[rows].any():
            flags[unknown.name] = "at bound"
            errors[unknown.name] = np.where(
                at_bound[rows].reshape(errors[unknown.name].shape), np.nan, errors[unknown.name]
            )
    finite = np.isfinite(optimum.value)
    cautions = missing_reference(model, moved, slice(1)) if finite else []
    if names := _listed(name for name in flags if flags[name] == "at bound"):
        cautions.append(warning("fit.at_bound", f"Estimated at a bound: {names}."))
    if names := _listed(name for name in flags if flags[name] == "unidentified"):
        cautions.append(
            warning("fit.unidentified", f"Not identified within their bounds: {names}.")
        )

    components = solution.components
    state = xr.Dataset(
        {"x": ("coordinate", solution.x), "components": ("component", list(components.values()))},
        {"component": list(components)},
    )
    if optimum.hessian is not None and solution.free.all():
        state["hessian"] = (("coordinate", "coordinate_2"), optimum.hessian)
    groups = {
        "estimate": estimate,
        "standard_error": labelled(model, errors),
        "fitted": observations(model, outputs),
        "equilibrium": curves(model, {name: value[:1] for name, value in moved.items()}),
        "optimum": state,
    }
    return new_result(
        "fit",
        model,
        groups,
        problems,
        cautions,
        objective=optimum.value,
        max_gradient=optimum.max_gradient,
        seconds=seconds,
        backend=objective.program.backend,
        flags=json.dumps(flags),
        equations=results_hash(),
        **(_marginal_facts(coordinates, solution, components) if solution.marginal else {}),
    )


def _marginal_facts(
    coordinates: Coordinates, solution: Solution, components: dict[str, float]
) -> dict[str, Any]:
    """The likelihood leaves out the priors, and the constants that BAM's objective does."""
    likelihood = components.get("priors", 0.0) - solution.optimum.value
    count = int((solution.free & ~coordinates.random).sum())
    return {"log_marginal_likelihood": likelihood, "aic": 2 * count - 2 * likelihood}
