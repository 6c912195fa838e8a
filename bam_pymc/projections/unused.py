"""Settings of a projection that are accepted, but change nothing where they stand."""

from collections.abc import Iterator

import numpy as np

from bam_pymc.notices import Notice, note, warning
from bam_pymc.projections.fleets import changed_f, changed_selectivity
from bam_pymc.projections.replicates import Replicates
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.projections import Projections, Rule
from bam_pymc.units import PER_FISH

_FLEET_KEYS = ("closed", "scale", "selectivity", "release_mortality")
_DRAWS_TRIED = 10


def unused_in_rules(replicates: Replicates) -> list[Notice]:
    """A warning for each key of a rule that leaves the fishing as it would be without it."""
    names = ("recent_f", "last_selectivity", "last_release_mortality")
    draws = {name: replicates.draws[name][:_DRAWS_TRIED] for name in names}
    found = [
        warning(
            "projections.KEY.no_effect",
            f"projections.{place}.{key} has no effect: {why}.",
            f"{place}.{key}",
        )
        for place, rule in replicates.plan.rules()
        for key, why in _unused(replicates.plan, rule, draws)
    ]
    return list(dict.fromkeys(found))


def _unused(plan: Plan, rule: Rule, draws: Arrays) -> Iterator[tuple[str, str]]:
    settings, held = plan.spec.settings, plan.streams(*rule.hold)
    fishing = changed_f(plan, rule, draws).any(axis=0)
    for name in rule.hold:
        if not any(fishing[[*settings.streams].index(s)] for s in plan.streams(name)):
            yield f"hold.{name}", "it is closed, or no longer fishes"
    if rule.hold and (rule.f, rule.multiplier) == ("current", 1) and not rule.shares:
        yield "hold", "at the current F, every stream keeps its own"
    if len(rule.shares) == 1 and not rule.zeros:
        yield "shares", "there is only one"
    if (zeros := rule.zeros) and held:
        own = ("multiplier", "units", "shares")
        idle = [
            key for key in own if key not in zeros and getattr(rule, key) != getattr(Rule(f=0), key)
        ]
        yield from ((key, f"with {zeros[0]} = 0, only the held streams fish") for key in idle)
    elif zeros:
        for key in ("multiplier", "units", "moratorium", "effort", "shares", *_FLEET_KEYS):
            if key not in zeros and getattr(rule, key) != getattr(Rule(f=0), key):
                yield key, f"with {zeros[0]} = 0, nothing is fished"
        return
    if rule.p_star and rule.units not in (None, settings.benchmarks.yield_units, *PER_FISH):
        yield "units", "a limit in weight is given in benchmarks.yield_units"
    if rule.moratorium:
        for row, fleet in enumerate(settings.landings):
            if fleet in rule.release_mortality and not fishing[row]:
                yield f"release_mortality.{fleet}", "the fleet is closed, or no longer fishes"
    ours = _mortality(plan, rule, draws)

    def why_not(key: str, rest: object) -> str:
        other = _mortality(plan, rule.model_copy(update={key: rest}), draws)
        if np.allclose(ours, other, rtol=1e-9, atol=0):
            return "what it names is closed, no longer fishes, or already fishes in that way"
        if np.allclose(_as_found(plan, rule, ours), _as_found(plan, rule, other), 1e-9, 0):
            return "it changes every open fleet alike, and the rule itself finds their total F"
        return ""

    for key, given in ({"closed": rule.closed} | rule.changes).items():
        if given and (why := why_not(key, type(given)())):
            yield key, why
            continue
        for name in given:
            if isinstance(given, dict):
                if key == "scale" and given[name] == 1:
                    continue
                why = why_not(key, {other: v for other, v in given.items() if other != name})
            else:
                why = why_not(key, [other for other in given if other != name])
            if why:
                yield f"{key}.{name}", why


def _as_found(plan: Plan, rule: Rule, mortality: np.ndarray) -> np.ndarray:
    """F at age, less what the rule's own search sets: the level of each group of streams."""
    if not (rule.finds_f or rule.zeros or getattr(rule, "benchmarks", "") == "changed"):
        return mortality
    found, streams = mortality.copy(), [*plan.spec.settings.streams]
    for group in plan.groups(rule.model_copy(update={"closed": []})).values():
        own = found[:, (rows := np.isin(streams, group))]
        level = np.maximum(own.sum(axis=(1, 2, 3), keepdims=True), 1e-300)
        found[:, rows] = own / level * (not rule.zeros)
    return found


def _mortality(plan: Plan, rule: Rule, draws: Arrays) -> np.ndarray:
    """F by draw, stream, sex and age, at the effort of the last years."""
    f = changed_f(plan, rule, draws)
    return f[..., None, None] * changed_selectivity(plan.spec.settings, rule, draws)


def _names(rule: Rule) -> list[str]:
    fleets = rule.landings if isinstance(rule.landings, dict) else {}
    return [*rule.closed, *rule.hold, *rule.scale, *rule.shares, *fleets]


def beyond_the_end(plan: Plan) -> list[Notice]:
    """A warning for each year of a scenario that the projection does not reach."""
    options, found = plan.options, []
    for name, scenario in options.scenarios.items():
        end = max(plan.first_year + options.years - 1, scenario.year or 0)
        years = {
            "landings": [plan.management_year(scenario) + scenario.listed_years - 1],
            "recruitment": [
                period.until + 1 for period in plan.recruitment(scenario) if period.until
            ],
            "extra_m": [*plan.extra_m(scenario)],
        }
        for key in (key for key in years if max(years[key], default=0) > end):
            place = f"scenarios.{name}.{key}" if getattr(scenario, key) is not None else key
            text = f"projections.{place} has no effect after {end}, the last year projected."
            found.append(warning("projections.KEY.no_effect", text, place))
    return found


def unused_options(replicates: Replicates, framed: bool) -> list[Notice]:
    """A note for each key of [projections] that these scenarios, from this source, do not use.

    ``framed`` says whether a legal time frame was found.
    """
    plan, options, random = replicates.plan, replicates.options, replicates.stochastic
    scenarios, rules = options.scenarios.values(), [rule for _, rule in plan.rules()]
    single = "the base run gives a single path"
    named = any(
        rule.landings == "current" or (isinstance(rule.f, str) and rule.f != "rebuild")
        for rule in rules
    )
    needs = [
        ("replicates", random or any(s.probability for s in scenarios), single),
        *((key, random, single) for key in ("level", "target", "rates")),
        ("target", replicates.target is not None, "there is no reference SSB"),
        ("rates", named, "no rule has a named F or current landings"),
        ("recruitment", any(s.recruitment is None for s in scenarios), "each scenario has its own"),
        ("extra_m", any(s.extra_m is None for s in scenarios), "each scenario has its own"),
        (
            "sectors",
            any(name in options.sectors for rule in rules for name in _names(rule)),
            "no rule names a sector",
        ),
        ("interim", any(s.interim is None for s in scenarios), "each scenario has its own"),
        (
            "max_f",
            any(rule.finds_f and rule.p_star_sets != "f" for rule in rules),
            "it limits only the F that is found for landings or for rebuilding",
        ),
        ("rebuilding_start", framed, "no legal time frame applies"),
        (
            "fleet_f",
            any(rule.closed or rule.moratorium for rule in rules),
            "no rule has a closure or a moratorium",
        ),
    ]
    usual, keys, seen = Projections(), dict[str, list[str]](), set[str]()
    for key, used, why in needs:
        if not used and key not in seen and getattr(options, key) != getattr(usual, key):
            keys.setdefault(why, []).append(f"projections.{key}")
            seen.add(key)
    texts = [f"Not used here, as {why}: {', '.join(names)}." for why, names in keys.items()]
    proxy = plan.spec.settings.benchmarks.reference == "spr"
    if proxy and any(scenario.benchmarks == "changed" for scenario in scenarios):
        texts.append("Changed benchmarks move the F of an SPR proxy, but never its SSB.")
    return [note("projections.unused", text) for text in texts]
