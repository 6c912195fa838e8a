"""Selectivity curves checked against the rest of the model file, and what each is built from."""

from bam_pymc.spec.checks.lookups import Fault, require, require_key
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.selectivity import (
    AtAge,
    ClosedSeason,
    Curve,
    HalfGaussian,
    JoinedLogistic,
    Largest,
)
from bam_pymc.spec.sections.settings import Settings


def check_curves(settings: Settings, fault: Fault) -> None:
    """Raise the first fault of any selectivity curve."""
    for name, curve in settings.selectivity.items():
        key = f"selectivity.{name}"
        if name in settings.fleets_and_surveys:
            raise fault(key, "a curve cannot share its name with a stream or index")
        if isinstance(curve, Largest):
            known = [*settings.selectivity, *settings.fleets_and_surveys]
            for entry in curve.of:
                require(entry, known, f"{key}.of", "selectivity curve or stream", fault)
        for part in curve.curves():
            require(part, settings.selectivity, key, "selectivity curve", fault)
        if settings.sexes == 1 and (curve.male or getattr(curve, "male_shift", None)):
            raise fault(key, "male and male_shift need sexes = 2")
        _check_ages(settings, curve, key, fault)
        if isinstance(curve, AtAge):
            require(curve.growth, settings.growth, f"{key}.growth", "growth curve", fault)
            if curve.size_limit:
                require_key(settings, curve.growth, f"{key}.size_limit", fault)
        if isinstance(curve, HalfGaussian):
            _check_peak(settings, curve, key, fault)
        if isinstance(curve, ClosedSeason):
            _check_gears(settings, curve, key, fault)


def _check_ages(settings: Settings, curve: Curve, key: str, fault: Fault) -> None:
    first, last = settings.ages
    listed, flat = curve.listed, curve.flat_after
    if isinstance(curve, AtAge) and listed and listed[0] > first:
        raise fault(key, f"give a value for the first age, {first}")
    for age in [flat, curve.peak_age if isinstance(curve, JoinedLogistic) else None, *listed]:
        if age is not None and not first <= age <= last:
            raise fault(key, f"age {age} is outside the model's ages, {first} to {last}")
    if not isinstance(curve, AtAge) and listed and flat is not None and listed[-1] > flat:
        raise fault(key, f"flat_after = {flat} would replace the value given for age {listed[-1]}")


def _check_peak(settings: Settings, curve: HalfGaussian, key: str, fault: Fault) -> None:
    first, last = settings.ages
    shared = curve.peak_age.same_as
    require(shared, settings.parameters, f"{key}.peak_age", "parameter", fault)
    peak = (settings.parameters[shared] if shared else curve.peak_age).start
    if not first <= peak <= last:
        raise fault(f"{key}.peak_age", f"{peak:g} is outside the model's ages, {first} to {last}")
    if peak > first and first not in curve.listed:
        cause = f"the ages below the peak need values or logits; give the first age, {first}"
        raise fault(key, cause)
    if late := [age for age in curve.listed if age >= peak]:
        cause = f"values and logits are for ages below the peak, {peak:g}; remove age {late[0]}"
        raise fault(key, cause)


def _check_gears(settings: Settings, curve: ClosedSeason, key: str, fault: Fault) -> None:
    require(curve.discards, settings.discards, f"{key}.discards", "discard stream", fault)
    sources = settings.discards[curve.discards].sources or {}
    for gear in curve.gears:
        reach = max(curve.open_years, len(gear.closed_weights))
        if not curve.years and reach > len(span(settings.years)):
            raise fault(key, "open_years or closed_weights reaches before the first year")
        require(gear.fleet, settings.landings, f"{key}.gears", "landings stream", fault)
        for fleet in (gear.fleet, gear.closed_fleet):
            require(fleet, sources, f"{key}.gears", "source of those discards", fault)


def check_windows(settings: Settings, used: list[str], fault: Fault) -> None:
    """Raise if a curve in use averages over years that start outside the model's."""
    first, last = settings.years
    for name in used:
        curve = settings.selectivity[name]
        if isinstance(curve, ClosedSeason) and curve.years and not first <= curve.years[0] <= last:
            cause = f"they must start within the model's years, {first} to {last}"
            raise fault(f"selectivity.{name}.years", cause)


def parts_of(settings: Settings, blocks: dict[str, list[str]]) -> dict[str, list[str]]:
    """The curves that each is built from, given each stream's and index's curve in each year."""
    parts = {}
    for name, curve in settings.selectivity.items():
        fleets_and_surveys = curve.fleets_and_surveys if isinstance(curve, Largest) else []
        followed = [part for user in fleets_and_surveys for part in blocks.get(user, [user])]
        parts[name] = list(dict.fromkeys([*curve.curves(), *followed]))
    return parts


def with_parts(roots: list[str], parts: dict[str, list[str]], fault: Fault) -> list[str]:
    """Curves and those that they are built from, in the order of the file."""
    found: set[str] = set()

    def visit(name: str, trail: tuple[str, ...]) -> None:
        if name in trail:
            raise fault(f"selectivity.{name}", "the curves go round in a circle")
        if name not in found:
            for part in parts[name]:
                visit(part, (*trail, name))
            found.add(name)

    for root in dict.fromkeys(roots):
        visit(root, ())
    return [name for name in parts if name in found]
