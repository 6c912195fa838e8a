"""Setting a catch limit from the data, with the user's own model or with a function."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import verdict
from bam_pymc.estimation.objective import Objective, Solution, Start
from bam_pymc.management.closed_loop.futures import continuing, extended, lengthened
from bam_pymc.management.interim import index_ratio
from bam_pymc.management.limits import landed
from bam_pymc.model import Model
from bam_pymc.projections.dynamics import Projector
from bam_pymc.projections.rebuilding import Rebuilding
from bam_pymc.projections.replicates import Replicates
from bam_pymc.reference_points.benchmarks import Arrays, with_benchmarks
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.closed_loop import Procedure
from bam_pymc.spec.sections.projections import Interim, Scenario

DRAWS = 200
"""From the normal approximation to a refit, for a rule that has a probability."""
TOLERANCE = 5e-4


@dataclass(frozen=True)
class Data:
    """All that a procedure is shown.

    Attributes
    ----------
    year
        The year whose limit is to be set.
    observed
        By source, such as "indices.survey", its values by year up to the last that the lags allow.
    limits
        The limits of earlier years, in thousands of pounds.
    """

    year: int
    observed: dict[str, pd.Series | pd.DataFrame]
    limits: pd.Series


type Function = Callable[[Data], float]


@dataclass(frozen=True)
class Horizon:
    """The user's model with its last year moved, and a Hessian from which its refits start."""

    model: Model
    start: Start

    @classmethod
    def of(cls, model: Model, estimates: Arrays, last: int) -> Self:
        longer = extended(model, last - model.settings.years[1])
        found = Objective(longer).solve(start=lengthened(estimates, longer), hessian=True)
        assert found.optimum.hessian is not None
        return cls(longer, Start.at(found.x, found.optimum.hessian))

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.model)

    def refit(self, data: Data, earlier: Arrays, hessian: bool) -> Solution | None:
        """The fit to some data, or None if neither a warm nor a cold start converges."""
        objective = self.objective
        inputs = {
            f"{name}.observed": data.observed[name] for name in self.model.spec.layout.sources
        }
        x = objective.coordinates.encode(lengthened(earlier, self.model))
        for start in (replace(self.start, x=objective.coordinates.like(x, self.start.x)), None):
            found = objective.solve(inputs, start=start, hessian=hessian, tolerance=TOLERANCE)
            if not verdict(objective, replace(found, optimum=replace(found.optimum, hessian=None))):
                return found
        return None


def ramp_factor(procedure: Procedure, ssb_over_target: float) -> float:
    return float(np.interp(ssb_over_target, procedure.ramp, [0, 1])) if procedure.ramp else 1.0


def capped(procedure: Procedure, limit: float, before: float | None) -> float:
    """A limit within ``max_change`` of the year before's, unless that was nothing."""
    if not (procedure.max_change and before):
        return limit
    return min(max(limit, before * (1 - procedure.max_change)), before * (1 + procedure.max_change))


@dataclass
class Manager:
    """One replicate's assessments under a procedure. ``estimates`` are those of the latest."""

    procedure: Procedure
    plan: Plan
    horizons: dict[int, Horizon]
    estimates: Arrays
    seed: list[int]
    found: dict[int, tuple[float, float] | None] = field(default_factory=dict)
    """By its last year, each assessment's SSB and F in that year, or None if it failed."""

    def __post_init__(self) -> None:
        self._advised: dict[int, float] = {}
        self._before: float | None = None

    def __call__(self, data: Data) -> float:
        """The limit. After a failed refit, the last one stands until the next assessment."""
        procedure = self.procedure
        last = data.year - procedure.lag
        since = (last + 1 - self.plan.first_year) % procedure.interval
        before = float(data.limits.iloc[-1]) if len(data.limits) else None
        if not since:
            self.found[last] = None
            self._advised = self._assess(data, self.horizons[last])
        if not self._advised:
            return np.nan if before is None else before
        limit = self._advised[data.year if procedure.between == "projected" else data.year - since]
        if procedure.between == "index":
            names = [f"indices.{name}" for name in procedure.indices or ()]
            names = names or [
                n for n in continuing(Model(self.plan.spec)) if n.startswith("indices.")
            ]
            series = [data.observed[name] for name in names]
            ratios = [
                index_ratio(each.to_numpy(), each.index.to_numpy(), last - since) for each in series
            ]
            limit *= float(np.exp(np.log(np.maximum(ratios, 1e-300)).mean()))
        return capped(procedure, limit, self._before if before is None else before)

    def _assess(self, data: Data, horizon: Horizon) -> dict[int, float]:
        rule, objective = self.procedure.rule, horizon.objective
        last, random = horizon.model.settings.years[1], bool(rule.p_star or rule.probability)
        if (solution := horizon.refit(data, self.estimates, random)) is None:
            return {}
        points, rng = solution.x[None], np.random.default_rng([*self.seed, last])
        if solution.optimum.hessian is not None:
            values, vectors = np.linalg.eigh(Start.at(solution.x, solution.optimum.hessian).inverse)
            moves = (
                rng.standard_normal((DRAWS // 2, values.size)) * np.sqrt(np.abs(values)) @ vectors.T
            )
            points = solution.x + np.vstack([0 * points, moves, -moves])
        with np.errstate(all="ignore"):
            draws = with_benchmarks(
                horizon.model, solution.evaluator.outputs(points, objective.each_draw)
            )
            self.estimates = {name: draws[name][0] for name in objective.coordinates.slices}
            try:
                advised = self._project(data, horizon.model, draws, int(rng.integers(2**62)))
            except InputError:  # the refit has no benchmark that the rule needs
                return {}
        if not np.isfinite([*advised.values()]).all():
            return {}
        self.found[last] = draws["ssb"][0, -1], draws["f"][0, -1]
        return advised

    def _project(self, data: Data, model: Model, draws: Arrays, seed: int) -> dict[int, float]:
        """The landings under the rule, once the limits of the years in between are caught."""
        procedure, rule, count = self.procedure, self.procedure.rule, len(draws["r0"])
        interim = [
            Interim(**rule.fleets, landings=data.limits[year], units="klb")
            if year in data.limits
            else Interim(f="current")
            for year in range(model.settings.years[1] + 1, data.year)
        ]
        if rule.f == "rebuild" and (rule.year or 0) < data.year:
            rule = rule.with_level(f="reference")
        scenario: Scenario = rule.model_copy(update={"interim": interim})
        options = self.plan.options.model_copy(update={"scenarios": {"rule": scenario}})
        changed = scenario if scenario.benchmarks == "changed" else None
        stock = Replicates(
            Plan(model.spec, options), draws, None, count if count > 1 else None, seed, changed
        )
        projector = Projector(stock)
        if scenario.f == "rebuild" and scenario.year:
            found = Rebuilding(projector).f_rebuild(
                scenario, scenario.probability or 0.5, scenario.year
            )
            scenario = scenario.with_level(f=found.f)
        factor = ramp_factor(procedure, draws["rebuilding_status"][0])
        if scenario.f is not None:
            scenario, factor = (
                scenario.model_copy(update={"multiplier": scenario.multiplier * factor}),
                1.0,
            )
        opening = projector.opening(scenario)[-1]
        self._before = landed(opening) if opening.rule else None
        years = islice(
            projector.managed(scenario),
            procedure.interval if procedure.between == "projected" else 1,
        )
        return {year.year: factor * landed(year) for year in years}
