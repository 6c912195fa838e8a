"""Settings of a projection that are accepted, but change nothing where they stand."""

from collections.abc import Iterator

import numpy as np

from bam_pymc.notices import Notice, note, warning
from bam_pymc.projections.fleets import changed_f, changed_selectivity
from bam_pymc.projections.replicates import Replicates
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.spec.sections.projections import Projections, Rule
from bam_pymc.spec.sections.settings import Settings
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
        for key, why in _unused(replicates.settings, rule, draws)
    ]
    return list(dict.fromkeys(found))


def _unused(settings: Settings, rule: Rule, draws: Arrays) -> Iterator[tuple[str, str]]:
    if zeros := rule.zeros:
        for key in ("multiplier", "units", "moratorium", "effort", *_FLEET_KEYS):
            if key not in zeros and getattr(rule, key) != getattr(Rule(f=0), key):
                yield key, f"with {zeros[0]} = 0, nothing is fished"
        return
    if rule.p_star and rule.units not in (None, settings.benchmarks.yield_units, *PER_FISH):
        yield "units", "a limit in weight is given in benchmarks.yield_units"
    if rule.moratorium:
        fishing = changed_f(settings, rule, draws).any(axis=0)
        for row, fleet in enumerate(settings.landings):
            if fleet in rule.release_mortality and not fishing[row]:
                yield f"release_mortality.{fleet}", "the fleet is closed, or no longer fishes"
    ours = _mortality(settings, rule, draws)

    def why_not(key: str, rest: object) -> str:
        other = _mortality(settings, rule.model_copy(update={key: rest}), draws)
        if np.allclose(ours, other, rtol=1e-9, atol=0):
            return "what it names is closed, no longer fishes, or already fishes in that way"
        totals = [each.sum(axis=(1, 2, 3), keepdims=True) for each in (ours, other)]
        if rule.finds_f and np.allclose(ours * totals[1], other * totals[0], rtol=1e-9, atol=0):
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


def _mortality(settings: Settings, rule: Rule, draws: Arrays) -> np.ndarray:
    """F by draw, stream, sex and age, at the effort of the last years."""
    f = changed_f(settings, rule, draws)
    return f[..., None, None] * changed_selectivity(settings, rule, draws)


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
    return [
        note("projections.unused", f"Not used here, as {why}: {', '.join(names)}.")
        for why, names in keys.items()
    ]
