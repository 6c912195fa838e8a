"""Decision tables: what each stream of catches does in each state of nature."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.sensitivity_sets import BASE, variants
from bam_pymc.errors import InputError, suggest
from bam_pymc.model import Model
from bam_pymc.notices import Notice
from bam_pymc.projections import wording
from bam_pymc.projections.dynamics import Projector
from bam_pymc.projections.replicates import Replicates, draws_of
from bam_pymc.projections.study import project, require_projectable, unconverged
from bam_pymc.projections.yearly import yearly_tables
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.results.estimates import samples
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.spec import weights
from bam_pymc.spec.plan import Plan, Scenarios, make_plan
from bam_pymc.spec.sections.projections import Scenario
from bam_pymc.spec.variables import variable_name

_USUAL: dict[str, dict[str, Any]] = {
    "current landings": {"landings": "current"},
    "75% of the reference F": {"f": "reference", "multiplier": 0.75},
    "the reference F": {"f": "reference"},
}
_BY, _CUTS, _LEAST = "ssb_status", (0.25, 0.75), 10
type States = dict[str, tuple[Model, Arrays, float]]
"""By name, a state's model, its draws and its probability."""


def decision_table(
    result: Result,
    scenarios: Scenarios = None,
    *,
    runs: str | Path | Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
    by: str | None = None,
    cuts: Sequence[float] | None = None,
    model: Model | None = None,
    years: int | None = None,
    replicates: int = 2000,
    seed: int = 1,
    workers: Workers = Workers(),
) -> Study:
    """Land each scenario's catches in each state of nature, and give the risks.

    Parameters
    ----------
    result
        A fit, whose states are the runs of a sensitivity set; or a posterior or an MCB ensemble,
        whose states are groups of its draws. A scenario's catches are its landings from this.
    scenarios
        As for :func:`project`. If the model file has none, current landings, the reference F and
        75% of it are taken.
    runs, only
        For a fit, the sensitivity set and the runs to take, as for :func:`sensitivity`.
    by, cuts
        For draws, the quantity that orders them, and the quantiles that divide them. By default
        they are "ssb_status", and 0.25 and 0.75.
    model
        The model whose [projections] section to use, in place of the one stored in the result.
    years, replicates
        The number of years, and of replicates in each state.
    seed
        Seed for the replicates.
    workers
        Where the fits of a sensitivity set run.

    Returns
    -------
    Study
        ``decision`` has a row for each scenario and state, and ``decision_by_year`` their years.
    """
    require_projectable(result, model, seed, "decision_table")
    model, is_fit = model or result.model, result.kind == "fit"
    given = {"by": by, "cuts": cuts} if is_fit else {"runs": runs, "only": only}
    if idle := [name for name, value in given.items() if value is not None]:
        cause = f"it has no effect on the states of the {wording.SOURCES[result.kind]}"
        raise InputError("decision_table", idle[0], cause)
    scenarios = scenarios or (None if model.settings.projections.scenarios else _USUAL)
    changes = {"replicates": replicates, "target": "own", "rates": "own"}
    plan = make_plan(model.spec, scenarios, changes | ({"years": years} if years else {}))
    problems = unconverged(result)
    if is_fit:
        states = _of_runs(model, result, runs, only, workers, problems)
    else:
        states = _of_draws(model, result, by or _BY, _CUTS if cuts is None else cuts)
    paths = project(result, scenarios, model=model, years=years, replicates=replicates, seed=seed)
    catches = _as_catches(plan, paths[paths.facts["table"]])
    tables, rows = [], []
    for state, (own, draws, chance) in states.items():
        fixed = replace(plan, spec=own.spec, options=plan.options.model_copy(update=catches))
        projector = Projector(Replicates(fixed, draws, None, replicates, seed))
        for name, scenario in fixed.options.scenarios.items():
            table, _ = yearly_tables(projector, scenario)
            tables.append(pd.DataFrame({"scenario": name, "state": state, **dict(table.items())}))
            row = {"scenario": name, "state": state} | ({} if is_fit else {"p_state": chance})
            rows.append(row | _risks(plan, scenario, table))
    order = {name: place for place, name in enumerate(catches["scenarios"])}
    summary = pd.DataFrame(sorted(rows, key=lambda row: order[str(row["scenario"])]))
    lines = [
        f"Each scenario's landings are those from the {wording.SOURCES[result.kind]}, and are "
        "taken as fixed amounts in every state. Each state has its own benchmarks.",
        f"The chance of overfishing is the mean over the years of management. SSB and the other "
        f"chances are those of {plan.first_year + plan.options.years - 1}. Short is the largest "
        "share of replicates that could not supply a year's landings.",
        weights.sentence(plan.spec),
    ]
    if is_fit:
        lines.append("Within a state, the chances allow for random recruitment alone.")
    return Study.of(
        model,
        "decision",
        "Decision table",
        {"decision": summary, "decision_by_year": pd.concat(tables, ignore_index=True)},
        shown=["decision"],
        lines=lines,
        facts={"source": result.kind, "seed": seed, "replicates": replicates},
        problems=problems,
        cautions=[notice for notice in paths.cautions if notice not in model.warnings],
        caveat=paths.caveat,
        fingerprint=result.attrs["fingerprint"],
    )


def _of_runs(
    model: Model, base: Result, runs: Any, only: Any, workers: Workers, problems: list[Notice]
) -> States:
    chosen = variants(model, runs, only)
    for run in chosen:
        same = (
            run.model.settings.years[1],
            [*run.model.settings.streams],
            weights.basis(run.model.spec),
        )
        if same != (model.settings.years[1], [*model.settings.streams], weights.basis(model.spec)):
            cause = "its last year, fleets or weights differ from the base run's. Leave it out"
            raise InputError("decision_table", f"runs.{run.name}", cause)
    estimate, models = base["estimate"].to_dataset(), [run.model for run in chosen]
    fits = run_tasks(refits.fit_variant, estimate, models, label="States", workers=workers)
    states: States = {BASE: (model, draws_of(base), np.nan)}
    for run, fit in zip(chosen, fits, strict=True):
        states[run.name] = run.model, draws_of(fit), np.nan
        problems += refits.problems_of(f"Run {run.name}", fit)
    return states


def _of_draws(model: Model, result: Result, by: str, cuts: Sequence[float]) -> States:
    known = [str(name) for name, values in result.draws().items() if values.ndim == 1]
    if variable_name(by) not in known:
        cause = f"the draws have no single quantity '{by}'. {suggest(by, known)}"
        raise InputError("decision_table", "by", cause)
    values, draws = samples(result, variable_name(by)), draws_of(result)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    ends = np.round(np.array([0, *cuts, 1]) * order.size).astype(int)
    if np.diff(ends).min() < _LEAST:
        cause = f"give rising quantiles between 0 and 1 that leave {_LEAST} draws in each state"
        raise InputError("decision_table", "cuts", cause)
    if np.ptp(values[order]) == 0:
        raise InputError("decision_table", "by", f"{by} is the same in every draw")
    states = {}
    for low, high in pairwise(ends):
        rows = order[low:high]
        name = f"{by} {values[rows[0]]:.4g} to {values[rows[-1]]:.4g}"
        states[name] = (
            model,
            {key: each[rows] for key, each in draws.items()},
            rows.size / order.size,
        )
    return states


def _as_catches(plan: Plan, paths: pd.DataFrame) -> dict[str, dict[str, Scenario]]:
    """The scenarios as lists of landings. Those that give amounts, or land nothing, stay."""
    units, found = plan.spec.settings.benchmarks.yield_units, {}
    for name, path in paths.groupby("scenario", sort=False):
        scenario = plan.options.scenarios[str(name)]
        if not (scenario.moratorium or scenario.landings not in (None, "current")):
            managed = path[path["year"] >= plan.management_year(scenario)]
            scenario = scenario.with_level(
                landings=managed[f"landings_{units}"].tolist(), units=units
            )
        found[str(name)] = scenario.model_copy(update={"benchmarks": "assessed"})
    return {"scenarios": found}


def _risks(plan: Plan, scenario: Scenario, table: pd.DataFrame) -> dict[str, float]:
    managed = table[table["year"] >= plan.management_year(scenario)]
    landings = f"landings_{plan.spec.settings.benchmarks.yield_units}"
    means = {f"mean_{landings}": landings, "p_overfishing": "p_overfishing"}
    last = [name for name in ("ssb_over_target", "p_overfished", "p_rebuilt") if name in table]
    return (
        {name: managed[column].mean() for name, column in means.items() if column in table}
        | table[last].iloc[-1].to_dict()
        | {"short": managed["shortfalls"].max() / plan.options.replicates}
    )
