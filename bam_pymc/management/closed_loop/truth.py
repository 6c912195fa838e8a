"""One true stock: it is projected under the limits that it is given, and then observed.

The projections' equations move it. The model's own graph, set to the same recruits and F, then says
what each source of data would see.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bam_pymc.equations.lognormal import log_sd
from bam_pymc.errors import InputError
from bam_pymc.estimation.objective import Objective
from bam_pymc.management.closed_loop.futures import lengthened
from bam_pymc.model import Model
from bam_pymc.observations import Source, sources
from bam_pymc.projections.dynamics import Projector, Year
from bam_pymc.projections.replicates import Replicates
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.closed_loop import ClosedLoop
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.spec.sections.projections import Rule, Scenario
from bam_pymc.spec.variables import variable_name

_RECRUITS, _CATCH, _DATA, _PROCESS = range(4)
_DEVIATIONS = "recruitment.deviations"


@dataclass(frozen=True)
class World:
    """What all true stocks share. ``draws`` holds their values, and ``future`` is their model."""

    plan: Plan
    options: ClosedLoop
    future: Model
    draws: Arrays
    seed: int

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.future)

    @cached_property
    def sources(self) -> dict[str, Source]:
        return sources(self.future.spec)

    def m_factor(self, year: int) -> float:
        started = [start for start in self.options.mortality if start <= year]
        return self.options.mortality[max(started)] if started else 1.0


class _Replicate(Replicates):
    world: World

    def m_factor(self, index: int) -> np.ndarray | None:
        factor = self.world.m_factor(self.plan.first_year + index)
        return None if factor == 1 else np.array([factor])


class Truth:
    """A replicate under one procedure. Its random numbers do not depend on which that is."""

    def __init__(self, world: World, number: int, observed: bool) -> None:
        self.world, self.number, options = world, number, world.options
        row = number % len(world.draws["r0"])
        self.draw = {name: values[row] for name, values in world.draws.items()}
        one = {name: values[None] for name, values in self.draw.items()}
        seed = int(self._generator(_RECRUITS).integers(2**62))
        self.stock = _Replicate(
            world.plan, one, None, 1 if options.random_recruitment else None, seed
        )
        self.stock.world = world
        self.projector, self.scenario = (
            Projector(self.stock),
            Scenario(f=0, recruitment=options.recruitment),
        )
        self.last, self._since = self.projector.assessed(), ("", 0)
        self.observations: Arrays = {}
        if observed:
            self._begin_observing()

    def _generator(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.world.seed, self.number, *stream])

    def would(self, rule: Rule) -> Year:
        """The next year, were a rule followed exactly."""
        options, settings = self.world.options, self.world.plan.spec.settings
        if options.discards == "effort" and settings.discards and not rule.moratorium:
            rule = rule.model_copy(update={"hold": [*rule.hold, "discards"]})
        place = self.last.year + 1 - self._since[1] if self._since[0] == repr(rule) else 0
        self._since = repr(rule), self.last.year + 1 - place
        return self.projector.following(self.last, rule, self.scenario, place)

    def fish(self, rule: Rule) -> Year:
        """Go on by a year, in which each fleet misses the rule's landings by its own error."""
        year, given = self.would(rule), self.world.options.implementation_cv
        fleets = self.world.plan.spec.settings.landings
        sd = log_sd(
            np.array([given.get(f, 0.0) if isinstance(given, dict) else given for f in fleets])
        )
        if sd.any() and not rule.moratorium:
            planned, scores = year, self._generator(_CATCH, year.year).standard_normal(sd.size)
            f, _, tonnes = planned.fishing.by_stream(planned.numbers)
            wanted = tonnes[:, : sd.size] * np.exp(sd * scores - sd**2 / 2)

            def fishing(numbers: np.ndarray, _: np.ndarray) -> Any:
                return planned.fishing.fishery.by_fleet(planned.rule or rule, f, wanted, numbers)

            year = self.projector.fished(self.last, Rule(landings=0), self.scenario, fishing)
        self.last = year
        if self.observations:
            self._observe(year)
        return year

    def _begin_observing(self) -> None:
        world, spec = self.world, self.world.future.spec
        drawn = (name for name in spec.inputs if variable_name(name) in self.draw)
        self._evaluator = world.objective.bind({n: self.draw[variable_name(n)] for n in drawn})
        self._values = values = lengthened(self.draw, world.future)
        for place, name in enumerate(spec.references.processes):
            years = np.array(spec.layout.innovation_years[name])
            later, own = (
                years >= world.plan.first_year,
                values[variable_name(f"process.{name}.innovations")],
            )
            if name == MORTALITY:
                own[:] = np.log([world.m_factor(year) for year in years])
            else:
                own[later] = self._generator(_PROCESS, place).standard_normal(later.sum())
        first, known = spec.settings.years[0], np.size(self.draw.get(_DEVIATIONS, []))
        for year in spec.layout.deviation_years[known:]:
            if year < world.plan.first_year:
                self._recruit(year, self.draw["recruits"][year - first])
        self.observations = {name: source.observed.copy() for name, source in world.sources.items()}

    def _outputs(self, names: list[str]) -> Arrays:
        return self._evaluator.outputs(self.world.objective.coordinates.encode(self._values), names)

    def _recruit(self, year: int, recruits: float) -> None:
        """Set the deviation with which the graph has so many recruits in a year."""
        spec = self.world.future.spec
        found = self._outputs(["recruits"])["recruits"][year - spec.settings.years[0]]
        change = np.log(max(recruits, 1e-100) / max(found, 1e-100))
        self._values[_DEVIATIONS][spec.layout.deviation_years.index(year)] += change

    def _observe(self, year: Year) -> None:
        world, spec = self.world, self.world.future.spec
        seen = {name: s for name, s in world.sources.items() if year.year in s.years}
        for name, f in zip(spec.settings.streams, year.fishing.streams()[0][0], strict=True):
            if name in seen:
                row = seen[name].years.index(year.year)
                self._values[variable_name(f"{name}.log_f")][row] = np.log(max(f, 1e-15))
        self._recruit(year.year, year.numbers[0, :, 0].sum())
        keys = [
            f"{variable_name(n)}.{k}"
            for n, s in seen.items()
            for k in ("predicted", *s.spread_keys)
        ]
        outputs = self._outputs([*keys, "ssb"])
        ssb = outputs["ssb"][year.year - spec.settings.years[0]]
        if not np.isclose(ssb, year.ssb[0], 1e-3, 1e-6 * self.draw["ssb_current"]):
            cause = f"the model and its projection disagree about SSB in {year.year}"
            raise InputError("closed_loop", "", f"{cause}, so its data cannot be simulated")
        elapsed = year.year + 1 - world.plan.first_year
        for place, (name, source) in enumerate(world.sources.items()):
            if name in seen:
                row = source.years.index(year.year)
                rate = world.options.catchability_drift.get(name.removeprefix("indices."), 0.0)
                key = f"{variable_name(name)}.predicted"
                outputs[key] = np.nan_to_num(outputs[key])
                with np.errstate(all="ignore"):
                    drawn = source.draw(self._generator(_DATA, year.year, place), outputs)[row]
                self.observations[name][row] = drawn * (1 + rate) ** elapsed
