"""The legal rebuilding time frame, and Frebuild."""

from itertools import islice
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from bam_pymc.projections.dynamics import Projector
from bam_pymc.spec.sections.projections import Scenario

SHORT_PLAN = 10
"""The years allowed to a stock that can rebuild within them at F = 0."""
SEARCH_YEARS = 200
_F_TOLERANCE = 1e-6


class TimeFrame(NamedTuple):
    """``earliest`` is the first year with an even chance of being rebuilt at F = 0."""

    start: int
    earliest: int
    generation: int
    at_75: int | None = None
    """That first year at 75% of the reference F."""

    @property
    def is_short(self) -> bool:
        return self.earliest < self.start + SHORT_PLAN

    @property
    def deadline(self) -> int:
        return self.start + SHORT_PLAN - 1 if self.is_short else self.earliest + self.generation

    def by_method(self) -> dict[str, int | None]:
        """Tmin in years, and the last year of Tmax by each method of National Standard 1."""
        least = self.earliest - self.start + 1
        ends = {
            "tmax_generation": self.deadline,
            "tmax_75_percent_f": self.at_75,
            "tmax_twice_tmin": self.start + 2 * least - 1,
        }
        ends = dict.fromkeys(ends, self.deadline) if self.is_short else ends
        return {"start": self.start, "rebuilt_at_f_0": self.earliest, "tmin_years": least} | ends


class Frebuild(NamedTuple):
    """``limit`` is "zero" if even F = 0 misses the target, and "max_f" if that F meets it."""

    f: float
    probability: float
    limit: str = ""


def at_f(scenario: Scenario, f: float) -> Scenario:
    """A rebuilding scenario at a constant F, and otherwise as it is."""
    return scenario.with_level(f=f)


class Rebuilding:
    """Searches on one set of replicates, which must have a target."""

    def __init__(self, projector: Projector) -> None:
        assert projector.replicates.target is not None
        self.projector, self.plan = projector, projector.plan
        self._target = projector.replicates.target
        self._tried: dict[tuple[str, int], dict[float, np.ndarray]] = {}

    def time_frame(self, scenario: Scenario) -> TimeFrame | None:
        """With F = 0 after a scenario's interim years; None if the stock never rebuilds."""
        start = self.plan.options.rebuilding_start or self.plan.first_year

        def first_year(f: float | str, **more: Any) -> int | None:
            own = {key: getattr(scenario, key) for key in ("interim", "recruitment", "extra_m")}
            for year in islice(self.projector.years(Scenario(f=f, **own, **more)), SEARCH_YEARS):
                if year.year >= start and np.mean(year.ssb >= self._target) >= 0.5:
                    return year.year
            return None

        if (earliest := first_year(0.0)) is None:
            return None
        generation = round(np.median(self.projector.replicates.benchmark("generation_time")))
        if (frame := TimeFrame(start, earliest, generation)).is_short:
            return frame
        fleets = {"closed": scenario.closed, **scenario.changes}
        fleets = fleets if scenario.benchmarks == "changed" else {}
        return frame._replace(at_75=first_year("reference", multiplier=0.75, **fleets))

    def f_rebuild(self, scenario: Scenario, probability: float, year: int) -> Frebuild:
        """The largest F at which a share of the replicates are at or above the target in a year."""
        tried = self._tried.setdefault((repr(at_f(scenario, 0.0)), year), {})
        size, cap = self._target.size, self.plan.options.max_f
        rank = size - max(ceil(probability * size - 1e-9), 1)

        def ratios(f: float) -> np.ndarray:
            if f not in tried:
                years = self.projector.managed(at_f(scenario, f))
                tried[f] = np.sort(next(y.ssb for y in years if y.year == year) / self._target)
            return tried[f]

        rebuilding = [0.0]

        def margin(f: float) -> float:
            # One replicate's place in the order is continuous in F, which the probability is not.
            ratio = ratios(f)[rank]
            if ratio >= 1:
                rebuilding.append(f)
            return float(np.log(max(ratio, 1e-300)))

        def answer(f: float, limit: str = "") -> Frebuild:
            return Frebuild(f, float(np.mean(ratios(f) >= 1)), limit)

        if margin(0.0) < 0:
            return answer(0.0, "zero")
        high = min(float(np.nanmedian(self.projector.replicates.benchmark("f_ref"))), cap)
        while margin(high) >= 0:
            if high == cap:
                return answer(cap, "max_f")
            high = min(2 * high, cap)
        # Brent's method ends with a tried F on each side of the root; the lower one rebuilds.
        brentq(margin, 0.0, high, xtol=_F_TOLERANCE)
        return answer(max(rebuilding))
