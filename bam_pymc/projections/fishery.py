"""A year's fishing under a rule: a given F, a moratorium, fixed landings or a P* catch limit."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from bam_pymc.equations.population import mean_numbers, spawning_value
from bam_pymc.projections.catch import (
    MAX_STEPS,
    TINY,
    TOLERANCE,
    f_for_catch,
    over_streams,
    weighted,
)
from bam_pymc.projections.fleets import changed_f, changed_fishery, changed_selectivity
from bam_pymc.projections.replicates import Replicates
from bam_pymc.projections.sectors import Sectors
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.reference_points.stock import Stock
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.projections import Rule, Scenario
from bam_pymc.units import PER_FISH, PER_TONNE


@dataclass(eq=False)
class Fishing:
    """A year's mortality, by replicate, sex and age.

    Attributes
    ----------
    f
        F as the model defines it. ``summed_f``, if there is one, is reported in its place.
    rates
        Gives F at age for landed fish, landed tonnes, dead discards and discarded tonnes.
    streams
        Gives each stream's F, its selectivity, and its tonnes per fish.
    z_before_release
        Under a moratorium, Z had the fish been landed.
    """

    fishery: "Fishery"
    f: np.ndarray
    z: np.ndarray
    rates: Callable[[], list[np.ndarray]]
    streams: Callable[[], list[np.ndarray]]
    short: np.ndarray | bool = False
    summed_f: np.ndarray | None = None
    z_before_release: np.ndarray | None = None

    @cached_property
    def survival(self) -> np.ndarray:
        return np.exp(-self.z)

    @cached_property
    def spawning(self) -> np.ndarray:
        return self.fishery.spawning(self.z)

    @cached_property
    def removals(self) -> list[np.ndarray]:
        """The four kinds of removal for each fish alive in January."""
        exposed = mean_numbers(1.0, self.z)
        return [rate * exposed for rate in self.rates()]

    def taken(self, numbers: np.ndarray) -> list[np.ndarray]:
        """The four kinds of removal from some January numbers."""
        return [weighted(numbers, each) for each in self.removals]

    def by_stream(self, numbers: np.ndarray) -> list[np.ndarray]:
        """Each stream's F, and the fish and tonnes that it kills."""
        (f, selectivity, weight), exposed = self.streams(), mean_numbers(numbers, self.z)
        fish = np.einsum("rksa,rsa->rk", selectivity, exposed)
        return [f, f * fish, f * np.einsum("rksa,rksa,rsa->rk", selectivity, weight, exposed)]


@dataclass
class Pattern:
    """The fleets' selectivities under a rule, and their F over the unchanged fleets'."""

    streams: Callable[[], list[np.ndarray]]
    landed: np.ndarray
    landed_weight: np.ndarray
    discarded: np.ndarray
    discarded_weight: np.ndarray
    selectivity: np.ndarray
    share: np.ndarray


class Fishery:
    """The last years' fleets, for every replicate."""

    def __init__(self, replicates: Replicates) -> None:
        self.replicates, self.settings = replicates, replicates.settings
        self.m, self.output = replicates["m"][:, None], replicates["spawning_output"]
        self.plan = replicates.plan
        self._patterns: dict[str, Pattern] = {}
        self._sectors: dict[str, Sectors] = {}

    def with_m(self, m: np.ndarray) -> Self:
        """The same fleets, in a year with another M."""
        other = copy(self)
        other.m = m
        return other

    @property
    def _landed(self) -> np.ndarray:
        return np.array([name.startswith("landings.") for name in self.settings.streams])

    def spawning(self, z: np.ndarray) -> np.ndarray:
        return spawning_value(z, self.output, self.settings.spawning.time)

    def _scale(self, stream_f: np.ndarray, selectivity: np.ndarray) -> np.ndarray:
        """The model's F, from each stream's."""
        if self.settings.benchmarks.f == "sum":
            return stream_f.sum(axis=1)
        return over_streams(stream_f, selectivity).max(axis=(1, 2))

    def _recent(self, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
        """By draw, each stream's recent F under a rule, and the F of all together without it."""
        draws = self.replicates.draws
        recent = draws["recent_f"]
        whole = self._scale(recent, draws["last_selectivity"])
        if self.replicates.options.fleet_f == "shares":
            whole = recent.sum(axis=1)
        return changed_f(self.plan, rule, draws), np.maximum(whole, TINY)

    def pattern(self, rule: Rule) -> Pattern:
        key = repr((rule.closed, rule.changes))
        if key not in self._patterns:
            draws, (recent, whole) = self.replicates.draws, self._recent(rule)
            draws = draws | {"last_selectivity": changed_selectivity(self.settings, rule, draws)}
            if self.replicates.options.fleet_f == "shares":
                share, recent = recent.sum(axis=1) / whole, draws["recent_f"]
            else:
                share = self._scale(recent, draws["last_selectivity"]) / whole
            stock = Stock.from_draws(self.settings, draws | {"recent_f": recent})
            landed, discarded = np.nan_to_num(stock.landed), np.nan_to_num(stock.discarded)
            weights = landed * stock.landed_weight, discarded * stock.discarded_weight
            parts = landed, weights[0], discarded, weights[1], landed + discarded, share
            curves, spread = draws["last_selectivity"], self.replicates.spread

            @cache
            def streams() -> list[np.ndarray]:
                """At an F of 1. Each takes its kind's mean weight, so they add to the total."""
                kinds = np.stack([stock.landed_weight, stock.discarded_weight], axis=1)
                f = recent / np.maximum(self._scale(recent, curves), TINY)[:, None]
                return [spread(f), spread(curves), spread(kinds[:, 1 - self._landed])]

            self._patterns[key] = Pattern(streams, *map(spread, parts))
        return self._patterns[key]

    def _at(self, pattern: Pattern, f: np.ndarray, short: np.ndarray | bool = False) -> Fishing:
        level = f[:, None, None]
        kinds = pattern.landed, pattern.landed_weight, pattern.discarded, pattern.discarded_weight
        z = self.m + level * pattern.selectivity

        def streams() -> list[np.ndarray]:
            each, *rest = pattern.streams()
            return [f[:, None] * each, *rest]

        return Fishing(self, f, z, lambda: [level * kind for kind in kinds], streams, short)

    def _parts(self, rule: Rule) -> Sectors:
        groups, names = self.plan.groups(rule), self.settings.streams
        if (key := repr((rule.closed, rule.changes, groups))) not in self._sectors:
            draws = changed_fishery(self.plan, rule, self.replicates.draws)
            own = (draws[name] for name in ("recent_f", "last_selectivity", "last_weight"))
            recent, curves, weights = map(self.replicates.spread, own)
            marks = np.array([[name in group for name in names] for group in groups.values()])
            summed = self.settings.benchmarks.f == "sum"
            self._sectors[key] = Sectors(recent, curves, weights, marks, self._landed, summed)
        return self._sectors[key]

    def _of_parts(self, parts: Sectors, levels: np.ndarray, short: np.ndarray) -> Fishing:
        f, curves = parts.stream_f(levels), parts.selectivity
        kinds = f * parts.landed, f * ~parts.landed

        def rates() -> list[np.ndarray]:
            return [
                over_streams(k, each) for k in kinds for each in (curves, curves * parts.weight)
            ]

        z = self.m + over_streams(f, curves)
        return Fishing(
            self, self._scale(f, curves), z, rates, lambda: [f, curves, parts.weight], short
        )

    def _in_fish(self, rule: Rule) -> bool:
        return rule.units in PER_FISH

    def at_total(self, rule: Rule, f: np.ndarray, numbers: np.ndarray) -> Fishing:
        """Fishing by a rule's fleets, at an F for all of them together."""
        if not rule.by_stream:
            return self._at(self.pattern(rule), f)
        parts, shares = self._parts(rule), np.array([*rule.shares.values()] or [1.0])
        levels, over = parts.for_f(f, shares, numbers, self.m, self._in_fish(rule))
        return self._of_parts(parts, levels, over & (f > 0))

    def at_f(self, rule: Rule, numbers: np.ndarray) -> Fishing:
        """Fishing at a rule's F, less the part of any closed fleets.

        Benchmarks that follow the changed fleets already allow for that.
        """
        assert rule.f is not None
        own = rule.f != "current" and self.replicates.follows(rule)
        share = 1.0 if own else self.pattern(rule).share
        return self.at_total(rule, rule.multiplier * self.replicates.rate(rule.f) * share, numbers)

    def limits(self, rule: Rule, numbers: np.ndarray) -> np.ndarray:
        """What each replicate would land at its own reference F, in fish or tonnes.

        Landings rise with F, so a catch overfishes just those replicates whose limit is below it.
        """
        fishing = self.at_total(rule, self.replicates["f_ref"], numbers)
        return fishing.taken(numbers)[0 if self._in_fish(rule) else 1]

    def for_landings(
        self, rule: Rule, numbers: np.ndarray, guess: np.ndarray, place: int
    ) -> Fishing:
        """Fishing that lands a rule's amount. ``place`` counts the rule's years, from 0."""
        replicates = self.replicates
        if rule.p_star_sets == "f":
            return self.at_total(rule, np.full(guess.shape, replicates.f_at_p_star(rule)), numbers)
        if rule.p_star:
            limit = np.quantile(self.limits(rule, numbers), rule.p_star, method="lower")
            return self.landing(rule, limit, numbers, guess)

        def own(given: Any) -> Any:
            if isinstance(given, dict):
                return np.array([own(each) for each in given.values()])
            return given[min(place, len(given) - 1)] if isinstance(given, list) else given

        amount = replicates.current_landings if rule.landings == "current" else own(rule.landings)
        units = (PER_TONNE | PER_FISH)[rule.units or self.settings.benchmarks.yield_units]
        return self.landing(rule, rule.multiplier * np.asarray(amount) / units, numbers, guess)

    def landing(self, rule: Rule, wanted: Any, numbers: np.ndarray, guess: np.ndarray) -> Fishing:
        """Fishing that lands some fish or tonnes, or at ``max_f`` if that falls short."""
        cap, in_fish = self.replicates.options.max_f, self._in_fish(rule)
        if rule.by_stream:
            parts, shares = self._parts(rule), None
            if isinstance(rule.landings, dict):
                wanted = np.broadcast_to(wanted, (guess.size, len(rule.landings)))
            else:
                shares = np.array([*rule.shares.values()] or [1.0])
            return self._of_parts(
                parts, *parts.for_landings(wanted, shares, numbers, self.m, in_fish, cap)
            )
        pattern, wanted = self.pattern(rule), np.broadcast_to(wanted, guess.shape)
        available = numbers * (pattern.landed if in_fish else pattern.landed_weight)
        return self._at(
            pattern, *f_for_catch(available, self.m, pattern.selectivity, wanted, guess, cap)
        )

    def by_fleet(
        self, rule: Rule, f: np.ndarray, tonnes: np.ndarray, numbers: np.ndarray
    ) -> Fishing:
        """Fishing near some F by stream, at which each fleet lands its own tonnes."""
        amounts = dict.fromkeys((f"landings.{name}" for name in self.settings.landings), 0.0)
        parts = replace(self._parts(rule.with_level(landings=amounts, shares={})), recent=f)
        tonnes, cap = (
            tonnes * parts.groups[:, self._landed].any(axis=1),
            self.replicates.options.max_f,
        )
        return self._of_parts(parts, *parts.for_landings(tonnes, None, numbers, self.m, False, cap))

    def under_moratorium(self, rule: Rule, numbers: np.ndarray) -> Fishing:
        """The rates that kill what the fleets would catch, times their release mortality."""
        assert rule.f is not None
        replicates, (recent, whole) = self.replicates, self._recent(rule)
        level = rule.multiplier * replicates.rate(rule.f) * replicates.effort(*rule.effort)
        potential = level[:, None] * replicates.spread(recent / whole[:, None])
        selectivity = replicates.spread(changed_selectivity(self.settings, rule, replicates.draws))

        def z_at(stream_f: np.ndarray) -> np.ndarray:
            return self.m + over_streams(stream_f, selectivity)

        def exposed(stream_f: np.ndarray) -> np.ndarray:
            return np.einsum("rksa,rsa->rk", selectivity, mean_numbers(numbers, z_at(stream_f)))

        stream_f = potential * replicates.spread(self._dying(rule))
        deaths = stream_f * exposed(potential)
        for _ in range(MAX_STEPS):  # the rates fall steadily to the solution
            before, stream_f = stream_f, deaths / np.maximum(exposed(stream_f), TINY)
            if np.abs(stream_f - before).max() < TOLERANCE:
                break
        dead = over_streams(stream_f, selectivity)
        tonnes = over_streams(stream_f, selectivity * replicates["last_weight"])
        return Fishing(
            self,
            self._scale(stream_f, selectivity),
            self.m + dead,
            lambda: [0 * dead, 0 * dead, dead, tonnes],
            lambda: [stream_f, selectivity, replicates["last_weight"]],
            summed_f=stream_f.sum(axis=1) if replicates.options.fleet_f == "shares" else None,
            z_before_release=z_at(potential),
        )

    def _dying(self, rule: Rule) -> np.ndarray:
        """By draw and stream, the share of today's deaths that a moratorium leaves."""
        streams, known = (
            list(self.settings.streams),
            self.replicates.draws["last_release_mortality"],
        )
        dying = np.ones(known.shape)
        for row, fleet in enumerate(self.settings.landings):
            if fleet in rule.release_mortality:
                dying[:, row] = rule.release_mortality[fleet]
            elif fleet in self.settings.discards:
                dying[:, row] = known[:, streams.index(f"discards.{fleet}")]
        return dying


def check_held(fishery: Fishery, key: str, scenario: Scenario) -> None:
    """Refuse a given F that the held streams alone exceed in most replicates."""
    for rule in (scenario, *fishery.plan.interim(scenario)):
        if rule.hold and rule.f not in (None, "rebuild") and not rule.zeros:
            fishing = fishery.at_f(rule, fishery.replicates["next_numbers"])
            if np.mean(fishing.short) > 0.5:
                cause = (
                    f"the streams that are held have an F of {np.median(fishing.f):.3g} by "
                    "themselves, which exceeds the rule's. Lower them with scale, or raise f."
                )
                raise fishery.plan.fault(f"{key}.hold", cause)


def check_fishery(plan: Plan, draws: Arrays) -> None:
    """Refuse a rule that the fleets of the last years cannot follow."""
    settings = plan.spec.settings
    active = (draws["recent_f"] > 0).any(axis=0)
    cure = "Raise benchmarks.current_years to reach years with fishing"
    for key, rule in plan.rules():
        if rule.zeros:
            continue
        if not active.any():
            cause = f"nothing was fished in the last years, so F has no selectivity. {cure}."
            raise plan.fault(key, cause)
        fishing = (changed_f(plan, rule, draws) > 0).any(axis=0)
        landing = [fleet for row, fleet in enumerate(settings.landings) if fishing[row]]
        if not landing and rule.finds_f:
            cure = "Take a fleet out of closed" if rule.closed else cure
            raise plan.fault(key, f"no open fleet landed fish in the last years. {cure}.")
        for name, streams in plan.groups(rule).items() if rule.by_stream else ():
            if not any(f"landings.{fleet}" in streams for fleet in landing):
                cause = f"'{name or 'the rest'}' landed nothing in the last years"
                raise plan.fault(key, f"{cause}, so its F has no selectivity. {cure}.")
        if rule.closed and rule.finds_f and plan.options.fleet_f == "shares":
            cause = 'closed needs a given f, or projections.fleet_f = "pattern"'
            raise plan.fault(f"{key}.closed", cause)
        unknown = [f for f in landing if f not in (*settings.discards, *rule.release_mortality)]
        if rule.moratorium and unknown:
            raise plan.fault(
                key,
                f"'{unknown[0]}' has no discards to take a release mortality from. Add "
                f"release_mortality = {{ {unknown[0]} = ... }}, or list the fleet in closed.",
            )
