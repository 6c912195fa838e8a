"""The sentences that go with a projection's tables."""

import numpy as np
import pandas as pd

from bam_pymc.projections.rebuilding import SHORT_PLAN, Frebuild, TimeFrame
from bam_pymc.projections.replicates import Replicates
from bam_pymc.spec.projections import MAX_F, Rule, Scenario
from bam_pymc.spec.settings import Settings
from bam_pymc.spec.variables import reference_name, units
from bam_pymc.spec.varying import reference_sentences

SOURCES = {
    "fit": "base run",
    "posterior": "posterior",
    "mcb": "MCB ensemble",
    "cut": "cut posterior",
    "combined": "combined runs",
}
P_STAR_NEEDS_DRAWS = "p_star needs the uncertainty of an MCB ensemble or a posterior"
FIT_PROBABILITY = (
    "From the base run, the probability behind Frebuild allows for random recruitment and effort "
    "alone. Project from MCB or the posterior to allow for the uncertainty of the assessment."
)


def rule(given: Rule, settings: Settings) -> str:
    """A rule in a few words."""
    share = "" if given.multiplier == 1 else f"{100 * given.multiplier:g}% of "
    if given.p_star:
        text = f"P* = {given.p_star:g}"
    elif given.landings == "current":
        text = f"{share}current landings"
    elif given.landings is not None:
        text = f"{share}{given.landings:g} {given.units or settings.benchmarks.yield_units} landed"
    elif isinstance(given.f, str):
        names = {"current": "Fcurrent", "msy": "Fmsy", "reference": reference_name(settings)}
        text = share + names.get(given.f, given.f)
    else:
        text = f"{share}F = {given.f:g}"
    text = f"moratorium at {text}" if given.moratorium else text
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
        return f"F = 0, as rebuilding {goal} is OUT OF REACH"
    return f"Frebuild, {goal}" + (", held to max_f" if found.limit else "")


def at_limit(name: str, found: Frebuild, year: int, random: bool) -> str:
    key = f"projections.scenarios.{name}"
    if found.limit == "max_f":
        return (
            f"Scenario {name}: the stock is at its target in {year} even at F = {found.f:g}, so "
            f"that F is used. Raise projections.max_f, or change {key}.year."
        )
    reached = f"a probability of only {found.probability:.3f}" if random else "too little SSB"
    return (
        f"Scenario {name} has no Frebuild, and is run at F = 0, which gives {reached} in {year}. "
        f"Set a later {key}.year" + (f" or a lower {key}.probability." if random else ".")
    )


def shortfalls(name: str, table: pd.DataFrame, replicates: Replicates) -> str:
    counts = table["shortfalls"]
    where = f", in up to {counts.max():,} of {replicates.rows.size:,} replicates"
    return (
        f"Scenario {name}: the stock cannot supply the landings in {(counts > 0).sum()} of "
        f"{len(table)} years from {table['year'][counts > 0].iloc[0]}"
        f"{where if replicates.stochastic else ''}. F is then held to projections.max_f = "
        f"{replicates.options.max_f:g}, and less is landed."
    )


def time_frame(frame: TimeFrame, random: bool) -> str:
    reached = "has an even chance of being rebuilt" if random else "is rebuilt"
    why = f"one generation, {frame.generation} years, later"
    if frame.is_short:
        why = f"year {SHORT_PLAN} of a plan that starts in {frame.start}"
    return (
        f"At F = 0 the stock {reached} in {frame.earliest}. If a rebuilding plan is needed, the "
        f"longest legal time frame ends in {frame.deadline}: {why}."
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
    if isinstance(options.recruitment, tuple):
        lines.append("Mean recruitment is that of {}-{}.".format(*options.recruitment))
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
        year = plan.first_year
        for period in options.interim:
            years = f"{year}-{year + period.years - 1}" if period.years > 1 else year
            lines.append(f"Before management, {years}: {rule(period, settings)}.")
            year += period.years
    return lines


def cautions(replicates: Replicates) -> list[str]:
    options = replicates.options
    found = [
        f"In {round(share * replicates.rows.size):,} replicates, {key} comes to an F above "
        f"{MAX_F:g}, which would be refused if it were given as a number."
        for key, share in replicates.excesses.items()
    ]
    if replicates.left_out:
        found.append(
            f"{replicates.left_out} of {len(replicates.draws['r0'])} draws are left out, as they "
            "lack a benchmark that is needed. Raise benchmarks.max_f, or use a proxy."
        )
    if replicates.target is None:
        found.append(
            "There is no reference SSB, so rebuilding is not judged. See benchmarks.reference."
        )
    if options.spawning_z == "previous_year":
        found.append(
            "Projected SSB uses the previous year's Z (projections.spawning_z), so it answers a "
            "change in F a year late."
        )
    return found
