"""Runs the scenarios on a result, and says what they show."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any

import pandas as pd

from bam_pymc.counts import require_count
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.notices import Notice, inherited, warning
from bam_pymc.projections import wording
from bam_pymc.projections.dynamics import Projector
from bam_pymc.projections.fishery import check_fishery
from bam_pymc.projections.rebuilding import SEARCH_YEARS, Rebuilding, TimeFrame, at_f
from bam_pymc.projections.replicates import Replicates, draws_of
from bam_pymc.projections.unused import unused_in_rules, unused_options
from bam_pymc.projections.yearly import yearly_table
from bam_pymc.results.identity import require_fit, same_model
from bam_pymc.results.result import Result
from bam_pymc.results.stamps import stamp
from bam_pymc.results.study import Study
from bam_pymc.spec.caveats import joined, of_scenarios
from bam_pymc.spec.plan import Plan, Scenarios, make_plan
from bam_pymc.spec.sections.projections import Scenario
from bam_pymc.spec.variables import reference_name, units


def project(
    result: Result,
    scenarios: Scenarios = None,
    *,
    model: Model | None = None,
    base: Result | None = None,
    years: int | None = None,
    replicates: int | None = None,
    seed: int = 1,
    settings: Mapping[str, Any] | None = None,
) -> Study:
    """Project the stock under management scenarios.

    A fit gives one path, with bias-corrected mean recruitment. An MCB ensemble or a posterior
    gives replicates, each a trial or a draw with random recruitment.

    Parameters
    ----------
    result
        A fit, an MCB ensemble or a posterior.
    scenarios
        By default, the model file's. Otherwise some of their names, or a dictionary with the
        file's keys, such as ``{"low": {"f": "msy", "multiplier": 0.75}}``. These follow the file's
        interim years, unless they give ``"interim": []`` or their own.
    model
        The model whose [projections] section to use, in place of the one stored in the result.
    base
        The base fit, for ``target = "base"`` or ``rates = "base"``. It is made if need be.
    years, replicates
        The number of years and of replicates, in place of the model file's.
    seed
        The same seed gives the same replicates, whichever scenarios are run.
    settings
        Other keys of [projections] to change, such as ``{"target": "base"}``.

    Returns
    -------
    Study
        Its tables are ``projections``, by scenario and year, and ``projection_summary``. From MCB
        or a posterior, their names end in ``_mcb`` or ``_posterior``.
    """
    if not isinstance(result, Result) or "kind" not in result.attrs:
        raise InputError("project", "result", "give a fit, an MCB ensemble or a posterior")
    if unlike := result.attrs.get("unlike"):
        raise InputError("project", "result", f"{unlike}. Project each run on its own")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError("project", "seed", f"give a whole number of zero or more, not {seed!r}")
    if model is not None and not same_model(result, model):
        cause = f"the {wording.SOURCES[result.kind]} is of other settings or data; run it again"
        raise InputError("project", "model", cause)
    given = {"years": years, "replicates": replicates}
    changes = {**(settings or {}), **{k: v for k, v in given.items() if v is not None}}
    plan = make_plan((model or result.model).spec, scenarios, changes)
    if result.kind != "fit":
        require_count("replicates x years", plan.options.replicates * plan.options.years, 1)
    study = _Run(plan, result, _base(plan, result, base), int(seed)).study()
    if model is not None and not drawn_as(result, model):
        text = (
            f"The {wording.SOURCES[result.kind]} was made with other [uncertain], [joint] or [mcb] "
            "settings than the model's, and these projections do not follow the model's."
        )
        study.cautions.insert(0, warning("projections.other_settings", text))
    return study


def drawn_as(result: Result, model: Model) -> bool:
    """Whether a model has the sections that directed a result's draws, whichever code made it."""
    return result.kind == "fit" or stamp(result.model, result.kind) == stamp(model, result.kind)


def table_name(stem: str, source: str) -> str:
    """The name of a table or a saved study, which differs by source so that all share a folder."""
    return stem if source == "fit" else f"{stem}_{source}"


def _base(plan: Plan, result: Result, base: Result | None) -> Result | None:
    if result.kind == "fit" or not plan.uses_base:
        return None
    if base is None:
        from bam_pymc.estimation.fitting import fit

        base = fit(Model(plan.spec))
    require_fit(base, result)
    return base


def needs_draws(plan: Plan) -> list[str]:
    """The scenarios that a fit cannot run: a P* needs the uncertainty of the reference F."""
    return [
        name
        for name, scenario in plan.options.scenarios.items()
        if any(rule.p_star for rule in (scenario, *plan.interim(scenario)))
    ]


class _Run:
    """The scenarios of one plan on one result."""

    def __init__(self, plan: Plan, result: Result, base: Result | None, seed: int) -> None:
        self.result, self.base, self.seed = result, base, seed
        self.cautions: list[Notice] = []
        self.framed = False
        self.plan = plan = self._for_fit(plan) if result.kind == "fit" else plan
        self.draws = draws_of(result)
        if not len(self.draws["r0"]):
            raise InputError("project", "result", "the MCB ensemble kept no trials")
        check_fishery(plan, self.draws)
        count = None if result.kind == "fit" else plan.options.replicates
        base_draw = None if base is None else draws_of(base)
        self.replicates = Replicates(plan, self.draws, base_draw, count, seed)
        self.projector = Projector(self.replicates)

    def _for_fit(self, plan: Plan) -> Plan:
        skipped = needs_draws(plan)
        kept = {name: s for name, s in plan.options.scenarios.items() if name not in skipped}
        if not kept:
            raise plan.fault(f"scenarios.{skipped[0]}", wording.P_STAR_NEEDS_DRAWS)
        self.cautions += [wording.not_run(name, wording.P_STAR_NEEDS_DRAWS) for name in skipped]
        return replace(plan, options=plan.options.model_copy(update={"scenarios": kept}))

    @cached_property
    def rebuilding(self) -> Rebuilding:
        return Rebuilding(self.projector)

    @cached_property
    def random_rebuilding(self) -> Rebuilding:
        """For a fit, a probability can only come from random recruitment about the base run."""
        if self.replicates.stochastic:
            return self.rebuilding
        self.cautions.append(wording.FIT_PROBABILITY)
        count = self.plan.options.replicates
        return Rebuilding(Projector(Replicates(self.plan, self.draws, None, count, self.seed)))

    def _rebuild(self, name: str, scenario: Scenario) -> tuple[Scenario, dict[str, Any]]:
        """The constant-F scenario that a rebuilding scenario comes to, and its findings."""
        key = f"scenarios.{name}"
        if self.replicates.target is None:
            cause = "there is no SSB to rebuild to. Choose a proxy with benchmarks.reference."
            raise self.plan.fault(key, cause)
        year = scenario.year
        if year is None:
            frame = self.rebuilding.time_frame(scenario)
            self.framed |= frame is not None
            if frame is None or frame.deadline < self.plan.management_year(scenario):
                own = (scenario.recruitment or self.plan.options.recruitment) != "curve"
                self.cautions.append(wording.no_time_frame(name, frame, own))
                nothing = dict.fromkeys(("f_rebuild", "year", "probability"))
                return at_f(scenario, 0.0), {"rule": wording.out_of_reach(scenario), **nothing}
            year = frame.deadline
        search = self.random_rebuilding if scenario.probability else self.rebuilding
        found = search.f_rebuild(scenario, scenario.probability or 0.5, year)
        random = search.projector.replicates.stochastic
        if found.limit:
            self.cautions.append(wording.at_limit(name, found, year, random))
        findings = {
            "rule": wording.rebuilding_rule(scenario, found, year, random),
            "f_rebuild": None if found.limit == "zero" else found.f,
            "year": year,
            "probability": found.probability if random else None,
        }
        return at_f(scenario, found.f), findings

    def _time_frame(self) -> tuple[TimeFrame | None, list[str]]:
        """The legal time frame, for a stock that is below its target."""
        target = self.replicates.target
        if target is None or (self.replicates["ssb_current"] >= target).mean() >= 0.5:
            return None, []
        # The file's interim years count only if a scenario follows them, and so has checked them.
        scenarios = list(self.plan.options.scenarios.values())
        scenario = next((s for s in scenarios if s.interim is None), scenarios[0])
        frame = self.rebuilding.time_frame(scenario.model_copy(update={"recruitment": None}))
        if frame is None:
            return None, [f"At F = 0 the stock does not rebuild within {SEARCH_YEARS} years."]
        return frame, [wording.time_frame(frame, self.replicates.stochastic)]

    def study(self) -> Study:
        plan, kind, settings = self.plan, self.result.kind, self.plan.spec.settings
        tables, summary, rebuilding, shares = {}, [], {}, {}
        for name, scenario in plan.options.scenarios.items():
            if scenario.f == "rebuild":
                scenario, rebuilding[name] = self._rebuild(name, scenario)
                rule = rebuilding[name].pop("rule")
            else:
                rule = wording.rule(scenario, settings)
            if scenario.p_star_sets == "f" and self.base is not None:
                f = self.replicates.f_at_p_star(scenario)
                shares[name] = share = f / float(self.base["estimate"]["f_ref"])
                rule += f": F = {f:.3g}, {share:.1%} of the base run's {reference_name(settings)}"
            tables[name] = table = yearly_table(self.projector, scenario)
            summary.append({"scenario": name, "rule": rule, **self._summary(scenario, table)})
            if table["shortfalls"].any():
                self.cautions.append(wording.shortfalls(name, table, self.replicates))
        frame, frame_lines = self._time_frame()
        yearly = pd.concat(tables, names=["scenario"]).reset_index(level=0).reset_index(drop=True)
        names = table_name("projections", kind), table_name("projection_summary", kind)
        own = "scenarios" not in plan.given or "source" in plan.given
        unused = unused_options(self.replicates, self.framed or frame is not None)
        return Study.of(
            Model(plan.spec),
            "projections",
            f"Projections from the {wording.SOURCES[kind]}",
            dict(zip(names, (yearly, pd.DataFrame(summary)), strict=True)),
            shown=[names[1]],
            lines=[*wording.method(self.replicates, kind), *frame_lines, *unused],
            facts=self._facts(frame)
            | {"table": names[0], "rebuilding": rebuilding, "p_star_share": shares},
            problems=[
                inherited(
                    f"The {wording.SOURCES[source.kind]} has not converged. {source.warnings[0]}"
                )
                for source in (self.result, self.base)
                if source is not None and not source.converged
            ],
            cautions=[
                *self.cautions,
                *wording.cautions(self.replicates),
                *unused_in_rules(self.replicates),
            ],
            caveat=joined([self.result.attrs["caveat"], of_scenarios(plan.options) if own else ""]),
            fingerprint=self.result.attrs["fingerprint"],
        )

    def _summary(self, scenario: Scenario, table: pd.DataFrame) -> dict[str, Any]:
        """The first year of management, the last year, and the first year at the target."""
        landings = f"landings_{self.plan.spec.settings.benchmarks.yield_units}"
        start = self.plan.management_year(scenario)
        first, last = table.iloc[start - self.plan.first_year], table.iloc[-1]
        row = {"start": start, "first_f": first["f"], f"first_{landings}": first[landings]}
        row |= {f"last_{name}": last[name] for name in ("ssb", "p_rebuilt") if name in table}
        if "ssb_over_target" in table:
            # With exactly half at the target, as under Frebuild, the median is a hair below it.
            random = "p_rebuilt" in table
            met = table["p_rebuilt"] >= 0.5 if random else table["ssb_over_target"] >= 1
            rebuilt = table["year"][met]
            row["at_target_in"] = str(rebuilt.iloc[0]) if len(rebuilt) else "not by the end"
        return row

    def _facts(self, frame: TimeFrame | None) -> dict[str, Any]:
        options, settings = self.plan.options, self.plan.spec.settings
        random = self.replicates.stochastic
        return {
            "source": self.result.kind,
            "replicates": self.replicates.rows.size,
            "seed": self.seed,
            "level": options.level,
            "target": options.target if random else "base",
            "rates": options.rates if random else "base",
            "target_ssb": wording.single_target(self.replicates),
            "reference": reference_name(settings),
            "ssb_units": units("{ssb}", settings),
            "yield_units": settings.benchmarks.yield_units,
            "time_frame": frame and frame._asdict() | {"deadline": frame.deadline},
        }
