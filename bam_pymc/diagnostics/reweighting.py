"""Iterative reweighting of indices and compositions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bam_pymc.counts import require_count
from bam_pymc.diagnostics.refits import (
    AnyStart,
    Refit,
    best_solution,
    refit_table,
)
from bam_pymc.errors import InputError, suggest
from bam_pymc.estimation.objective import Objective
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.observations import sources, statistics
from bam_pymc.observations.base import key_of
from bam_pymc.results.study import Study
from bam_pymc.runner import progress_bar

_SPREADS = {"francis": "predicted", "observed": "observed"}
_POWERS = {"squared": 2, "linear": 1}
_REWEIGHTED = "reweighted"


@dataclass
class _Source:
    """How one source's weight is set. ``donor`` is the source whose weight it takes."""

    treatment: str
    weight: float
    donor: str | None = None


def reweight(
    model: Model,
    *,
    method: str = "francis",
    rule: str = "squared",
    hold: Mapping[str, float] | None = None,
    borrow: Mapping[str, str] | None = None,
    unit_start: bool = False,
    min_years: int = 5,
    tolerance: float = 0.05,
    max_iterations: int = 30,
    progress: bool = True,
) -> Study:
    """Refit with new weights until the SDNR of every index and composition is near 1.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    method
        The standard error of a composition's mean: from the predicted proportions (``"francis"``,
        method TA1.8) or the ``"observed"`` ones.
    rule
        A composition's weight is divided by its SDNR ``"squared"``, or by the SDNR itself
        (``"linear"``). An index's is always divided by its SDNR.
    hold
        Sources to keep at a chosen weight, such as ``{"indices.trap": 2.5}``.
    borrow
        Sources that take another's weight, such as ``{"ages_dive": "ages_lines"}``.
    unit_start
        Start from weights of 1, not the model's.
    min_years
        A shorter series keeps its starting weight unless it borrows one.
    tolerance
        How near 1 every SDNR must come.
    max_iterations
        The most fits to try.
    progress
        Whether to show progress.

    Returns
    -------
    Study
        ``reweight`` has the final weights, ``reweight_iterations`` each iteration's weights and
        SDNRs, and ``reweight_fits`` each fit. ``model.set(study.facts["changes"])`` is the
        reweighted model.
    """
    for name, choice, known in (("method", method, _SPREADS), ("rule", rule, _POWERS)):
        if choice not in known:
            raise InputError(name, choice, suggest(choice, known))
    require_count("min_years", min_years, 2)
    require_count("max_iterations", max_iterations, 1)
    if not 0 < tolerance < 1:
        raise InputError("tolerance", "", f"it must lie between 0 and 1, not {tolerance}")
    plan = _plan(model, hold or {}, borrow or {}, unit_start, min_years)
    moving = [name for name, source in plan.items() if source.treatment == _REWEIGHTED]
    if not (moving or hold or borrow):
        reasons = "; ".join(f"{name}: {source.treatment}" for name, source in plan.items())
        raise InputError(
            model.spec.source, "", f"no index or composition can be reweighted. {reasons}"
        )

    objective, rows, fits = Objective(model, progress), [], list[Refit]()
    data = sources(model.spec)
    own = [name for name in plan if data[name].weight_name == f"{name}.weight"]
    weights = {name: source.weight for name, source in plan.items()}
    with threadpool_limits(1), progress_bar("Reweighting", None, progress):
        for iteration in range(1, max_iterations + 1):
            weights = {name: weights[_lender(plan, name)] for name in plan}
            starts: list[AnyStart] = [None, *(fit.values for fit in fits[-1:])]
            inputs = {
                f"{name}.weight": weights[name] for name in own if name not in _self_weighted(model)
            }
            solution = best_solution(objective, starts, inputs=inputs, hessian=True)
            fits.append(Refit.of(objective, solution))
            outputs = solution.outputs()
            errors = {n: data[n].bam_residuals(outputs, weights[n], _SPREADS[method]) for n in plan}
            sdnr = {name: statistics.sdnr(values) for name, values in errors.items()}
            rows += [(iteration, n, weights[n], sdnr[n], not fits[-1].problems) for n in plan]
            far = [name for name in moving if not abs(sdnr[name] - 1) <= tolerance]
            if not far or not all(0 < sdnr[name] < np.inf for name in moving):
                break
            for name in moving:
                power = _POWERS[rule] if name in model.spec.layout.compositions else 1
                weights[name] = float(f"{weights[name] / sdnr[name] ** power:.4g}")

    history = pd.DataFrame(rows, columns=["iteration", "source", "weight", "sdnr", "converged"])
    first, last = (history[history["iteration"] == i].set_index("source") for i in (1, len(fits)))
    final = {
        "source": list(plan),
        "years": [len(model.spec.layout.sources[name].years) for name in plan],
        "first_weight": first["weight"].to_numpy(),
        "first_sdnr": first["sdnr"].to_numpy(),
        "weight": last["weight"].to_numpy(),
        "sdnr": last["sdnr"].to_numpy(),
        "treatment": [source.treatment for source in plan.values()],
    }
    fit_table = refit_table(model, fits)
    fit_table.insert(0, "iteration", range(1, len(fits) + 1))
    problems = [
        warning("run.not_converged", f"The last fit has not converged. {problem}")
        for problem in fits[-1].problems
    ]
    if far:
        problems.append(
            warning(
                "reweight.unsettled",
                f"After {len(fits)} fit(s) the SDNR is not within {tolerance:g} of 1 for "
                f"{', '.join(far)}. Allow more iterations, or hold or borrow those weights.",
            )
        )
    lines = [f"After {len(fits)} fit(s), every reweighted SDNR is within {tolerance:g} of 1."]
    facts: dict[str, Any] = {"method": method, "rule": rule, "tolerance": tolerance}
    facts["changes"] = {
        f"{key_of(name)}.weight": float(last["weight"][name])
        for name in own
        if name not in _self_weighted(model)
    }
    return Study.of(
        model,
        "reweight",
        "Reweighting",
        {
            "reweight": pd.DataFrame(final),
            "reweight_iterations": history,
            "reweight_fits": fit_table,
        },
        shown=["reweight"],
        lines=[] if far else lines,
        facts=facts,
        problems=problems,
        cautions=_cautions(model, fits),
    )


def _self_weighted(model: Model) -> dict[str, str]:
    """The compositions that weight themselves, each with its likelihood's title."""
    families = {name: model.settings.density(name) for name in model.settings.compositions}
    return {f"compositions.{n}": f.title for n, f in families.items() if f.weights_itself}


def _has_own_errors(model: Model, name: str) -> bool:
    """Whether an index's errors are not those of its CVs, so that BAM's SDNR need not be 1."""
    index = model.settings.indices[name.removeprefix("indices.")]
    return bool(index.extra_sd or index.student_df)


def _lender(plan: Mapping[str, _Source], name: str) -> str:
    while donor := plan[name].donor:
        name = donor
    return name


def _plan(
    model: Model,
    hold: Mapping[str, float],
    borrow: Mapping[str, str],
    unit_start: bool,
    min_years: int,
) -> dict[str, _Source]:
    layout, plan, fixed = model.spec.layout, {}, {}
    names = [*layout.indices, *layout.compositions]
    parameters = model.settings.parameters
    for name in names:
        target = sources(model.spec)[name].weight_name
        weight, owner = parameters[target].start, target.removesuffix(".weight")
        multiplier = parameters[f"{name}.multiplier"]
        if title := _self_weighted(model).get(name):
            plan[name] = fixed[name] = _Source(f"{title}, weights itself", weight)
        elif name in layout.indices and _has_own_errors(model, name):
            plan[name] = _Source("has extra_sd or student_df, not changed", weight)
            plan[name].donor = owner if owner != name and owner in names else None
        elif owner != name:
            donor = owner if owner in names else None
            plan[name] = fixed[name] = _Source(f"shares {target}", weight, donor)
        elif parameters[multiplier.same_as or f"{name}.multiplier"].start == 0:
            plan[name] = _Source("multiplier is 0", weight)
        else:
            short = len(layout.sources[name].years) < min_years
            treatment = f"under {min_years} years, not changed" if short else _REWEIGHTED
            plan[name] = _Source(treatment, 1.0 if unit_start else weight)

    def resolve(option: str, given: str) -> str:
        found = [name for name in names if given in (name, name.split(".", 1)[1])]
        if len(found) != 1:
            cause = f"name one index or composition. {suggest(given, found or names)}"
            raise InputError(option, given, cause)
        if found[0] in fixed:
            raise InputError(
                option, given, f"it has no weight of its own: {fixed[found[0]].treatment}"
            )
        return found[0]

    for given, weight in hold.items():
        if not (isinstance(weight, int | float) and 0 < weight < np.inf):
            raise InputError("hold", given, f"a weight must be a positive number, not {weight!r}")
        plan[resolve("hold", given)] = _Source("held", float(weight))
    pairs = {resolve("borrow", name): resolve("borrow", donor) for name, donor in borrow.items()}
    for name, donor in pairs.items():
        if plan[name].treatment == "held":
            raise InputError("borrow", name, "it is also held; choose one")
        if donor in pairs:
            raise InputError("borrow", name, f"{donor} itself borrows; name its lender instead")
        if (name in layout.indices) != (donor in layout.indices):
            raise InputError("borrow", name, "an index and a composition cannot share a weight")
        plan[name] = _Source(f"borrowed from {donor}", plan[donor].weight, donor)
    return plan


def _cautions(model: Model, fits: list[Refit]) -> list[Notice]:
    cautions = []
    if failed := [str(i) for i, fit in enumerate(fits[:-1], 1) if fit.problems]:
        cautions.append(
            warning(
                "run.not_converged", f"The fit did not converge in iteration {', '.join(failed)}."
            )
        )
    if model.settings.likelihood.cv_as_sd:
        cautions.append(
            warning(
                "reweight.cv_as_sd",
                "Index SDNRs use CV / weight, as BAM's do, although with cv_as_sd the likelihood "
                "uses CV / sqrt(weight).",
            )
        )
    return cautions
