"""The population, year by year."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, islice

import numpy as np

from bam_pymc.equations.population import survivors
from bam_pymc.equations.recruitment import SpawnerRecruit
from bam_pymc.projections.catch import MAX_STEPS, TOLERANCE, weighted
from bam_pymc.projections.fishery import Fishery, Fishing
from bam_pymc.projections.replicates import Replicates
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.spec import weights
from bam_pymc.spec.sections.projections import Recruiting, Rule, Scenario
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
        self._prepare()

    def keep(self, picked: np.ndarray, through: int) -> None:
        """Go on with some of the replicates, which may repeat, and new recruits after a year."""
        self.replicates.keep(picked, through + 1 - self.plan.first_year)
        self._prepare()

    def _prepare(self) -> None:
        replicates = self.replicates
        self.fishery, settings = Fishery(replicates), replicates.settings
        self._curve = SpawnerRecruit(
            settings.recruitment.form, *(replicates[name] for name in ("r0", "steepness", "phi0"))
        )
        self._correction = replicates["bias_correction"]
        self._sex_shares = replicates["sex_shares"][..., None]
        self._openings: dict[str, list[Year]] = {}

    def assessed(self) -> Year:
        """The last year of the assessment. Its own numbers are not needed."""
        replicates, draws = self.replicates, self.replicates.draws
        f, ssb = (replicates.spread(draws[name][:, -1]) for name in ("f", "ssb"))
        fishing = Fishing(self.fishery, f, replicates["last_z"], list, list)
        older = replicates["next_numbers"][..., 1:]
        return Year(self.plan.first_year - 1, None, fishing, np.empty(0), ssb, older)

    def opening_key(self, scenario: Scenario) -> str:
        """Alike for scenarios that differ only once management starts."""
        plan = self.plan
        return repr((plan.interim(scenario), plan.recruitment(scenario), plan.extra_m(scenario)))

    def opening(self, scenario: Scenario) -> list[Year]:
        """The last year of the assessment, and then a scenario's interim years."""
        key = self.opening_key(scenario)
        if key not in self._openings:
            years = [self.assessed()]
            for period in self.plan.interim(scenario):
                years += islice(self._run(years[-1], period, scenario), period.years)
            self._openings[key] = years
        return self._openings[key]

    def managed(self, scenario: Scenario) -> Iterator[Year]:
        """The years under a scenario's own rule, without end."""
        return self._run(self.opening(scenario)[-1], scenario, scenario)

    def years(self, scenario: Scenario) -> Iterator[Year]:
        """The interim years, and then those."""
        return chain(self.opening(scenario)[1:], self.managed(scenario))

    def _run(self, last: Year, rule: Rule, scenario: Scenario) -> Iterator[Year]:
        for place in count():
            yield (last := self.following(last, rule, scenario, place))

    def following(self, last: Year, rule: Rule, scenario: Scenario, place: int = 0) -> Year:
        """The next year under a rule. ``place`` counts the rule's years, from 0."""
        fishery = self._fishery_in(last.year + 1, scenario)
        if rule.f is None or rule.shares:

            def fish(numbers: np.ndarray, guess: np.ndarray) -> Fishing:
                if rule.f is not None:
                    return fishery.at_f(rule, numbers)
                return fishery.for_landings(rule, numbers, guess, place)

            return self.fished(last, rule, scenario, fish)
        same = last.rule is not None and (rule is last.rule or rule.same_rule(last.rule))
        if same and last.fishing.fishery is fishery:
            return self.fished(last, rule, scenario, last.fishing)
        if same:  # a moratorium keeps its first year's rates
            z = last.fishing.z - last.fishing.fishery.m + fishery.m
            return self.fished(last, rule, scenario, replace(last.fishing, fishery=fishery, z=z))
        if rule.moratorium:
            return self.fished(last, rule, scenario, lambda n, _: fishery.under_moratorium(rule, n))
        return self.fished(last, rule, scenario, fishery.at_f(rule, np.zeros(last.fishing.z.shape)))

    def _fishery_in(self, year: int, scenario: Scenario) -> Fishery:
        extra, m = self.plan.extra_m(scenario).get(year, 0.0), self.fishery.m
        if (factor := self.replicates.m_factor(year - self.plan.first_year)) is not None:
            return self.fishery.with_m(m * factor[:, None, None] + extra)
        return self.fishery.with_m(m + extra) if extra else self.fishery

    def fished(
        self,
        last: Year,
        rule: Rule,
        scenario: Scenario,
        fish: Fishing | Callable[[np.ndarray, np.ndarray], Fishing],
    ) -> Year:
        """The next year. Its fishing is given, or follows from its numbers and a guess at F."""
        periods = self.plan.recruitment(scenario)
        period = next(p for p in periods if p.until is None or last.year < p.until)
        fishing = fish if isinstance(fish, Fishing) else last.fishing
        numbers = self._january(last, fishing, period)
        # Age-0 recruits depend on the year's F, which may in turn depend on them.
        for _ in range(MAX_STEPS):
            if isinstance(fish, Fishing):
                break
            fishing = fish(numbers, fishing.f)
            if self.replicates.settings.recruit_lag:
                break
            before, numbers = numbers, self._january(last, fishing, period)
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

    def _january(self, last: Year, fishing: Fishing, period: Recruiting) -> np.ndarray:
        if period.years:
            mean = self.replicates.mean_recruits(period)
        else:
            ssb = last.ssb
            if self.replicates.settings.recruit_lag == 0:
                ssb = weighted(last.older, self._spawning(last, fishing)[..., 1:])
            mean = self._correction * self._curve.median(np.maximum(ssb, 1e-200))
        chance = self.replicates.multiplier(last.year + 1 - self.plan.first_year)
        recruits = period.multiplier * mean * chance
        numbers = np.empty_like(fishing.z)
        numbers[..., :1], numbers[..., 1:] = recruits[:, None, None] * self._sex_shares, last.older
        return numbers

    def by_stream(self, year: Year) -> Arrays:
        """F and removals by replicate and stream. Any second kind of weight has its name."""
        units = self.replicates.settings.benchmarks.yield_units
        f, fish, tonnes = year.fishing.by_stream(year.numbers)
        found = {"f": f, "kfish": fish * PER_FISH["kfish"], "klb": tonnes * PER_TONNE["klb"]}
        found[units] = tonnes * PER_TONNE[units]
        for basis, factors in [*weights.bases(self.plan.spec).items()][1:]:
            found[f"{basis}_{units}"] = found[units] * factors
        return found

    def outputs(self, year: Year) -> Arrays:
        """What is reported of a year, by replicate, under the names of the table's columns."""
        fishing, units = year.fishing, self.replicates.settings.benchmarks.yield_units
        names = "landings_kfish", f"landings_{units}", "discards_kfish", f"discards_{units}"
        factors = 2 * (PER_FISH["kfish"], PER_TONNE[units])
        removals = zip(names, factors, fishing.taken(year.numbers), strict=True)
        return {
            "f": fishing.f if fishing.summed_f is None else fishing.summed_f,
            "ssb": year.ssb,
            "recruits": year.numbers[..., 0].sum(axis=1),
            **{name: factor * each for name, factor, each in removals},
        }
