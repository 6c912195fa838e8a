"""What the many-fit diagnostics share: the base fit, starts, refits and their verdicts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.estimation.fitting import fit_result, verdict
from bam_pymc.estimation.minima import SAME_MINIMUM
from bam_pymc.estimation.objective import Objective, Solution, Start
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.reference_points.benchmarks import with_benchmarks
from bam_pymc.results.result import Result
from bam_pymc.results.tree import saved_notices
from bam_pymc.spec.variables import (
    BENCHMARKS,
    MANAGEMENT,
    QUANTITIES,
    STATUS_SERIES,
    coordinates,
    reference_name,
    units,
    unknowns,
)

STATUS = ("f_status", "ssb_status", "f_ref", "ssb_ref", "biomass_ref", "yield_ref", "r0")
SERIES = ("ssb", "recruits", "f", "biomass", "f_over_ref", "ssb_over_msst")
LATER_SECTIONS = ("uncertain", "joint", "mcb", "projections", "closed_loop", "production")
"""Sections of the model file that a fit does not use."""

type AnyStart = Start | Mapping[str, Any] | None


def problems_of(name: str, result: Result) -> list[Notice]:
    """A warning if one of a study's own runs has not converged."""
    return (
        []
        if result.converged
        else [warning("run.not_converged", f"{name} has not converged. {result.warnings[0]}")]
    )


def own_cautions(model: Model, result: Result) -> list[Notice]:
    """A variant's cautions, less the warnings that it shares with the model that it varies."""
    shared = [*model.spec.doubts, *model.spec.held_spreads]
    return [notice for notice in saved_notices(result, "cautions") if notice not in shared]


def carried_over(estimate: xr.Dataset, model: Model) -> dict[str, np.ndarray]:
    """Another fit's estimates as a start for this model, wherever names and years agree."""
    labels, start = coordinates(model.spec), {}
    for unknown in unknowns(model.spec):
        if unknown.name in estimate:
            values = estimate[unknown.name]
            if unknown.dim:
                values = values.reindex({values.dims[0]: labels[unknown.dim]})
            start[unknown.name] = np.where(values.isnull(), unknown.start, values)
    return start


def best_solution(objective: Objective, starts: Iterable[AnyStart], **options: Any) -> Solution:
    """The lowest minimum from several starts. An earlier start wins a tie."""
    return _lowest_of(objective, [objective.solve(start=start, **options) for start in starts])


def first_converged(objective: Objective, start: AnyStart, **options: Any) -> Solution:
    """The minimum from a warm start or, if that fails, the better of it and a cold one."""
    warm = objective.solve(start=start, **options)
    if not verdict(objective, warm):
        return warm
    return _lowest_of(objective, [warm, objective.solve(**options)])


def _lowest_of(objective: Objective, solutions: Sequence[Solution]) -> Solution:
    ranks = [(bool(verdict(objective, s)), s.optimum.value) for s in solutions]
    return solutions[lowest(ranks)]


def lowest(ranks: Sequence[tuple[bool, float]]) -> int:
    """Which of some (failed, objective) pairs to keep.

    A failed search that went clearly lower than a converged one is kept, with its verdict, since
    the converged one is then not the minimum.
    """
    values = np.nan_to_num([value for _, value in ranks], nan=np.inf, posinf=np.inf, neginf=np.inf)
    near = [i for i, value in enumerate(values) if value <= values.min() + SAME_MINIMUM]
    return min(near, key=lambda i: ranks[i][0])


def fit_variant(estimate: xr.Dataset, model: Model, hold: Iterable[str] = ()) -> Result:
    """Fit a changed model from its own start values and from the base estimates.

    The variables in ``hold`` stay at those estimates.
    """
    objective = Objective(model)
    starts = [None, carried_over(estimate, model)]
    held = {name: estimate[name].values for name in hold}
    return fit_result(objective, best_solution(objective, starts, hold=held, hessian=True))


@dataclass
class Refitter:
    """The runner's context for refits that share one compiled model."""

    model: Model
    start: Start | None = None

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.model)


@dataclass
class Refit:
    """A minimum without standard errors, small enough to keep by the thousand."""

    objective: float
    max_gradient: float
    problems: list[Notice]
    components: dict[str, float]
    x: np.ndarray
    values: dict[str, np.ndarray]

    @classmethod
    def of(cls, objective: Objective, solution: Solution) -> Self:
        optimum, values = solution.optimum, solution.outputs(objective.each_draw)
        problems = verdict(objective, solution)
        return cls(
            optimum.value, optimum.max_gradient, problems, solution.components, solution.x, values
        )


def refit_table(model: Model, refits: Sequence[Refit]) -> pd.DataFrame:
    """A row for each refit: its objective, verdict, status and scalar estimates."""
    stacked = {name: np.stack([r.values[name] for r in refits]) for name in refits[0].values}
    values = with_benchmarks(model, stacked)
    verdicts = {
        "objective": [r.objective for r in refits],
        "converged": [not r.problems for r in refits],
        "max_gradient": [r.max_gradient for r in refits],
    }
    names = [*STATUS, "ssb_current", *scalar_names(model)]
    problems = {"problem": [" ".join(r.problems) for r in refits]}
    return pd.DataFrame(verdicts | {name: values[name] for name in names} | problems)


def scalar_names(model: Model) -> list[str]:
    return [unknown.name for unknown in unknowns(model.spec) if not unknown.dim]


def fit_row(result: Result) -> dict[str, Any]:
    """A fit's verdict and status."""
    return {
        "objective": result.attrs["objective"],
        "converged": result.converged,
        "max_gradient": result.attrs["max_gradient"],
        **{name: float(result["estimate"][name]) for name in STATUS},
    }


def series_table(result: Result) -> pd.DataFrame:
    """A fit's time series, with its verdict in every row."""
    estimate = result["estimate"]
    columns = {name: estimate[name].values for name in ("year", *SERIES)}
    return pd.DataFrame(columns | {"converged": result.converged})


def axis_labels(model: Model) -> dict[str, list[str]]:
    """The label and units of each quantity that a figure may draw."""
    known, settings = BENCHMARKS | QUANTITIES | STATUS_SERIES, model.settings
    return {
        name: [
            known[name].label.replace("{F}", reference_name(settings)),
            units(known[name].units, settings),
        ]
        for name in (*STATUS, *MANAGEMENT, *SERIES)
    }


def without(model: Model, keys: Iterable[str]) -> dict[str, None]:
    """Changes that remove those of some top-level sections that a model file has."""
    return {key: None for key in keys if key in model.spec.content}


def declaration(model: Model, name: str, **changes: Any) -> dict[str, Any]:
    """A parameter as a table of the model file, with some of its keys changed."""
    table = model.settings.parameters[name].model_dump(exclude_none=True) | changes
    return {key: value for key, value in table.items() if value is not None}
