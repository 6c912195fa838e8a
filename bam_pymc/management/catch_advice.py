"""Catch advice: the OFL and the ABC from one or more sets of draws, side by side."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from bam_pymc.counts import require_count
from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import checked_base
from bam_pymc.management.limits import NAME, Advisor
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.projections import wording
from bam_pymc.projections.study import Run, other_settings, require_projectable, unconverged
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec import weights
from bam_pymc.spec.caveats import joined
from bam_pymc.spec.plan import Plan, make_plan
from bam_pymc.spec.sections.projections import FLEET_KEYS, MAX_YEARS
from bam_pymc.spec.variables import reference_name
from bam_pymc.tables.cells import listed

LONGEST_PHASE_IN = 3
"""In years, under the guidelines to National Standard 1."""
_ASSUMPTIONS = (*FLEET_KEYS, "interim", "recruitment", "extra_m", "benchmarks")
type Like = str | Mapping[str, Any] | None


def advice(
    *results: Result,
    p_star: float | None = None,
    probability: float | None = None,
    year: int | None = None,
    years: int = 5,
    like: Like = None,
    constant: bool = False,
    phase_in: int = 1,
    current: float | None = None,
    model: Model | None = None,
    base: Result | None = None,
    seed: int = 1,
    settings: Mapping[str, Any] | None = None,
) -> Study:
    """The overfishing limit (OFL) and the acceptable biological catch (ABC), by year.

    Parameters
    ----------
    results
        An MCB ensemble, a posterior or a combined result, or several of them to set side by side.
    p_star
        The probability of overfishing that the ABC allows. Give this or ``probability``.
    probability, year
        The probability of being rebuilt that the ABC gives, and by when. By default the year ends
        the legal time frame.
    years
        The number of years of advice, from the end of the interim years.
    like
        A scenario of the model file whose fleets, interim years and recruitment to assume, or a
        dictionary with such keys.
    constant
        Whether the ABC is the same in every year.
    phase_in, current
        The number of years over which the ABC moves, in equal steps, from the ``current`` limit in
        thousands of pounds. By default that is the landings of the year before.
    model
        The model whose [projections] section to use, in place of the one stored in the result.
    base
        The base fit. It is made if it is not given.
    seed
        Seed for the replicates.
    settings
        Keys of [projections] to change, such as ``{"replicates": 20000}``.

    Returns
    -------
    Study
        ``advice`` has a row for each year from the first result, ``advice_by_source`` has those of
        every result, and ``advice_summary`` sets their landings side by side.
    """
    require_draws(results, model, seed, "advice")
    model = model or results[0].model
    require_phase_in(phase_in, current, years)
    plan = advice_plan(model, p_star, probability, year, years, like, settings)
    base = checked_base(model, base)
    by_base = Advisor(Run(plan, base, base, seed, any_rule=True), years)
    tables, lines, cautions, rebuilding = {}, [], [], {}
    for result in results:
        advisor = Advisor(Run(plan, result, base, seed), years)
        table = advisor.table(advisor.scenario(constant, phase_in, current))
        table["base_ofl_klb"] = by_base.ofl_given(table["abc_klb"])
        tables[result.kind] = table.assign(weight=weights.basis(plan.spec))
        cautions += [*cautions_of(advisor, table), *other_settings(result, model)]
        if found := advisor.findings:
            rebuilding[result.kind] = found
            f = "" if found["f_rebuild"] is None else f": F = {found['f_rebuild']:.3g}"
            lines.append(f"From the {wording.SOURCES[result.kind]}, {found['rule']}{f}.")
    first = results[0].kind
    by_source = pd.concat(tables, names=["source"]).reset_index(level=0).reset_index(drop=True)
    options = {"constant": constant, "phase_in": phase_in, "seed": seed, "rebuilding": rebuilding}
    return Study.of(
        model,
        "advice",
        "Catch advice",
        {
            "advice": tables[first],
            "advice_by_source": by_source,
            "advice_summary": _side_by_side(tables),
            "advice_details": _details(by_source),
        },
        shown=["advice_summary", "advice_details"],
        lines=[*rule_lines(advisor, constant, phase_in), *lines],
        facts={"source": first, "sources": [*tables], "p_star": p_star, "probability": probability}
        | options
        | {"weight": weights.basis(plan.spec), "replicates": plan.options.replicates},
        problems=unconverged(*results, base),
        cautions=list(dict.fromkeys(cautions)),
        caveat=joined([result.attrs["caveat"] for result in results]),
        fingerprint=results[0].attrs["fingerprint"],
    )


def require_draws(results: tuple[Result, ...], model: Model | None, seed: int, caller: str) -> None:
    for result in results:
        require_projectable(result, model or getattr(results[0], "model", None), seed, caller)
    kinds = [result.kind for result in results]
    if not kinds or "fit" in kinds or len({*kinds}) < len(kinds):
        cause = "give an MCB ensemble, a posterior or a combined result, or one of each"
        raise InputError(caller, "result", f"{cause}. A fit has no probabilities")


def require_phase_in(phase_in: int, current: float | None, years: int) -> None:
    require_count("phase_in", phase_in, 1)
    require_count("years", years, phase_in)
    if current is not None and not (isinstance(current, Real) and 0 <= float(current) < 1e30):
        raise InputError("advice", "current", f"give an amount of zero or more, not {current!r}")
    if current is not None and phase_in == 1:
        raise InputError("advice", "current", "it has no effect without a phase-in")
    if phase_in > LONGEST_PHASE_IN:
        cause = f"National Standard 1 allows at most {LONGEST_PHASE_IN} years"
        raise InputError("advice", "phase_in", cause)


def advice_plan(
    model: Model,
    p_star: float | None,
    probability: float | None,
    year: int | None,
    years: int,
    like: Like,
    settings: Mapping[str, Any] | None,
) -> Plan:
    """The plan whose one scenario is the ABC's rule."""
    require_count("years", years, 1)
    if (p_star is None) == (probability is None):
        cause = "give one of them. The choice is the Council's, so there is no default"
        raise InputError("advice", "p_star and probability", cause)
    for name, value, most in (("p_star", p_star, 0.5), ("probability", probability, 0.999)):
        if value is not None and not (isinstance(value, Real) and 0 < float(value) <= most):
            raise InputError("advice", name, f"it must be above 0 and at most {most}, not {value}")
    if year is not None and probability is None:
        raise InputError("advice", "year", "it has no effect without a probability of rebuilding")
    if isinstance(like, str):
        make_plan(model.spec, like)  # which refuses an unknown name
        declared = model.spec.content["projections"]["scenarios"][like]
        if declared.get("moratorium") or isinstance(declared.get("landings"), dict):
            cause = f"'{like}' sets each fleet's landings itself. Give a scenario with shares"
            raise InputError("advice", "like", cause)
        like = {key: value for key, value in declared.items() if key in _ASSUMPTIONS}
    if unknown := [key for key in like or {} if key not in _ASSUMPTIONS]:
        raise InputError("advice", f"like.{unknown[0]}", f"it takes {', '.join(_ASSUMPTIONS)}")
    if "years" in (settings or {}):
        raise InputError("advice", "settings.years", "give the number of years as years")
    rule = {"p_star": p_star} if p_star else {"f": "rebuild", "probability": probability}
    scenario = {**(like or {}), **rule, **({"year": year} if year else {})}
    plan = make_plan(model.spec, {NAME: scenario}, {**(settings or {}), "years": MAX_YEARS})
    total = plan.management_year(plan.options.scenarios[NAME]) - plan.first_year + years
    require_count("replicates x years", plan.options.replicates * total, 1)
    return replace(plan, options=plan.options.model_copy(update={"years": total}))


def cautions_of(advisor: Advisor, table: pd.DataFrame) -> list[Notice]:
    """What a committee must know of one source's table."""
    replicates, source = advisor.projector.replicates, wording.SOURCES[advisor.run.result.kind]
    found = [*advisor.run.cautions, *wording.cautions(replicates)]
    if table["shortfalls"].max() > 0.05 * replicates.rows.size:
        found.append(wording.shortfalls(NAME, table, replicates, bool(advisor.asked.hold)))
    for column, whose in (("ofl_klb", "its own"), ("base_ofl_klb", "the base run's")):
        if column in table and (over := table["abc_klb"] > table[column] * (1 + 1e-6)).any():
            worst = (table["abc_klb"] / table[column].clip(lower=1e-300)).max() - 1
            text = (
                f"The ABC from the {source} exceeds {whose} OFL in {listed(table['year'][over])}, "
                f"by up to {worst:.1%}. "
            )
            if column == "ofl_klb":
                found.append(warning("advice.above_ofl", f"{text}An ABC may not exceed the OFL."))
            else:
                why = "The draws are more hopeful than the base run: see why before adopting it."
                found.append(warning("advice.above_base", text + why))
    return found


def rule_lines(advisor: Advisor, constant: bool = False, phase_in: int = 1) -> list[str]:
    """What the OFL and the ABC are, and all that they assume."""
    plan, asked = advisor.plan, advisor.asked
    reference = reference_name(plan.spec.settings)
    if asked.p_star:
        rule = f"has a {100 * asked.p_star:g}% chance of overfishing (P* = {asked.p_star:g})"
        rule = f"is the most that {rule} or less in every year" if constant else rule
    elif constant:
        rule = f"is the most that gives a {100 * (asked.probability or 0):g}% chance of rebuilding"
    else:
        rule = "is the median of the landings at Frebuild, so its risks are those of a constant F"
    steps = f" It is reached in {phase_in} equal steps, none above the OFL." * (phase_in > 1)
    whose = "its own" if plan.options.target == "own" else "the base run's"
    return [
        f"The ABC {rule}{wording.changes(asked)}.{steps}",
        f"The OFL has an even chance of an F above {reference}, if the ABC was caught in the years "
        "before. Both are landings. Dead discards come on top of them.",
        weights.sentence(plan.spec),
        f"Recruitment is from {wording.assumptions(plan, asked)}. Each of "
        f"{plan.options.replicates:,} replicates is rebuilt at {whose} SSB at {reference}.",
        *(
            wording.interim(plan, plan.interim(asked))
            or [f"There are no interim years, so management starts in {plan.first_year}."]
        ),
    ]


def _side_by_side(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    first = next(iter(tables.values()))
    columns = {
        f"{kind}_{name}": table[name]
        for kind, table in tables.items()
        for name in ("ofl_klb", "abc_klb")
    }
    return pd.DataFrame(
        {"year": first["year"], **columns, "base_run_ofl_klb": first["base_ofl_klb"]}
    )


def _details(by_source: pd.DataFrame) -> pd.DataFrame:
    other = [name for name in by_source if name.startswith("abc_") and name.endswith("_klb")]
    other = [name for name in other[1:] if name.count("_") == 2 and by_source[name].any()]
    names = ["source", "year", "abc_kfish", *other, "abc_f", "p_overfishing", "p_rebuilt"]
    return by_source[[name for name in names if name in by_source]]
