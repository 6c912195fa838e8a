"""What to project: the scenarios, checked against the model that they are for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bam_pymc.errors import InputError, suggest
from bam_pymc.spec import document
from bam_pymc.spec.sections.projections import (
    MAX_YEARS,
    Interim,
    Projections,
    Recruiting,
    Rule,
    Scenario,
)
from bam_pymc.spec.specification import Specification

Scenarios = Mapping[str, Mapping[str, Any]] | Sequence[str] | str | None


@dataclass(frozen=True)
class Plan:
    """A model's [projections] section, with the caller's changes to the keys in ``given``."""

    spec: Specification
    options: Projections
    given: frozenset[str] = frozenset()

    @property
    def first_year(self) -> int:
        return self.spec.settings.years[1] + 1

    @property
    def uses_base(self) -> bool:
        as_share = any(rule.p_star_sets == "f" for _, rule in self.rules())
        return as_share or "base" in (self.options.target, self.options.rates)

    def interim(self, scenario: Scenario) -> list[Interim]:
        return self.options.interim if scenario.interim is None else scenario.interim

    def recruitment(self, scenario: Scenario) -> list[Recruiting]:
        return scenario.recruitment or self.options.recruitment

    def extra_m(self, scenario: Scenario) -> dict[int, float]:
        return self.options.extra_m if scenario.extra_m is None else scenario.extra_m

    def streams(self, *names: str) -> list[str]:
        """Those of some streams, fleets or sectors. "discards" stands for all of that kind."""
        members = {m for name in names for m in self.options.sectors.get(name, [name])}
        return [
            stream
            for stream in self.spec.settings.streams
            if members & {stream, *stream.split(".", 1)}
        ]

    def groups(self, rule: Rule) -> dict[str, list[str]]:
        """The streams whose F moves together, by the name that the rule gives them."""
        fixed = self.streams(*rule.hold, *rule.closed)
        names = rule.landings if isinstance(rule.landings, dict) else rule.shares
        named = {name: self.streams(name) for name in names} or {"": [*self.spec.settings.streams]}
        for streams in named.values():  # a fleet's discards follow its landings
            streams += [
                s for s in self.streams(*(s.split(".", 1)[1] for s in streams)) if s not in streams
            ]
        return {name: [s for s in own if s not in fixed] for name, own in named.items()}

    def management_year(self, scenario: Scenario) -> int:
        """The first year of a scenario's own rule."""
        return self.first_year + sum(period.years for period in self.interim(scenario))

    def rules(self) -> Iterator[tuple[str, Rule]]:
        """Every rule in use, with its key."""
        for name, scenario in self.options.scenarios.items():
            key = f"scenarios.{name}"
            yield key, scenario
            for period in self.interim(scenario):
                yield "interim" if scenario.interim is None else f"{key}.interim", period

    def fault(self, key: str, cause: str) -> InputError:
        """The error for a key of [projections], wherever that was given."""
        if key.partition(".")[0] in self.given:
            return InputError("project", key, cause)
        return self.spec.fault(f"projections.{key}", cause)


def make_plan(
    spec: Specification, scenarios: Scenarios = None, changes: Mapping[str, Any] | None = None
) -> Plan:
    """Validate the scenarios, with any changes to the other keys of [projections]."""
    changes = dict(changes or {})
    if isinstance(scenarios, Mapping):
        changes["scenarios"] = scenarios
    content = document.changed(spec.content.get("projections", {}), changes)
    if scenarios is not None and not isinstance(scenarios, Mapping):
        content["scenarios"] = _chosen(content.get("scenarios", {}), scenarios)
    plan = Plan(spec, document.validate(Projections, content, "project", ""), frozenset(changes))
    if not plan.options.scenarios:
        example = '[projections.scenarios.status_quo] with f = "current"'
        raise plan.fault("scenarios", f"there are none. Add one, such as {example}, or give --f.")
    _check_years(plan)
    _check_sectors(plan)
    for key, rule in plan.rules():
        _check_fleets(plan, key, rule)
        _check_groups(plan, key, rule)
    return plan


def check_scenarios(spec: Specification) -> None:
    """Raise if a model's own scenarios, of which there may be none, cannot be projected."""
    if spec.settings.projections.scenarios:
        make_plan(spec)


def _chosen(declared: dict[str, Any], names: Any) -> dict[str, Any]:
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        cause = 'give names from the model file, or a dictionary such as {"low": {"f": 0.1}}'
        raise InputError("project", "scenarios", cause)
    for name in names:
        if name not in declared:
            cause = f"the model file has no scenario '{name}'. {suggest(name, declared)}"
            raise InputError("project", "scenarios", cause)
    return {name: declared[name] for name in names}


def _check_years(plan: Plan) -> None:
    options, (first, last) = plan.options, plan.spec.settings.years
    spans, extra = {"recruitment": options.recruitment}, {"extra_m": options.extra_m}
    for name, scenario in options.scenarios.items():
        spans[f"scenarios.{name}.recruitment"] = scenario.recruitment or []
        extra[f"scenarios.{name}.extra_m"] = scenario.extra_m or {}
        start = plan.management_year(scenario)
        if start > last + options.years:
            cause = f"scenario '{name}' starts in {start}, so project at least {start - last} years"
            raise plan.fault("years", cause)
        if scenario.year is not None and not start <= scenario.year <= last + MAX_YEARS:
            cause = f"give a year from {start}, when management starts, to {last + MAX_YEARS}"
            raise plan.fault(f"scenarios.{name}.year", cause)
    for key, periods in spans.items():
        if any(p.years and not first <= p.years[0] <= p.years[1] <= last for p in periods):
            raise plan.fault(key, f"the years must lie within the model's, {first}-{last}")
        if any(p.until and p.until <= last for p in periods):
            raise plan.fault(key, f"until must be a projected year, from {last + 1}")
    for key, years in extra.items():
        if any(year <= last for year in years):
            raise plan.fault(key, f"give projected years, from {last + 1}")
    start = options.rebuilding_start or plan.first_year
    if not first <= start <= last + options.years:
        raise plan.fault("rebuilding_start", f"give a year from {first} to {last + options.years}")


def _require_fleet(plan: Plan, key: str, name: str) -> None:
    if not plan.streams(name):
        settings = plan.spec.settings
        known = [*settings.landings, *settings.discards, *settings.streams, *plan.options.sectors]
        raise plan.fault(key, f"there is no fleet '{name}'. {suggest(name, dict.fromkeys(known))}")


def _check_sectors(plan: Plan) -> None:
    bare = replace(plan, options=plan.options.model_copy(update={"sectors": {}}))
    for sector, fleets in plan.options.sectors.items():
        if bare.streams(sector):
            raise plan.fault(f"sectors.{sector}", "a fleet has this name; choose another")
        for name in fleets:
            _require_fleet(bare, f"sectors.{sector}", name)


def _check_groups(plan: Plan, key: str, rule: Rule) -> None:
    """Each fleet that lands fish must have one part in the rule."""
    if not rule.by_stream:
        return
    if plan.options.fleet_f == "shares":
        raise plan.fault(key, 'hold, shares and landings by fleet need fleet_f = "pattern"')
    place, seen = f"{key}.{'shares' if rule.shares else 'landings'}", dict[str, str]()
    for name, streams in plan.groups(rule).items():
        if not any(stream.startswith("landings.") for stream in streams):
            if not name:
                raise plan.fault(f"{key}.hold", "every fleet that lands fish is held or closed")
            raise plan.fault(place, f"'{name}' has no landings that are neither held nor closed")
        for stream in streams:
            if seen.setdefault(stream, name) != name:
                raise plan.fault(place, f"{stream} is in both '{seen[stream]}' and '{name}'")
    last, layout = plan.spec.settings.years[1], plan.spec.layout.streams
    placed = [*seen, *plan.streams(*rule.hold, *rule.closed)]
    for fleet in plan.spec.settings.landings:
        if (stream := f"landings.{fleet}") not in placed and layout[stream].last_year == last:
            cause = f"it leaves out the fleet '{fleet}'. Name it here, or list it in hold or closed"
            raise plan.fault(place, cause)


def _check_fleets(plan: Plan, key: str, rule: Rule) -> None:
    settings = plan.spec.settings
    for part in ("closed", "scale", "hold", "shares", "landings"):
        for name in (
            given if isinstance(given := getattr(rule, part), dict) or part != "landings" else ()
        ):
            _require_fleet(plan, f"{key}.{part}", name)
    kind = "landings" if rule.moratorium else "discards"
    for name in rule.release_mortality:
        if name not in (fleets := getattr(settings, kind)):
            cause = f"no fleet '{name}' has {kind}. {suggest(name, fleets)}"
            if not rule.moratorium:
                cause += " To release landed fish, add moratorium = true."
            raise plan.fault(f"{key}.release_mortality", cause)
    count = settings.ages[1] - settings.ages[0] + 1
    for name, curve in rule.selectivity.items():
        for stream in (name, curve):
            if isinstance(stream, str) and stream not in settings.streams:
                cause = f"there is no stream '{stream}'. {suggest(stream, settings.streams)}"
                raise plan.fault(f"{key}.selectivity", cause)
        if isinstance(curve, list) and (len(curve) != count or not any(curve)):
            cause = f"give {count} values for {name}, one for each age and not all zero"
            raise plan.fault(f"{key}.selectivity", cause)
    if rule.changes and plan.options.fleet_f == "shares":
        raise plan.fault(f"{key}.{min(rule.changes)}", 'this needs projections.fleet_f = "pattern"')
