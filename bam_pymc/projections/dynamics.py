"""The population, year by year."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bam_pymc.equations.population import survivors
from bam_pymc.equations.recruitment import SpawnerRecruit
from bam_pymc.projections.fishery import MAX_STEPS, TOLERANCE, Fishery, Fishing, weighted
from bam_pymc.projections.replicates import Replicates
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.spec.sections.projections import Recruits, Rule, Scenario
from bam_pymc.units import PER_FISH, PER_TONNE


@dataclass
class Year:
    """A year of every replicate. ``older`` is next January's numbers, less the recruits."""

    year: int
    rule: Rule | None
    fishing: Fishing
    numbers: np.ndarray
    ssb: np.ndarray
    older: np.ndarray


class Projector:
    """Runs scenarios on one set of replicates. Interim years that they share are run once."""

    def __init__(self, replicates: Replicates) -> None:
        self.replicates, self.plan = replicates, replicates.plan
        self.fishery, settings = Fishery(replicates), replicates.settings
        self._curve = SpawnerRecruit(
            settings.recruitment.form, *(replicates[name] for name in ("r0", "steepness", "phi0"))
        )
        self._correction = replicates["bias_correction"]
        self._sex_shares = replicates["sex_shares"][..., None]
        self._openings: dict[str, tuple[list[Arrays], Year]] = {}

    def _assessed(self) -> Year:
        """The last year of the assessment. Its own numbers are not needed."""
        replicates, draws = self.replicates, self.replicates.draws
        f, ssb = (replicates.spread(draws[name][:, -1]) for name in ("f", "ssb"))
        fishing = Fishing(self.fishery, f, replicates["last_z"], list)
        older = replicates["next_numbers"][..., 1:]
        return Year(self.plan.first_year - 1, None, fishing, np.empty(0), ssb, older)

    def _recruitment(self, scenario: Scenario) -> Recruits:
        return scenario.recruitment or self.plan.options.recruitment

    def opening_key(self, scenario: Scenario) -> str:
        """Alike for scenarios that differ only once management starts."""
        return repr((self.plan.interim(scenario), self._recruitment(scenario)))

    def opening(self, scenario: Scenario) -> tuple[list[Arrays], Year]:
        """The outputs of a scenario's interim years, and the last year before management."""
        key = self.opening_key(scenario)
        if key not in self._openings:
            outputs, last = [], self._assessed()
            for period in self.plan.interim(scenario):
                for year in islice(self._run(last, period, scenario), period.years):
                    outputs.append(self.outputs(year))
                last = year
            self._openings[key] = outputs, last
        return self._openings[key]

    def managed(self, scenario: Scenario) -> Iterator[Year]:
        """The years under a scenario's own rule, without end."""
        return self._run(self.opening(scenario)[1], scenario, scenario)

    def _run(self, last: Year, rule: Rule, scenario: Scenario) -> Iterator[Year]:
        mean, years = None, self._recruitment(scenario)
        if isinstance(years, tuple):
            first, final = (year - self.replicates.settings.years[0] for year in years)
            recruits = self.replicates.draws["recruits"][:, first : final + 1]
            mean = self.replicates.spread(recruits.mean(axis=1))
        while True:
            last = self._next(last, rule, mean)
            yield last

    def _next(self, last: Year, rule: Rule, mean: np.ndarray | None) -> Year:
        if rule.f is not None and last.rule and (rule is last.rule or rule.same_rule(last.rule)):
            fishing, settled = last.fishing, True  # a moratorium keeps its first year's rates
        elif rule.f is not None and not rule.moratorium:
            fishing, settled = self.fishery.at_f(rule), True
        else:
            fishing, settled = last.fishing, False
        numbers = self._january(last, fishing, mean)
        # Age-0 recruits depend on the year's F, which may in turn depend on them.
        for _ in range(0 if settled else MAX_STEPS):
            if rule.moratorium:
                fishing = self.fishery.under_moratorium(rule, numbers)
            else:
                fishing = self.fishery.for_landings(rule, numbers, fishing.f)
            if self.replicates.settings.recruit_lag:
                break
            before, numbers = numbers, self._january(last, fishing, mean)
            if np.allclose(numbers[..., 0], before[..., 0], rtol=100 * TOLERANCE, atol=0):
                break
        ssb = weighted(numbers, self._spawning(last, fishing))
        return Year(
            last.year + 1, rule, fishing, numbers, ssb, survivors(numbers, fishing.survival)
        )

    def _spawning(self, last: Year, fishing: Fishing) -> np.ndarray:
        """What each fish alive in January adds to the year's SSB."""
        if self.plan.options.spawning_z == "same_year":
            return fishing.spawning
        if last.rule is None and fishing.z_before_release is not None:
            return self.fishery.spawning(fishing.z_before_release)
        return last.fishing.spawning

    def _january(self, last: Year, fishing: Fishing, mean: np.ndarray | None) -> np.ndarray:
        if mean is None:
            ssb = last.ssb
            if self.replicates.settings.recruit_lag == 0:
                ssb = weighted(last.older, self._spawning(last, fishing)[..., 1:])
            mean = self._correction * self._curve.median(np.maximum(ssb, 1e-200))
        recruits = mean * self.replicates.multiplier(last.year + 1 - self.plan.first_year)
        numbers = np.empty_like(fishing.z)
        numbers[..., :1], numbers[..., 1:] = recruits[:, None, None] * self._sex_shares, last.older
        return numbers

    def outputs(self, year: Year) -> Arrays:
        """What is reported of a year, by replicate, under the names of the table's columns."""
        fishing, units = year.fishing, self.replicates.settings.benchmarks.yield_units
        names = "landings_kfish", f"landings_{units}", "discards_kfish", f"discards_{units}"
        factors = 2 * (PER_FISH["kfish"], PER_TONNE[units])
        removals = zip(names, factors, fishing.removals, strict=True)
        return {
            "f": fishing.f if fishing.summed_f is None else fishing.summed_f,
            "ssb": year.ssb,
            "recruits": year.numbers[..., 0].sum(axis=1),
            **{name: factor * weighted(year.numbers, each) for name, factor, each in removals},
            "model_f": fishing.f,
            "short": np.asarray(fishing.short),
        }
