"""From one assessment to the next, a change at a time."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import pandas as pd
import xarray as xr

from bam_pymc.diagnostics import refits
from bam_pymc.errors import InputError, suggest
from bam_pymc.estimation.fitting import checked_base, fit
from bam_pymc.estimation.objective import require_model
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.workflow.assessments import STATUS, of_result, tables_of, unlike
from bam_pymc.workflow.differences import Differences

OLD = "Old model"
_IN_COMMON = ("ssb", "recruits", "f")


def bridge(
    old: Model,
    new: Model,
    steps: Sequence[str | Sequence[str]] = (),
    *,
    base: Result | None = None,
    workers: Workers = Workers(),
) -> Study:
    """Find what changed between two models, and fit the changes cumulatively.

    Parameters
    ----------
    old, new
        The two models.
    steps
        The changes to make first, in order. A list of names, or a pattern such as "data.*", is one
        step. The others follow in the usual order: each revised series, the years, and then each
        section of the model file.
    base
        The new model's fit. It is made if it is not given.
    workers
        Where the fits run. By default they use all the local cores.

    Returns
    -------
    Study
        ``bridge`` has a row for each step, ``bridge_changes`` its ratios to the step before and to
        the old model, and ``bridge_series`` its time series.
    """
    require_model(old)
    require_model(new)
    differences = Differences(old, new)
    if not differences.names:
        raise InputError("bridge", "", "the two models have the same data and the same base run")
    if differences.shared[0] > differences.shared[1]:
        raise InputError("bridge", "years", "the two models have no year in common")
    models, cautions = _cumulative(differences, _ordered(differences.names, steps))
    first, last = fit(old, progress=workers.progress), checked_base(new, base, workers.progress)
    estimates = [each["estimate"].to_dataset() for each in (first, last)]
    between = run_tasks(_fitted, estimates, [*models.values()][:-1], label="Steps", workers=workers)
    fits = dict(zip([OLD, *models], [first, *between, last], strict=True))
    found = {name: of_result(f"The step '{name}'", result) for name, result in fits.items()}
    table, series = tables_of(found, "step")
    year = min(table["last_year"])
    common = series.loc[series["year"] == year, [*_IN_COMMON]].reset_index(drop=True)
    table = pd.concat([table.iloc[:, :2], common, table.iloc[:, 2:]], axis=1)
    table["objective"] = [result.attrs["objective"] for result in fits.values()]
    values = table.set_index("step")[[*_IN_COMMON, *STATUS]]
    changes = (values / values.shift()).join((values / values.iloc[0]).add_suffix("_over_old"))[1:]
    lines = [
        f"Each step keeps the changes before it, and the last is the new model. SSB, recruits and "
        f"F are those of {year}. Status is that of each step's own last year."
    ]
    for name, words in (
        ("ssb", f"SSB in {year}"),
        ("ssb_status", "SSB status"),
        ("f_status", "F status"),
    ):
        if (moves := (changes[name] - 1).dropna()).size:
            step, ends = moves.abs().idxmax(), values[name].iloc[[0, -1]]
            lines.append(
                f"{words} goes from {ends.iloc[0]:,.4g} to {ends.iloc[1]:,.4g}. The step that "
                f"moves it most is '{step}', by {moves[step]:+.1%}."
            )
    return Study.of(
        new,
        "bridge",
        "Bridge from the old model",
        {
            "bridge": table,
            "bridge_estimates": table[["step", "last_year", *values, "converged"]],
            "bridge_steps": changes[values.columns].reset_index(),
            "bridge_changes": changes.reset_index(),
            "bridge_series": series,
        },
        shown=["bridge_estimates", "bridge_steps"],
        lines=lines,
        facts={"changes": differences.names, "year": year},
        problems=[notice for each in found.values() for notice in each.problems],
        cautions=[*cautions, *unlike(table)],
    )


def _ordered(names: list[str], steps: Sequence[str | Sequence[str]]) -> list[list[str]]:
    left, found = list(names), []
    for step in [steps] if isinstance(steps, str) else steps:
        own: list[str] = []
        for pattern in [step] if isinstance(step, str) else step:
            if not (matches := [n for n in left if n == pattern or fnmatchcase(n, pattern)]):
                cause = f"no change that is left has this name. {suggest(pattern, left)}"
                raise InputError("steps", pattern, f"{cause} The changes are {', '.join(names)}.")
            own, left = own + matches, [name for name in left if name not in matches]
        found += [own] * bool(own)
    return found + [[name] for name in left]


def _cumulative(
    differences: Differences, steps: list[list[str]]
) -> tuple[dict[str, Model], list[Notice]]:
    """The model after each step. One that is no model by itself waits for what it needs."""
    models, made, cautions, waiting = {}, list[str](), [], list[str]()
    why = ""
    for place, step in enumerate(steps, 1):
        for own in dict.fromkeys([(*waiting, *step), (*step,)]):
            try:
                done = place == len(steps)
                models[" + ".join(own)] = (
                    differences.new if done else differences.model([*made, *own])
                )
            except InputError as error:
                why = why or f"{error.place}: {error.cause}".lstrip(": ")
                continue
            if len(own) > len(step):
                text = f"{' + '.join(own)} are one step, as the first cannot stand alone ({why})."
                cautions.append(warning("bridge.merged", text))
                waiting, why = [], ""
            made += own
            break
        else:
            waiting += step
    return models, cautions


def _fitted(estimates: list[xr.Dataset], model: Model) -> Result:
    fits = [refits.fit_variant(estimate, model) for estimate in estimates]
    return fits[refits.lowest([(not f.converged, f.attrs["objective"]) for f in fits])]
