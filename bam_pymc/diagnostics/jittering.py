"""Refits from scattered start values."""

from typing import Any

import numpy as np

from bam_pymc.counts import require_count
from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.refits import SAME_MINIMUM, Refit, Refitter
from bam_pymc.errors import InputError
from bam_pymc.estimation.base_run import base_problems
from bam_pymc.estimation.fitting import checked_base
from bam_pymc.estimation.objective import Objective
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.spec.variables import unknowns, variable_name

_DEVIATIONS = (-5.0, 5.0)
"""The range that stands in for the bounds of deviations, which have none."""
_OUTCOMES = ("lower", "same", "higher", "not converged")


def jitter(
    model: Model,
    starts: int = 50,
    *,
    fraction: float = 0.1,
    seed: int = 1,
    base: Result | None = None,
    workers: Workers = Workers(),
) -> Study:
    """Refit from random start values, to see whether the base fit is the lowest minimum.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    starts
        The number of fits from random start values.
    fraction
        Each start is uniform within this share of its bounds' range either side of the model
        file's start.
    seed
        Seed for the random numbers. The same seed gives the same result.
    base
        The model's fit. It is made if it is not given.
    workers
        Where the fits run. By default they use all the local cores.

    Returns
    -------
    Study
        ``jitter`` has a row for each start, and ``jitter_summary`` counts their outcomes. If one
        beats the base fit the study has not converged, and ``model.set(study.facts["changes"])``
        starts the scalar parameters at the better estimates.
    """
    require_count("starts", starts, 1)
    require_count("seed", seed, 0)
    if not 0 < fraction <= 1:
        raise InputError("fraction", "", f"it must be above 0 and at most 1, not {fraction}")
    base = checked_base(model, base, workers.progress)
    tasks = [_scattered(model, fraction, np.random.default_rng([seed, i])) for i in range(starts)]
    fits = run_tasks(_refit, Refitter(model), tasks, label="Jitter", workers=workers)

    table = refits.refit_table(model, fits)
    change = table["objective"] - base.attrs["objective"]
    lower = np.isfinite(change) & (change < -SAME_MINIMUM)
    cases = [lower, ~table["converged"], change > SAME_MINIMUM]
    table.insert(0, "start", range(1, starts + 1))
    table.insert(2, "change", change)
    table.insert(3, "outcome", np.select(cases, ["lower", "not converged", "higher"], "same"))
    summary = table.groupby("outcome")["change"].agg(starts="size", least="min", most="max")
    summary = summary.reindex(_OUTCOMES).fillna({"starts": 0}).astype({"starts": int})
    count = summary["starts"]

    facts: dict[str, Any] = {"seed": seed, "fraction": fraction, "beaten": bool(lower.any())}
    facts |= {"base": refits.fit_row(base), "labels": refits.axis_labels(model)}
    lines = [f"{count['same']} of {starts} starts returned to the base fit's objective."]
    problems, cautions = base_problems(base), []
    if lower.any():
        best = int(change[lower].idxmin())
        there, here = table.loc[best], facts["base"]
        problems.append(
            warning(
                "minima.rival",
                f"The base fit is NOT the lowest minimum: {count['lower']} start(s) beat it, start "
                f"{best + 1} by {-change[best]:.4g}. There F status is {there['f_status']:.3g} "
                f"(base {here['f_status']:.3g}) and SSB status {there['ssb_status']:.3g} "
                f"(base {here['ssb_status']:.3g}). Refit from those estimates.",
            )
        )
        facts["changes"] = _starting_at(model, fits[best])
        again = Objective(model.set(facts["changes"])).solve().optimum.value
        if not again <= fits[best].objective + SAME_MINIMUM:
            cautions.append(
                warning(
                    "jitter.restart",
                    f"A fit from start {best + 1}'s scalar estimates alone ends at {again:.3f}, "
                    f"not at its {fits[best].objective:.3f}. Jitter again from there.",
                )
            )
    elif count["not converged"] == starts:
        problems.append(
            warning(
                "minima.no_search",
                "No start converged, so the base fit is untested. Try a smaller fraction.",
            )
        )
    else:
        lines.append("No start beat the base fit.")
    if count["higher"] or count["not converged"]:
        cautions.append(
            warning(
                "jitter.higher",
                f"{count['higher']} start(s) ended at a higher minimum, and "
                f"{count['not converged']} did not converge.",
            )
        )
    return Study.of(
        model,
        "jitter",
        "Jitter",
        {"jitter": table, "jitter_summary": summary.reset_index()},
        shown=["jitter_summary"],
        lines=lines,
        facts=facts,
        problems=problems,
        cautions=cautions,
    )


def _scattered(model: Model, fraction: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
    start = {}
    for unknown in unknowns(model.spec):
        low, high = unknown.limits
        if not np.isfinite(unknown.limits).all():
            low, high = (np.clip(unknown.start + end, low, high) for end in _DEVIATIONS)
        reach = fraction * (high - low)
        ends = np.maximum(low, unknown.start - reach), np.minimum(high, unknown.start + reach)
        start[unknown.name] = rng.uniform(*ends, unknown.size)
    return start


def _refit(context: Refitter, start: dict[str, np.ndarray]) -> Refit:
    return Refit.of(context.objective, context.objective.solve(start=start, hessian=True))


def _starting_at(model: Model, fit: Refit) -> dict[str, Any]:
    return {
        name: refits.declaration(
            model, name, start=float(np.clip(fit.values[variable_name(name)], *parameter.limits))
        )
        for name, parameter in model.spec.references.parameters.items()
        if not parameter.fixed
    }
