"""A year's fishing under a rule: a given F, a moratorium, fixed landings or a P* catch limit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bam_pymc.equations.population import mean_numbers, spawning_value, total
from bam_pymc.projections.fleets import changed_f, changed_selectivity
from bam_pymc.projections.replicates import Replicates
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.reference_points.stock import Stock
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.projections import Rule
from bam_pymc.units import PER_FISH, PER_TONNE

TOLERANCE = 1e-9
MAX_STEPS = 200
_TINY = 1e-300


def weighted(numbers: np.ndarray, per_fish: np.ndarray) -> np.ndarray:
    """``total(numbers * per_fish)``, without the array in between."""
    return np.einsum("rsa,rsa->r", numbers, per_fish)


@dataclass(eq=False)
class Fishing:
    """A year's mortality, by replicate, sex and age.

    Attributes
    ----------
    f
        F as the model defines it. ``summed_f``, if there is one, is reported in its place.
    rates
        Gives F at age for landed fish, landed tonnes, dead discards and discarded tonnes.
    z_before_release
        Under a moratorium, Z had the fish been landed.
    """

    fishery: "Fishery"
    f: np.ndarray
    z: np.ndarray
    rates: Callable[[], list[np.ndarray]]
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


@dataclass
class Pattern:
    """The fleets' selectivities under a rule, and their F over the unchanged fleets'."""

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
        self._patterns: dict[str, Pattern] = {}

    def spawning(self, z: np.ndarray) -> np.ndarray:
        return spawning_value(z, self.output, self.settings.spawning.time)

    def _scale(self, stream_f: np.ndarray, selectivity: np.ndarray) -> np.ndarray:
        """The model's F, from each stream's."""
        if self.settings.benchmarks.f == "sum":
            return stream_f.sum(axis=1)
        return _over_streams(stream_f, selectivity).max(axis=(1, 2))

    def _recent(self, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
        """By draw, each stream's recent F under a rule, and the F of all together without it."""
        draws = self.replicates.draws
        recent = draws["recent_f"]
        whole = self._scale(recent, draws["last_selectivity"])
        if self.replicates.options.fleet_f == "shares":
            whole = recent.sum(axis=1)
        return changed_f(self.settings, rule, draws), np.maximum(whole, _TINY)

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
            self._patterns[key] = Pattern(*map(self.replicates.spread, parts))
        return self._patterns[key]

    def _at(self, pattern: Pattern, f: np.ndarray, short: np.ndarray | bool = False) -> Fishing:
        level = f[:, None, None]
        kinds = pattern.landed, pattern.landed_weight, pattern.discarded, pattern.discarded_weight
        z = self.m + level * pattern.selectivity
        return Fishing(self, f, z, lambda: [level * kind for kind in kinds], short)

    def at_f(self, rule: Rule) -> Fishing:
        """Fishing at a rule's F, less the part of any closed fleets."""
        assert rule.f is not None
        pattern = self.pattern(rule)
        return self._at(pattern, rule.multiplier * self.replicates.rate(rule.f) * pattern.share)

    def for_landings(self, rule: Rule, numbers: np.ndarray, guess: np.ndarray) -> Fishing:
        """Fishing at the F that lands a rule's amount, or at ``max_f`` if that falls short."""
        replicates, pattern = self.replicates, self.pattern(rule)
        if rule.p_star_sets == "f":
            return self._at(pattern, np.full(guess.shape, replicates.f_at_p_star(rule)))
        units = rule.units or self.settings.benchmarks.yield_units
        available = numbers * (pattern.landed if units in PER_FISH else pattern.landed_weight)
        if rule.p_star:
            # Landings rise with F, so a catch overfishes just those replicates whose landings at
            # their own reference F are below it. The catch limit is a quantile of those landings.
            f = replicates["f_ref"]
            limits = f * total(mean_numbers(available, self._at(pattern, f).z))
            wanted = np.quantile(limits, rule.p_star, method="lower")
        else:
            amount = replicates.current_landings if rule.landings == "current" else rule.landings
            wanted = rule.multiplier * np.asarray(amount) / (PER_TONNE | PER_FISH)[units]
        wanted = np.broadcast_to(wanted, guess.shape)
        cap = replicates.options.max_f
        return self._at(
            pattern, *_solve(available, self.m, pattern.selectivity, wanted, guess, cap)
        )

    def under_moratorium(self, rule: Rule, numbers: np.ndarray) -> Fishing:
        """The rates that kill what the fleets would catch, times their release mortality."""
        assert rule.f is not None
        replicates, (recent, whole) = self.replicates, self._recent(rule)
        level = rule.multiplier * replicates.rate(rule.f) * replicates.effort(*rule.effort)
        potential = level[:, None] * replicates.spread(recent / whole[:, None])
        selectivity = replicates.spread(changed_selectivity(self.settings, rule, replicates.draws))

        def z_at(stream_f: np.ndarray) -> np.ndarray:
            return self.m + _over_streams(stream_f, selectivity)

        def exposed(stream_f: np.ndarray) -> np.ndarray:
            return np.einsum("rksa,rsa->rk", selectivity, mean_numbers(numbers, z_at(stream_f)))

        stream_f = potential * replicates.spread(self._dying(rule))
        deaths = stream_f * exposed(potential)
        for _ in range(MAX_STEPS):  # the rates fall steadily to the solution
            before, stream_f = stream_f, deaths / np.maximum(exposed(stream_f), _TINY)
            if np.abs(stream_f - before).max() < TOLERANCE:
                break
        dead = _over_streams(stream_f, selectivity)
        tonnes = _over_streams(stream_f, selectivity * replicates["last_weight"])
        return Fishing(
            self,
            self._scale(stream_f, selectivity),
            self.m + dead,
            lambda: [0 * dead, 0 * dead, dead, tonnes],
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


def _over_streams(stream_f: np.ndarray, at_age: np.ndarray) -> np.ndarray:
    return np.einsum("rk,rksa->rsa", stream_f, at_age)


def _solve(
    available: np.ndarray,
    m: np.ndarray,
    selectivity: np.ndarray,
    wanted: np.ndarray,
    guess: np.ndarray,
    cap: float,
) -> tuple[np.ndarray, np.ndarray]:
    """F for Baranov's catch, and where it falls short at the cap.

    The catch is concave in F, so Newton's steps reach the root from any start.
    """
    found, short = np.where(wanted > 0, np.minimum(guess, cap), 0.0), np.zeros(wanted.size, bool)
    rows = np.arange(wanted.size)
    for _ in range(MAX_STEPS):
        f = found[rows]
        z = m + f[:, None, None] * selectivity
        exposed = mean_numbers(1.0, z)
        per_f = weighted(available, exposed)
        slope = per_f + f * weighted(available, selectivity * ((1 - exposed) / z - exposed))
        gap = wanted - f * per_f
        met = np.abs(gap) <= TOLERANCE**0.5 * wanted  # the step below then squares the error
        short[rows] = (f == cap) & (gap > TOLERANCE * wanted)
        with np.errstate(over="ignore"):
            found[rows] = np.clip(f + gap / np.maximum(slope, _TINY), 0, cap)
        going = ~(met | short[rows])
        if not going.any():
            break
        if going.mean() < 0.5:
            rows, wanted = rows[going], wanted[going]
            available, m, selectivity = available[going], m[going], selectivity[going]
    return found, short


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
        fishing = (changed_f(settings, rule, draws) > 0).any(axis=0)
        landing = [fleet for row, fleet in enumerate(settings.landings) if fishing[row]]
        if not landing and rule.finds_f:
            cure = "Take a fleet out of closed" if rule.closed else cure
            raise plan.fault(key, f"no open fleet landed fish in the last years. {cure}.")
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
