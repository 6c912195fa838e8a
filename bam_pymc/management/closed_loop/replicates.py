"""One replicate of a closed loop, under each procedure in turn."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.management.closed_loop.procedures import (
    Data,
    Function,
    Horizon,
    Manager,
    capped,
    ramp_factor,
)
from bam_pymc.management.closed_loop.truth import Truth, World
from bam_pymc.management.limits import landed
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.closed_loop import Procedure
from bam_pymc.spec.sections.projections import Rule
from bam_pymc.units import PER_TONNE

COLUMNS = (
    *("ssb", "ssb_over_target", "ssb_over_msst", "f", "f_over_ref", "landings_klb", "discards_klb"),
    *("limit_klb", "failed", "ssb_error", "f_error"),
)
"""The last three are of an assessment, and stand in the year after its last."""
_BEFORE = Rule(f="current")


@dataclass(frozen=True)
class Design:
    """What all replicates share. ``plan`` and ``estimates`` are those of the user's model."""

    world: World
    plan: Plan
    estimates: Arrays
    horizons: dict[int, Horizon]
    procedures: dict[str, tuple[Procedure, Function | None]]
    years: int


def run_replicate(design: Design, number: int) -> dict[str, np.ndarray]:
    """By procedure, a table of years by ``COLUMNS``."""
    return {name: _run(design, number, name) for name in design.procedures}


def _run(design: Design, number: int, name: str) -> np.ndarray:
    (procedure, decide), first = design.procedures[name], design.plan.first_year
    truth, rule = Truth(design.world, number, not procedure.perfect), procedure.rule
    manager = Manager(
        procedure, design.plan, design.horizons, design.estimates, [design.world.seed, number]
    )
    table, draw = np.full((design.years, len(COLUMNS)), np.nan), truth.draw
    limits: dict[int, float] = {}
    for row, year in enumerate(range(first, first + design.years)):
        fishing: Rule = _BEFORE
        if (last := year - procedure.lag) >= first - 1 and procedure.perfect:
            fishing, limits[year] = _knowingly(truth, procedure, limits.get(year - 1))
        elif last >= first - 1:
            data = _data(truth, year, last, limits)
            limit = (
                manager(data) if decide is None else _asked(decide, name, procedure, data, first)
            )
            if not np.isnan(limit):
                fishing, limits[year] = Rule(**rule.fleets, landings=limit, units="klb"), limit
        done = truth.fish(fishing)
        tonnes, ssb, f = done.fishing.taken(done.numbers)[1::2], done.ssb[0], done.fishing.f[0]
        table[row, :5] = ssb, ssb / draw["ssb_ref"], ssb / draw["msst"], f, f / draw["f_ref"]
        table[row, 5:8] = *np.ravel(tonnes) * PER_TONNE["klb"], limits.get(year, np.nan)
    true = np.vstack([[draw["ssb"][-1], draw["f"][-1]], table[:, [0, 3]]])
    for last, found in manager.found.items():
        with np.errstate(all="ignore"):
            errors = np.log(np.divide(found or np.nan, true[last + 1 - first]))
        table[last + 1 - first, 8:] = found is None, *np.where(np.isfinite(errors), errors, np.nan)
    return table


def _data(truth: Truth, year: int, last: int, limits: dict[int, float]) -> Data:
    """Copies of the observations up to a year, so that nothing later can be reached from them."""
    observed: dict[str, pd.Series | pd.DataFrame] = {}
    for name, source in truth.world.sources.items():
        years = [each for each in source.years if each <= last]
        values = truth.observations[name][: len(years)].copy()
        bins = getattr(source.spec.layout.sources[name], "bins", None)
        observed[name] = pd.DataFrame(values, years, bins) if bins else pd.Series(values, years)
    return Data(year, observed, pd.Series(limits, dtype=float))


def _asked(decide: Function, name: str, procedure: Procedure, data: Data, first: int) -> float:
    before = float(data.limits.iloc[-1]) if len(data.limits) else None
    if before is not None and (data.year - procedure.lag + 1 - first) % procedure.interval:
        return before
    limit = decide(data)
    if not (isinstance(limit, Real) and 0 <= float(limit) < 1e30):
        cause = f"for {data.year} it gave {limit!r}, which is no amount of zero or more"
        raise InputError("closed_loop", f"procedures.{name}", cause)
    return capped(procedure, float(limit), before)


def _knowingly(truth: Truth, procedure: Procedure, before: float | None) -> tuple[Rule, float]:
    """The rule for a year, and its landings, if the true stock and its benchmarks are known."""
    factor = ramp_factor(procedure, truth.last.ssb[0] / truth.draw["ssb_ref"])
    rule: Rule = procedure.rule.model_copy(
        update={"multiplier": procedure.rule.multiplier * factor}
    )
    wanted = landed(truth.would(rule))
    if (limit := capped(procedure, wanted, before)) != wanted:
        rule = Rule(**rule.fleets, landings=limit, units="klb")
    return rule, limit
