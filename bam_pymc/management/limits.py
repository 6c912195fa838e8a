"""The OFL and the ABC by year, on one set of replicates."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bam_pymc.projections.dynamics import Projector, Year
from bam_pymc.projections.fishery import check_held
from bam_pymc.projections.study import Run
from bam_pymc.projections.yearly import risks
from bam_pymc.spec import weights
from bam_pymc.spec.sections.projections import Interim, Scenario
from bam_pymc.units import PER_FISH, PER_TONNE

NAME = "abc"
"""The scenario that the ABC is worked out as."""


def landed(year: Year) -> float:
    """The median landings, in thousands of pounds."""
    return float(np.median(year.fishing.taken(year.numbers)[1]) * PER_TONNE["klb"])


def at_ofl(projector: Projector, scenario: Scenario, last: Year) -> Year:
    """The next year, were the landings those with an even chance of overfishing."""
    return projector.following(last, scenario.with_level(p_star=0.5), scenario)


@dataclass
class Advisor:
    """Works out one plan's ABC. ``run`` has the single scenario ``NAME``, with a P* or Frebuild."""

    run: Run
    years: int

    def __post_init__(self) -> None:
        self.plan, self.asked = self.run.plan, self.run.plan.options.scenarios[NAME]
        self.projector = self.run.projector(self.asked)
        self.start = self.plan.management_year(self.asked)
        self.findings: dict[str, Any] = {}
        check_held(self.projector.fishery, f"scenarios.{NAME}", self.asked)

    def _path(self, scenario: Scenario) -> Iterator[tuple[Year, Year]]:
        """Each year from the first of management, after the year before it."""
        last = self.projector.assessed()
        for year in self.projector.years(scenario):
            if year.year >= self.start:
                yield last, year
            last = year

    def _solved(self, scenario: Scenario) -> Scenario:
        if scenario.f != "rebuild":
            return scenario
        year = scenario.year or self.findings.get("year")
        solved, self.findings = self.run.rebuild(NAME, scenario.model_copy(update={"year": year}))
        return solved

    def scenario(self, constant: bool, phase_in: int, current: float | None) -> Scenario:
        """The rule that gives the ABC, with the years of any phase-in among its interim years."""
        asked, solved = self.asked, self._solved(self.asked)
        if phase_in > 1:
            before, _ = next(self._path(solved))
            if current is None:
                recent = self.projector.replicates["landings_weight"][:, -1] * PER_TONNE["klb"]
                current = landed(before) if before.rule else float(np.median(recent))
            aim = self._level(solved) if constant else solved
            _, reached = next(islice(self._path(aim), phase_in - 1, None))
            for step in np.linspace(current, landed(reached), phase_in + 1)[1:-1]:
                most = landed(at_ofl(self.projector, asked, self.projector.opening(asked)[-1]))
                period = Interim(**asked.fleets, landings=min(float(step), most), units="klb")
                asked = asked.model_copy(update={"interim": [*self.plan.interim(asked), period]})
            solved = self._solved(asked)
        return self._level(solved) if constant else solved

    def _level(self, solved: Scenario) -> Scenario:
        """The largest constant landings that keep to the P* in every year, or that rebuild."""
        projector, asked, year = self.projector, self.asked, self.findings.get("year")
        count = (year + 1 if year else self.start + self.years) - self.plan.management_year(solved)

        def margin(amount: float) -> float:
            rule = solved.with_level(landings=amount, units="klb")
            path = list(islice(projector.managed(rule), count))
            if not asked.p_star:
                ratios = path[-1].ssb / projector.replicates.target
                return np.quantile(ratios, 1 - (asked.probability or 0.5), method="lower") - 1
            limits = [each.fishing.fishery.limits(rule, each.numbers) for each in path]
            least = np.quantile(limits, asked.p_star, axis=1, method="lower").min()
            return least * PER_TONNE["klb"] - amount

        most = 1.01 * max(map(landed, islice(projector.managed(solved), count)))
        amount = most if margin(most) >= 0 else 0.0
        if not amount and margin(0.0) > 0:
            amount = (1 - 2e-6) * brentq(margin, 0.0, most, xtol=1e-12, rtol=1e-6)
        return solved.with_level(landings=amount, units="klb")

    def table(self, scenario: Scenario) -> pd.DataFrame:
        """A row for each year. Its OFL takes it that the ABC was caught in the years before."""
        rows = []
        for last, year in islice(self._path(scenario), self.years):
            ofl, abc = self._amounts(at_ofl(self.projector, scenario, last)), self._amounts(year)
            row: dict[str, Any] = {"year": year.year}
            for name in abc:
                row |= {f"ofl_{name}": ofl[name], f"abc_{name}": abc[name]}
            row["abc_f"] = np.median(year.fishing.f)
            row |= risks(self.projector.replicates, year)
            rows.append(row | {"shortfalls": int(np.sum(year.fishing.short))})
        return pd.DataFrame(rows)

    def _amounts(self, year: Year) -> dict[str, float]:
        """Landings and dead discards, in every unit that a committee may want."""
        spec = self.plan.spec
        _, fish, tonnes = year.fishing.by_stream(year.numbers)
        units = dict.fromkeys(("klb", spec.settings.benchmarks.yield_units))
        each: dict[str, Any] = {unit: tonnes * PER_TONNE[unit] for unit in units}
        for basis, factors in [*weights.bases(spec).items()][1:]:
            each |= {f"{basis}_{unit}": each[unit] * factors for unit in units}
        each["kfish"] = fish * PER_FISH["kfish"]
        count = len(spec.settings.landings)
        return {
            f"{kind}{name}": float(np.median(values[:, streams].sum(axis=1)))
            for kind, streams in (("", slice(count)), ("discards_", slice(count, None)))
            for name, values in each.items()
        }

    def ofl_given(self, amounts: pd.Series) -> list[float]:
        """The OFL in each year, if some other landings were taken in the years before it."""
        rule = self.asked.with_level(landings=amounts.tolist(), units="klb")
        path = islice(self._path(rule), len(amounts))
        return [landed(at_ofl(self.projector, rule, last)) for last, _ in path]
