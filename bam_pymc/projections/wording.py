"""The sentences that go with a projection's tables."""

from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.notices import Notice, warning
from bam_pymc.projections.rebuilding import SEARCH_YEARS, SHORT_PLAN, Frebuild, TimeFrame
from bam_pymc.projections.replicates import Replicates
from bam_pymc.spec import weights
from bam_pymc.spec.checks.process_error import reference_sentences
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.projections import MAX_F, Interim, Recruiting, Rule, Scenario
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.spec.variables import reference_name, units

SOURCES = {
    "fit": "base run",
    "posterior": "posterior",
    "mcb": "MCB ensemble",
    "cut": "cut posterior",
    "combined": "combined runs",
}
P_STAR_NEEDS_DRAWS = "p_star needs the uncertainty of an MCB ensemble or a posterior"
FIT_PROBABILITY = warning(
    "projections.probability",
    "From the base run, the probability behind Frebuild allows for random recruitment and effort "
    "alone. Project from MCB or the posterior to allow for the uncertainty of the assessment.",
)


def rule(given: Rule, settings: Settings) -> str:
    """A rule in a few words."""
    share = "" if given.multiplier == 1 else f"{100 * given.multiplier:g}% of "
    if given.p_star:
        text = f"P* = {given.p_star:g}"
    elif given.landings == "current":
        text = f"{share}current landings"
    elif given.landings is not None:
        unit = given.units or settings.benchmarks.yield_units
        text = f"{share}{_amounts(given.landings)} {unit} landed"
    elif isinstance(given.f, str):
        names = {"current": "Fcurrent", "msy": "Fmsy", "reference": reference_name(settings)}
        text = share + names.get(given.f, given.f)
    else:
        text = f"{share}F = {given.f:g}"
    if given.moratorium:
        effort = "-".join(dict.fromkeys(f"{end:g}" for end in given.effort))
        text = f"moratorium at {text}" + ("" if effort == "1" else f", effort times {effort}")
    return text + changes(given)


def _amounts(given: Any) -> str:
    if isinstance(given, dict):
        return " and ".join(f"{name} {_amounts(each)}" for name, each in given.items())
    if isinstance(given, list):
        shown = [f"{each:g}" for each in given]
        return " then ".join(shown if len(shown) < 4 else [shown[0], "...", shown[-1]])
    return f"{given:g}"


def recruitment(periods: list[Recruiting]) -> str:
    """An assumption about mean recruitment, in a few words."""
    parts = []
    for period in periods:
        text = "the curve"
        if period.years:
            text = "the {} mean of {}-{}".format(period.mean, *period.years)
        text = text if period.multiplier == 1 else f"{period.multiplier:g} times {text}"
        parts.append(text + (f" through {period.until}" if period.until else ""))
    return ", then ".join(parts)


def assumptions(plan: Plan, scenario: Scenario) -> str:
    """A scenario's recruitment, with any extra M and changed benchmarks."""
    text = recruitment(plan.recruitment(scenario))
    for year, extra in plan.extra_m(scenario).items():
        text += f"; M + {extra:g} in {year}"
    return text + "; changed benchmarks" * (scenario.benchmarks == "changed")


def changes(given: Rule) -> str:
    """How a rule's fleets differ from the usual ones."""
    text = ""
    if given.shares:
        text += ", shared " + " and ".join(f"{100 * v:g}% {n}" for n, v in given.shares.items())
    if given.hold:
        text += f", holding the F of {', '.join(given.hold)}"
    for fleet, factor in given.scale.items():
        text += f", {fleet} times {factor:g}"
    if given.selectivity:
        text += f", new selectivity for {', '.join(given.selectivity)}"
    for fleet, mortality in given.changes.get("release_mortality", {}).items():
        text += f", release mortality {mortality:g} for {fleet}"
    return f"{text}, without {', '.join(given.closed)}" if given.closed else text


def rebuilding_rule(scenario: Scenario, found: Frebuild, year: int, random: bool) -> str:
    goal = f"{100 * (scenario.probability or 0.5):g}% in {year}" if random else f"in {year}"
    if found.limit == "zero":
        return out_of_reach(scenario, f" {goal}")
    return f"Frebuild, {goal}" + (", held to max_f" if found.limit else "") + changes(scenario)


def out_of_reach(scenario: Scenario, goal: str = "") -> str:
    return f"F = 0{changes(scenario)}, as rebuilding{goal} is OUT OF REACH"


def at_limit(name: str, found: Frebuild, year: int, random: bool) -> Notice:
    key = f"projections.scenarios.{name}"
    if found.limit == "max_f":
        text = (
            f"Scenario {name}: the stock is at its target in {year} even at F = {found.f:g}, so "
            f"that F is used. Raise projections.max_f, or change {key}.year."
        )
        return warning("projections.SCENARIO.max_f", text, name)
    reached = f"a probability of only {found.probability:.3f}" if random else "too little SSB"
    cure = f"Set a later {key}.year" + (f" or a lower {key}.probability." if random else ".")
    return _no_f_rebuild(name, f"which gives {reached} in {year}. {cure}")


def no_time_frame(name: str, frame: TimeFrame | None, low_recruitment: bool) -> Notice:
    """For a scenario with no year of its own, if the legal time frame gives it none."""
    if frame:
        why = f"as the legal time frame ends in {frame.deadline}, before management starts."
        return _no_f_rebuild(name, f"{why} Set projections.scenarios.{name}.year.")
    why = f"at which the stock does not rebuild within {SEARCH_YEARS} years."
    if low_recruitment:
        why += " The scenario's recruitment is not the one that sets the target."
    return _no_f_rebuild(name, why)


def _no_f_rebuild(name: str, why: str) -> Notice:
    text = f"Scenario {name} has no Frebuild, and is run at F = 0, {why}"
    return warning("projections.SCENARIO.out_of_reach", text, name)


def shortfalls(name: str, table: pd.DataFrame, replicates: Replicates, held: bool) -> Notice:
    counts = table["shortfalls"]
    where = f", in up to {counts.max():,} of {replicates.rows.size:,} replicates"
    text = (
        f"Scenario {name}: the stock cannot supply the landings in {(counts > 0).sum()} of "
        f"{len(table)} years from {table['year'][counts > 0].iloc[0]}"
        f"{where if replicates.stochastic else ''}. F is then held to projections.max_f = "
        f"{replicates.options.max_f:g}, and less is landed."
    )
    text += " Or the held streams alone exceed the rule, and the others land nothing." * held
    return warning("projections.SCENARIO.shortfall", text, name)


def time_frame(frame: TimeFrame | None, random: bool, assumed: str) -> str:
    lead = f"With recruitment from {assumed}, at F = 0 the stock"
    if frame is None:
        return f"{lead} does not rebuild within {SEARCH_YEARS} years."
    reached = "has an even chance of being rebuilt" if random else "is rebuilt"
    why = f"one generation, {frame.generation} years, later"
    if frame.is_short:
        why = f"year {SHORT_PLAN} of a plan that starts in {frame.start}"
    return (
        f"{lead} {reached} in {frame.earliest}. If a rebuilding plan is needed, its "
        f"legal time frame ends in {frame.deadline}: {why}."
    )


def single_target(replicates: Replicates) -> float | None:
    """The target SSB, if all replicates share one."""
    target = replicates.target
    return float(target[0]) if target is not None and np.ptp(target) == 0 else None


def method(replicates: Replicates, source: str) -> list[str]:
    """How the projection was made, and which target and rates it used."""
    plan, options, settings = replicates.plan, replicates.options, replicates.settings
    span = f"{plan.first_year}-{plan.first_year + options.years - 1}"
    lines = [f"{span}, deterministic, with mean recruitment."]
    whose = {"own": "each replicate's own", "base": "the base run's"}
    if replicates.stochastic:
        lines = [
            f"{span}: medians of {replicates.rows.size:,} replicates of "
            f"{np.unique(replicates.rows).size:,} {'trials' if source == 'mcb' else 'draws'}, with "
            f"random recruitment. Named rates such as Fcurrent are {whose[options.rates]}."
        ]
    lines.append(weights.sentence(plan.spec))
    lines += reference_sentences(settings, plan.spec.references.processes)
    if replicates.target is not None:
        value = single_target(replicates)
        lines.append(
            f"The target is {whose[options.target if replicates.stochastic else 'base']} SSB at "
            + reference_name(settings)
            + (
                f", {value:,.{max(4 - int(np.log10(value)), 0)}f} {units('{ssb}', settings)}."
                if value
                else "."
            )
        )
    if any(scenario.interim is None for scenario in options.scenarios.values()):
        lines += interim(plan, options.interim)
    return lines


def interim(plan: Plan, periods: list[Interim]) -> list[str]:
    year, lines = plan.first_year, []
    for period in periods:
        years = f"{year}-{year + period.years - 1}" if period.years > 1 else year
        lines.append(f"Before management, {years}: {rule(period, plan.spec.settings)}.")
        year += period.years
    return lines


def cautions(replicates: Replicates) -> list[Notice]:
    found = []
    for key, share in replicates.excesses.items():
        text = (
            f"In {round(share * replicates.rows.size):,} replicates, {key} comes to an F above "
            f"{MAX_F:g}, which would be refused if it were given as a number."
        )
        found.append(warning("projections.RULE.high_f", text, key))
    if replicates.left_out:
        text = (
            f"{replicates.left_out} of {len(replicates.draws['r0'])} draws are left out, as they "
            "lack a benchmark that is needed. Raise benchmarks.max_f, or use a proxy."
        )
        found.append(warning("projections.draws", text))
    if replicates.target is None:
        text = "There is no reference SSB, so rebuilding is not judged. See benchmarks.reference."
        found.append(warning("projections.no_target", text))
    if replicates.options.spawning_z == "previous_year":
        text = (
            "Projected SSB uses the previous year's Z (projections.spawning_z), so it answers a "
            "change in F a year late."
        )
        found.append(warning("projections.spawning_z", text))
    return found


def not_run(name: str, why: str) -> Notice:
    return warning("projections.SCENARIO.not_run", f"Left out {name}: {why.rstrip('.')}.", name)
