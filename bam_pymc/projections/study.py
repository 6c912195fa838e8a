"""Runs the scenarios on a result, and says what they show."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd

from bam_pymc.counts import require_count
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.notices import Notice, inherited, warning
from bam_pymc.projections import wording
from bam_pymc.projections.dynamics import Projector
from bam_pymc.projections.fishery import check_fishery, check_held
from bam_pymc.projections.rebuilding import Rebuilding, TimeFrame, at_f
from bam_pymc.projections.replicates import Replicates, draws_of
from bam_pymc.projections.unused import beyond_the_end, unused_in_rules, unused_options
from bam_pymc.projections.yearly import yearly_tables
from bam_pymc.results.identity import require_fit, same_model
from bam_pymc.results.result import Result
from bam_pymc.results.stamps import stamp
from bam_pymc.results.study import Study
from bam_pymc.spec import weights
from bam_pymc.spec.caveats import joined, of_scenarios
from bam_pymc.spec.plan import Plan, Scenarios, make_plan
from bam_pymc.spec.sections.projections import Recruiting, Scenario
from bam_pymc.spec.variables import reference_name, units

_FRAME = ("start", "earliest", "generation", "deadline")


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
        Its tables are ``projections``, by scenario and year, ``projections_by_stream``,
        ``projection_summary`` and, for a stock below its target, ``rebuilding_times``. From MCB
        or a posterior, their names end in ``_mcb`` or ``_posterior``.
    """
    require_projectable(result, model, seed)
    given = {"years": years, "replicates": replicates}
    changes = {**(settings or {}), **{k: v for k, v in given.items() if v is not None}}
    plan = make_plan((model or result.model).spec, scenarios, changes)
    if result.kind != "fit":
        require_count("replicates x years", plan.options.replicates * plan.options.years, 1)
    study = Run(plan, result, base_for(plan, result, base), int(seed)).study()
    study.cautions[:0] = [] if model is None else other_settings(result, model)
    return study


def other_settings(result: Result, model: Model) -> list[Notice]:
    text = (
        f"The {wording.SOURCES[result.kind]} was made with other [uncertain], [joint] or [mcb] "
        "settings than the model's, and these projections do not follow the model's."
    )
    return [] if drawn_as(result, model) else [warning("projections.other_settings", text)]


def require_projectable(
    result: Result, model: Model | None, seed: int, caller: str = "project"
) -> None:
    if not isinstance(result, Result) or "kind" not in result.attrs:
        raise InputError(caller, "result", "give a fit, an MCB ensemble or a posterior")
    if unlike := result.attrs.get("unlike"):
        raise InputError(caller, "result", f"{unlike}. Project each run on its own")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(caller, "seed", f"give a whole number of zero or more, not {seed!r}")
    if model is not None and not same_model(result, model):
        cause = f"the {wording.SOURCES[result.kind]} is of other settings or data; run it again"
        raise InputError(caller, "model", cause)
    if result.kind == "mcb" and not result.attrs["kept"]:
        raise InputError(caller, "result", "the MCB ensemble kept no trials")


def unconverged(*results: Result | None) -> list[Notice]:
    """A problem for each result that a projection rests on and that has not converged."""
    return [
        inherited(f"The {wording.SOURCES[result.kind]} has not converged. {result.warnings[0]}")
        for result in results
        if result is not None and not result.converged
    ]


def drawn_as(result: Result, model: Model) -> bool:
    """Whether a model has the sections that directed a result's draws, whichever code made it."""
    return result.kind == "fit" or stamp(result.model, result.kind) == stamp(model, result.kind)


def table_name(stem: str, source: str) -> str:
    """The name of a table or a saved study, which differs by source so that all share a folder."""
    return stem if source == "fit" else f"{stem}_{source}"


def base_for(plan: Plan, result: Result, base: Result | None) -> Result | None:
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


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["scenario"]).reset_index(level=0).reset_index(drop=True)


class Run:
    """The scenarios of one plan on one result. With ``any_rule``, a fit keeps its P* scenarios."""

    def __init__(
        self, plan: Plan, result: Result, base: Result | None, seed: int, any_rule: bool = False
    ) -> None:
        self.result, self.base, self.seed = result, base, seed
        self.cautions: list[Notice] = []
        self.framed = False
        self.plan = plan = self._for_fit(plan) if result.kind == "fit" and not any_rule else plan
        self.draws = draws_of(result)
        check_fishery(plan, self.draws)
        self._projectors: dict[str, Projector] = {}
        self._searches: dict[Projector, Rebuilding] = {}
        self.replicates = self.projector().replicates

    def projector(self, scenario: Scenario | None = None, random: bool = False) -> Projector:
        """The replicates with a scenario's benchmarks. ``random`` adds recruitment to a fit."""
        changed = scenario if scenario and scenario.benchmarks == "changed" else None
        random = random or self.result.kind != "fit"
        if (
            key := repr((changed and (changed.closed, changed.changes), random))
        ) not in self._projectors:
            base = None if self.base is None else draws_of(self.base)
            count = self.plan.options.replicates if random else None
            replicates = Replicates(self.plan, self.draws, base, count, self.seed, changed)
            self._projectors[key] = Projector(replicates)
        return self._projectors[key]

    def rebuilding(self, scenario: Scenario, random: bool = False) -> Rebuilding:
        """For a fit, a probability can only come from random recruitment about the base run."""
        if random and self.result.kind == "fit" and wording.FIT_PROBABILITY not in self.cautions:
            self.cautions.append(wording.FIT_PROBABILITY)
        projector = self.projector(scenario, random)
        return self._searches.setdefault(projector, Rebuilding(projector))

    def _for_fit(self, plan: Plan) -> Plan:
        skipped = needs_draws(plan)
        kept = {name: s for name, s in plan.options.scenarios.items() if name not in skipped}
        if not kept:
            raise plan.fault(f"scenarios.{skipped[0]}", wording.P_STAR_NEEDS_DRAWS)
        self.cautions += [wording.not_run(name, wording.P_STAR_NEEDS_DRAWS) for name in skipped]
        return replace(plan, options=plan.options.model_copy(update={"scenarios": kept}))

    def rebuild(self, name: str, scenario: Scenario) -> tuple[Scenario, dict[str, Any]]:
        """The constant-F scenario that a rebuilding scenario comes to, and its findings."""
        key = f"scenarios.{name}"
        if self.projector(scenario).replicates.target is None:
            cause = "there is no SSB to rebuild to. Choose a proxy with benchmarks.reference."
            raise self.plan.fault(key, cause)
        year = scenario.year
        if year is None:
            frame = self.rebuilding(scenario).time_frame(scenario)
            self.framed |= frame is not None
            if frame is None or frame.deadline < self.plan.management_year(scenario):
                own = self.plan.recruitment(scenario) != [Recruiting()]
                self.cautions.append(wording.no_time_frame(name, frame, own))
                nothing = dict.fromkeys(("f_rebuild", "year", "probability"))
                return at_f(scenario, 0.0), {"rule": wording.out_of_reach(scenario), **nothing}
            year = frame.deadline
        search = self.rebuilding(scenario, bool(scenario.probability))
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

    def _time_frames(self) -> dict[str, TimeFrame | None]:
        """For each set of assumptions under which the stock is below its target, its time frame."""
        # The file's interim years count only if a scenario follows them, and so has checked them.
        scenarios = sorted(
            self.plan.options.scenarios.values(), key=lambda s: s.interim is not None
        )
        frames: dict[str, TimeFrame | None] = {}
        for scenario in scenarios:
            replicates, assumed = (
                self.projector(scenario).replicates,
                wording.assumptions(self.plan, scenario),
            )
            if assumed in frames or replicates.target is None:
                continue
            if (replicates["ssb_current"] >= replicates.target).mean() < 0.5:
                frames[assumed] = self.rebuilding(scenario).time_frame(scenario)
        return frames

    def study(self) -> Study:
        plan, kind, settings = self.plan, self.result.kind, self.plan.spec.settings
        by_year, by_stream, summary, rebuilding, shares = {}, {}, [], {}, {}
        for name, scenario in plan.options.scenarios.items():
            projector, assumed = self.projector(scenario), wording.assumptions(plan, scenario)
            check_held(projector.fishery, f"scenarios.{name}", scenario)
            if scenario.f == "rebuild":
                scenario, rebuilding[name] = self.rebuild(name, scenario)
                rule = rebuilding[name].pop("rule")
            else:
                rule = wording.rule(scenario, settings)
            if scenario.p_star_sets == "f" and self.base is not None:
                f = projector.replicates.f_at_p_star(scenario)
                shares[name] = share = f / float(self.base["estimate"]["f_ref"])
                rule += f": F = {f:.3g}, {share:.1%} of the base run's {reference_name(settings)}"
            table, by_stream[name] = yearly_tables(projector, scenario)
            by_year[name] = table
            if table["shortfalls"].any():
                held = any(each.hold for each in (scenario, *plan.interim(scenario)))
                self.cautions.append(wording.shortfalls(name, table, self.replicates, held))
                rule += ", NOT MET in some years" * bool(
                    table["shortfalls"].max() > self.replicates.rows.size / 2
                )
            row = {"scenario": name, "rule": rule, "recruitment": assumed}
            summary.append(row | self._summary(scenario, table))
        frames, random = self._time_frames(), self.replicates.stochastic
        frame_lines = [wording.time_frame(frame, random, text) for text, frame in frames.items()]
        frame = next(iter(frames.values()), None)
        tables = {"projections": _stacked(by_year), "projection_summary": pd.DataFrame(summary)}
        if times := [{"recruitment": t, **f.by_method()} for t, f in frames.items() if f]:
            tables["rebuilding_times"] = pd.DataFrame(times).astype({"tmax_75_percent_f": "Int64"})
        shown = [table_name(name, kind) for name in [*tables][1:]]
        tables["projections_by_stream"] = _stacked(by_stream).assign(
            weight=weights.basis(plan.spec)
        )
        own = "scenarios" not in plan.given or "source" in plan.given
        unused = unused_options(self.replicates, self.framed or any(frames.values()))
        return Study.of(
            Model(plan.spec),
            "projections",
            f"Projections from the {wording.SOURCES[kind]}",
            {table_name(name, kind): table for name, table in tables.items()},
            shown=shown,
            lines=[*wording.method(self.replicates, kind), *frame_lines, *unused],
            facts=self._facts(frame)
            | {
                "table": table_name("projections", kind),
                "rebuilding": rebuilding,
                "p_star_share": shares,
            },
            problems=unconverged(self.result, self.base),
            cautions=[
                *self.cautions,
                *wording.cautions(self.replicates),
                *unused_in_rules(self.replicates),
                *beyond_the_end(plan),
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
            "weight": weights.basis(self.plan.spec),
            "time_frame": frame and {key: getattr(frame, key) for key in _FRAME},
        }
