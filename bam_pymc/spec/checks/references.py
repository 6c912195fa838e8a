"""The names by which one section of a model file points to another, resolved and checked."""

import math
from dataclasses import dataclass

from bam_pymc.notices import Notice, note
from bam_pymc.spec.checks import process_error, ranges, switches
from bam_pymc.spec.checks.curves import check_curves, check_windows, parts_of, with_parts
from bam_pymc.spec.checks.lookups import Fault, lineage, require, require_key
from bam_pymc.spec.sections.base import by_year, span
from bam_pymc.spec.sections.compositions import FAMILY_KEYS
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.sections.joint import Follower
from bam_pymc.spec.sections.parameters import Parameter, walk
from bam_pymc.spec.sections.selectivity import CurrentFishery
from bam_pymc.spec.sections.settings import Settings


@dataclass(frozen=True)
class References:
    """What each stream and index uses in each year, and the parameters that are in use."""

    selectivity: dict[str, list[str]]
    growth: dict[str, list[str]]
    curves: list[str]
    parts: dict[str, list[str]]
    parameters: dict[str, Parameter]
    uncertain: dict[str, Distribution]
    notes: list[Notice]
    adjusted: dict[str, Parameter]
    """The parameters that are held, or have narrower bounds, than the file declares."""
    doubts: list[Notice]
    processes: list[str]
    """What has process error in the model's years."""
    nuts_only: list[str]
    """The SDs and correlations of those processes that are held here, and that NUTS estimates."""
    followers: dict[str, Follower]
    """The uncertain inputs that are a multiple of one in ``uncertain``."""


def resolve(settings: Settings, fault: Fault, sampled: bool = False) -> References:
    """Follow every name in the settings, or raise the first fault. ``sampled`` is for NUTS."""
    _check_growth(settings, fault)
    check_curves(settings, fault)
    _check_sections(settings, fault)
    series = [*settings.streams, *(f"indices.{n}" for n, i in settings.indices.items() if i.fitted)]
    for key in ("cv", "percentiles"):
        for name in getattr(settings.mcb, key):
            require(name, series, f"mcb.{key}.{name}", "stream or index", fault)
    years = span(settings.years)
    selectivity: dict[str, list[str]] = {}
    growth: dict[str, list[str]] = {}

    def follow(name: str, trail: tuple[str, ...]) -> None:
        if name in trail:
            raise fault(f"{name}.selectivity", "mirrors go round in a circle")
        fleet_or_survey = settings.fleets_and_surveys[name]
        for target in fleet_or_survey.selectivity.values():
            known = [*settings.selectivity, *settings.fleets_and_surveys]
            require(target, known, f"{name}.selectivity", "selectivity curve or stream", fault)
            if target in settings.fleets_and_surveys:
                follow(target, (*trail, name))
        named = list(enumerate(by_year(fleet_or_survey.selectivity, years)))
        selectivity[name] = [selectivity[t][i] if t in selectivity else t for i, t in named]
        growth[name] = [growth[t][i] if t in growth else "population" for i, t in named]
        if fleet_or_survey.growth:
            growth[name] = by_year(fleet_or_survey.growth, years)

    for name in settings.fleets_and_surveys:
        follow(name, ())
    for name, composition in settings.compositions.items():
        require(
            composition.of, settings.fleets_and_surveys, f"compositions.{name}.of", "source", fault
        )
        own = composition.growth
        growth[f"compositions.{name}"] = by_year(own, years) if own else growth[composition.of]

    parts = parts_of(settings, selectivity)
    roots = [curve for name in settings.streams for curve in selectivity[name]]
    roots += filter(None, [settings.initial.selectivity])
    for curve in with_parts(roots, parts, fault):
        if isinstance(settings.selectivity[curve], CurrentFishery):
            raise fault(f"selectivity.{curve}", "only an index can use this form")
    roots += [curve for curves in selectivity.values() for curve in curves]
    curves = with_parts(roots, parts, fault)
    check_windows(settings, curves, fault)
    notes = [
        note(
            "selectivity.NAME.unused",
            f"The curve selectivity.{name} is not used in the model's years and is left out.",
            name,
        )
        for name in settings.selectivity
        if name not in curves
    ]
    processes = process_error.processes_in_use(settings, curves, notes, fault)
    parameters = _parameters_in_use(settings, curves, processes, fault)
    doubts: list[Notice] = []
    adjusted = ranges.narrowed(settings, parameters, doubts, fault)
    uncertain = _uncertain(settings, parameters, notes, doubts, fault)
    if held := switches.held(settings, parameters, selectivity, parts, fault):
        text = (
            f"Held at their starts, as only sources with a multiplier of 0 use them: "
            f"{', '.join(held)}. What is predicted for those sources is not a fit."
        )
        notes.append(note("multiplier.held", text))
    spreads = (
        {}
        if sampled or settings.likelihood.marginal
        else process_error.spreads(settings, processes, parameters | held)
    )
    adjusted |= held | spreads
    return References(
        selectivity,
        growth,
        curves,
        parts,
        parameters | adjusted,
        uncertain,
        notes,
        adjusted,
        doubts,
        processes,
        [*spreads],
        _followers(settings, parameters | adjusted, notes, fault),
    )


def _check_growth(settings: Settings, fault: Fault) -> None:
    if "population" not in settings.growth:
        raise fault("growth", "a curve named population is needed: [growth.population]")
    users = {f"growth.{n}.{k}": getattr(g, k) for n, g in settings.growth.items() for k in _LINKS}
    users["spawning.growth"] = settings.spawning.growth
    for key, name in users.items():
        require(name, settings.growth, key, "growth curve", fault)
    compositions = {f"compositions.{n}": c for n, c in settings.compositions.items()}
    for key, user in (settings.fleets_and_surveys | compositions).items():
        for name in (user.growth or {}).values():
            require(name, settings.growth, f"{key}.growth", "growth curve", fault)
    for name, growth in settings.growth.items():
        family = [settings.growth[n] for n in lineage(settings, name)]
        if family[-1].like:
            raise fault(f"growth.{name}.like", "the curves go round in a circle")
        if not settings.weight_length and not any(g.weight_length or g.weights for g in family):
            raise fault(f"growth.{name}", "add a [weight_length] table, or give this curve its own")
        if growth.male and settings.sexes == 1:
            raise fault(f"growth.{name}.male", "a male curve needs sexes = 2")
        if not growth.male and growth.like and settings.growth[growth.like].male:
            cause = (
                f"'{growth.like}' has a male curve, which like does not pass on; name one with "
                f'male, or write male = "{name}" to use this curve for both sexes'
            )
            raise fault(f"growth.{name}", cause)
        if growth.truncated or growth.weight_from_key:
            require_key(settings, name, "its weight", fault)
        if growth.cv or growth.sd or growth.weight_length:
            _require_lengths(settings, name, "its cv, sd or weight_length", fault)
    spawning, mortality = settings.spawning, settings.natural_mortality
    eggs = spawning.fecundity if spawning.output == "eggs" else None
    if eggs and eggs.size == "length" and not eggs.column:
        _require_lengths(settings, spawning.growth, "spawning.fecundity", fault)
    if mortality.form == "lorenzen" and mortality.lorenzen_size == "length":
        _require_lengths(settings, "population", "natural_mortality", fault)
    for name, curve in settings.selectivity.items():
        limited = getattr(curve, "size_limit", None) and getattr(curve, "growth", None)
        if limited in settings.growth and lengths_vary(settings, limited):
            cause = f"size_limit needs lengths that hold in every year, unlike those of '{limited}'"
            raise fault(f"selectivity.{name}", cause)


def _require_lengths(settings: Settings, name: str, user: str, fault: Fault) -> None:
    root = settings.growth[lineage(settings, name)[-1]]
    if not (root.linf or root.lengths):
        raise fault(f"growth.{name}", f"{user} needs lengths, so give linf, k and t0, or lengths")


def lengths_vary(settings: Settings, name: str) -> bool:
    """Whether the lengths of a growth curve, or of its male curve, are given by year."""
    curves = filter(None, [name, settings.growth[name].male])
    roots = (settings.growth[lineage(settings, curve)[-1]] for curve in curves)
    return any(root.lengths in settings.yearly.columns for root in roots)


_LINKS = ("like", "male")


def _check_sections(settings: Settings, fault: Fault) -> None:
    initial, benchmarks = settings.initial, settings.benchmarks
    require(initial.selectivity, settings.selectivity, "initial.selectivity", "curve", fault)
    for key in ("streams", "share_of"):
        for term in getattr(initial, key) or []:
            for name in (term.stream, term.f_from, term.deviations_from):
                require(name, settings.streams, f"initial.{key}", "stream", fault)
    if (log_r0 := settings.recruitment.log_r0.start) > ranges.MAX_LOG_R0:
        cause = f"this is a natural log, so for {log_r0:g} fish write {math.log(log_r0):.1f}"
        raise fault("recruitment.log_r0", cause)
    mortality = settings.natural_mortality
    if benchmarks.msst == "1-M" and not mortality.constant:
        raise fault("benchmarks.msst", '"1-M" needs a natural_mortality.constant below 1')
    if mortality.rescale_ages and mortality.rescale_ages[0] < settings.ages[0]:
        cause = f"they start before the model's first age, {settings.ages[0]}"
        raise fault("natural_mortality.rescale_ages", cause)
    if settings.recruit_lag < settings.ages[0]:
        raise fault("recruitment.lag", "fish of age 1 cannot come from the same year's spawners")
    if benchmarks.weight == "recorded" and not any(
        stream.weight_factor for stream in settings.streams.values()
    ):
        raise fault("benchmarks.weight", '"recorded" has no effect without a weight_factor')
    if not any(stream.in_total_mortality for stream in settings.streams.values()):
        raise fault("landings", "in_total_mortality is false for every stream")
    if benchmarks.current_years > len(span(settings.years)):
        raise fault("benchmarks.current_years", "this is more than the model's years")
    for name, index in settings.indices.items():
        if index.density_dependence and index.density_dependence.min_age not in span(settings.ages):
            raise fault(f"indices.{name}.density_dependence", "min_age is not one of the ages")


def _parameters_in_use(
    settings: Settings, curves: list[str], processes: list[str], fault: Fault
) -> dict[str, Parameter]:
    parts = {
        "selectivity": {n: curve for n, curve in settings.selectivity.items() if n not in curves},
        "indices": {n: index for n, index in settings.indices.items() if not index.fitted},
        "process": {n: process for n, process in settings.process.items() if n not in processes},
    }
    idle = {name for name, _ in walk(parts)}
    idle |= {
        f"compositions.{name}.{key}"
        for name in settings.compositions
        for key in FAMILY_KEYS.keys() - settings.density(name).parameters
    }
    if settings.recruitment.form == "mean":
        idle.add("recruitment.steepness")
    if settings.natural_mortality.form == "table":
        idle |= {"natural_mortality.lorenzen_a", "natural_mortality.lorenzen_b"}
    declared = settings.parameters
    used = declared.keys() - idle
    for name in sorted(used):
        if target := declared[name].same_as:
            require(target, declared, name, "parameter", fault)
            if onward := declared[target].same_as:
                raise fault(name, f"'{target}' is itself shared; name '{onward}' instead")
            try:
                declared[name].require_suitable(declared[target])
            except ValueError as error:
                raise fault(name, f"'{target}' cannot serve here: {error}") from None
            used.add(target)
    return {name: p for name, p in declared.items() if name in used and not p.same_as}


def _uncertain(
    settings: Settings,
    parameters: dict[str, Parameter],
    notes: list[Notice],
    doubts: list[Notice],
    fault: Fault,
) -> dict[str, Distribution]:
    """The uncertain inputs, each truncated to the values that make sense for it."""
    uncertain = {}
    for name, distribution in settings.uncertain.items():
        key = f"uncertain.{name}"
        require(name, settings.parameters, key, "parameter", fault)
        if target := settings.parameters[name].same_as:
            raise fault(key, f"this parameter is shared; declare '{target}' instead")
        if name not in parameters or not parameters[name].fixed:
            reason = "estimated" if name in parameters else "not used"
            text = f"{name} is {reason}, so its entry under [uncertain] is left out."
            notes.append(note("uncertain.PARAMETER.unused", text, name))
            continue
        if isinstance(distribution, Distribution):  # a table of draws is read later
            uncertain[name] = ranges.cut(settings, name, distribution, doubts, fault)
    return uncertain


def _followers(
    settings: Settings, parameters: dict[str, Parameter], notes: list[Notice], fault: Fault
) -> dict[str, Follower]:
    def held(name: str) -> bool:
        return name in parameters and parameters[name].fixed

    found = {}
    for name, entry in settings.uncertain.items():
        if not isinstance(entry, Follower):
            continue
        key = f"uncertain.{name}.follows"
        require(entry.follows, settings.uncertain, key, "entry under [uncertain]", fault)
        if isinstance(settings.uncertain[entry.follows], Follower):
            raise fault(key, f"{entry.follows} has no distribution of its own; name one that has")
        if held(name) and held(entry.follows):
            found[name] = entry
        elif held(name):
            text = f"{name} follows {entry.follows}, which is not drawn, so it keeps its value."
            notes.append(note("uncertain.PARAMETER.unused", text, name))
    return found
