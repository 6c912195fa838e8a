"""The report's sections on uncertainty, diagnostics, projections and provenance."""

import json
from dataclasses import replace
from importlib.metadata import version
from itertools import batched

import pandas as pd

from bam_pymc.figures.parameters import parameter_names
from bam_pymc.figures.parts import LEVEL, spelled
from bam_pymc.figures.style import LABELS
from bam_pymc.reporting.blocks import Block, Table, Text, Topic, cell, heading, plot, table
from bam_pymc.reporting.contents import FILES, Contents
from bam_pymc.results import estimates
from bam_pymc.results.description import KINDS
from bam_pymc.results.kinds import STUDIES, kind_of
from bam_pymc.results.result import Result
from bam_pymc.results.shares import worded
from bam_pymc.results.study import Study

_PRIORS_PER_FIGURE, _SCENARIOS_PER_FIGURE = 24, 5
_PARAMETERS = {
    "parameter": "Parameter",
    "estimate": "Estimate",
    "se": "SE",
    "lower_bound": "Lower bound",
    "upper_bound": "Upper bound",
    "prior": "Prior",
    "flag": "Flag",
}


def _alerts(part: Result | Study) -> list[Block]:
    if part.fits_converged if isinstance(part, Study) else part.converged:
        style = "problem" if isinstance(part, Study) and part.problems else "caution"
        return [Text("\n".join(part.warnings), style)] if part.warnings else []
    return [Text("\n".join(["NOT CONVERGED.", *part.warnings]), "problem")]


def _findings(study: Study) -> list[Block]:
    notes = kind_of(study.kind).notes
    tables = [table(heading(name), notes.get(name, ""), study[name]) for name in study.shown]
    for name, shown in zip(study.shown, tables, strict=True):
        for (row, column), words in worded(study[name].head(len(shown.rows)), study.facts).items():
            shown.rows[row][column] = words
    return [*_alerts(study), *map(Text, study.lines), *tables]


def _topic(study: Study, *elsewhere: str) -> Topic:
    figures = [
        plot(picture.name, study, title=study.title * (picture.name == study.kind))
        for picture in kind_of(study.kind).pictures
        if picture.when(study) and "*" not in (picture.file or "") and picture.name not in elsewhere
    ]
    return Topic(study.title, [*_findings(study), *figures])


def studies(section: str, contents: Contents) -> list[Topic]:
    """The studies whose kinds belong in a section."""
    order = {kind: place for place, kind in enumerate(STUDIES)}
    own = [study for study in contents.studies.values() if kind_of(study.kind).section == section]
    return [*map(_topic, sorted(own, key=lambda study: order.get(study.kind, len(order))))]


def facts(result: Result) -> str:
    """How a result was made and how well it converged, in a line."""
    attrs = result.attrs
    if result.kind == "fit":
        aic = f", deviations integrated out, AIC {attrs['aic']:,.2f}" if "aic" in attrs else ""
        gradient = f"largest gradient {attrs['max_gradient']:.1e}"
        return f"objective {attrs['objective']:,.3f}, {gradient}{aic}"
    if result.kind == "mcb":
        scheme = ", by the calibrated scheme" * (attrs.get("scheme") == "calibrated")
        return f"{attrs['kept']:,} of {attrs['trials']:,} trials kept{scheme}"
    return (
        f"{attrs['draws']:,} draws, largest R-hat {attrs['max_rhat']:.3f}, "
        f"smallest ESS {attrs['min_ess']:,.0f}, {attrs['divergences']} divergent"
    )


def _verdict(result: Result) -> list[Block]:
    return [*_alerts(result), Text(f"{KINDS[result.kind]}: {facts(result)}.")]


def uncertainty(contents: Contents) -> list[Topic]:
    results = list(contents.results.values())
    topics = [
        _topic(
            replace(study, lines=[t for t in study.lines if t not in study.facts.get("gap", ())]),
            "gap",
        )
        for study in contents.of_kind("comparison")
    ]
    if any(result.kind != "fit" for result in results) and (names := parameter_names(*results)):
        pages = -(-len(names) // _PRIORS_PER_FIGURE)
        size = 4 * -(-len(names) // (4 * pages))
        plots: list[Block] = [
            plot("priors", *results, names=names[start : start + size])
            for start in range(0, len(names), size)
        ]
        topics.append(Topic("Priors", plots))
    topics += map(_topic, contents.of_kind("prior_sensitivity"))
    if (posterior := contents.results.get("posterior")) is not None:
        checks = ["chains", *(["predictive"] * ("posterior_predictive" in posterior.children))]
        plots = [plot(name, posterior) for name in checks]
        topics.append(Topic("Checks of the posterior", [*_verdict(posterior), *plots]))
    if (mcb := contents.results.get("mcb")) is not None:
        topics.append(Topic("Checks of MCB", [*_verdict(mcb), plot("running_errors", mcb)]))
    return topics


def gap(contents: Contents) -> list[Topic]:
    topics = []
    for study in contents.of_kind("comparison"):
        if "comparison_gap" in study.tables:
            caption = "MCSE is the Monte Carlo standard error of the part before it."
            listed = table("The gap and its parts", caption, study["comparison_gap"].iloc[:, 1:])
            alerts = [] if study.converged else _alerts(study)
            said = map(Text, study.facts.get("gap", ()))
            topics.append(Topic("Why they differ", [*alerts, *said, plot("gap", study), listed]))
    return topics


def diagnostics(contents: Contents) -> list[Topic]:
    topics = []
    if (fit := contents.results.get("fit")) is not None:
        terms = fit["optimum"]["components"].to_series()
        terms = pd.concat([terms, pd.Series({"Total": fit.attrs["objective"]})])
        frame = terms.rename("objective").rename_axis("component").reset_index()
        caption = "BAM's negative log likelihoods, priors and penalties, without their constants."
        headings = {"component": "Component", "objective": "Value"}
        topics.append(
            Topic(
                "Objective",
                [*_verdict(fit), table("The objective by component", caption, frame, headings)],
            )
        )
        if len(frame := estimates.parameters(fit, LEVEL, False).reset_index()):
            caption = "The workbook adds each year's F and recruitment deviation."
            listed = table("Estimated parameters", caption, frame, _PARAMETERS)
            topics.append(Topic("Parameters", [plot("parameters", fit), listed]))
        if not contents.of_kind("residuals"):
            topics.append(Topic(contents.residuals.title, _findings(contents.residuals)))
    return [*topics, *studies("diagnostics", contents)]


def projections(contents: Contents) -> list[Topic]:
    order = {kind: place for place, kind in enumerate(KINDS)}
    found = sorted(contents.of_kind("projections"), key=lambda s: order[s.facts["source"]])
    if not found:
        return []
    topics = [Topic(study.title, _findings(study)) for study in found]
    names = list(dict.fromkeys(n for s in found for n in s[s.facts["table"]]["scenario"]))
    if not names:
        return topics
    pages = -(-len(names) // _SCENARIOS_PER_FIGURE)
    plots: list[Block] = [
        plot("projections", *found, scenarios=chosen)
        for chosen in batched(names, -(-len(names) // pages))
    ]
    return [
        Topic("Scenarios", plots),
        *topics,
        Topic("By year", [_by_year(found, n) for n in names]),
    ]


def other_warnings(contents: Contents) -> list[Topic]:
    return [Topic("", [Text(text, "caution") for text in contents.ranked()[1]])]


def _assumed(found: list[Study], scenario: str) -> str:
    summaries = (study[study.shown[0]] for study in found if study.shown)
    rows = pd.concat([table[table["scenario"] == scenario] for table in summaries])
    return rows["recruitment"].iloc[0] if "recruitment" in rows else "the model file's setting"


def _by_year(found: list[Study], scenario: str) -> Table:
    """One scenario as SEDAR lays it out: the base run, beside another source's medians."""
    units, weight = found[0].facts["yield_units"], found[0].facts.get("weight", "whole")
    headings = {
        "recruits": "R",
        "f": "F",
        "ssb": "SSB",
        "landings_kfish": "L (n)",
        f"landings_{units}": "L (w)",
    }
    headings |= {"discards_kfish": "D (n)", f"discards_{units}": "D (w)", "p_rebuilt": "P(rebuilt)"}
    tables = {s.facts["source"]: s[s.facts["table"]] for s in found}
    tables = {k: t[t["scenario"] == scenario].set_index("year") for k, t in tables.items()}
    kinds = [kind for kind, rows in tables.items() if len(rows)]
    groups, parts = [("", 1, "")], []
    for kind in dict.fromkeys([kinds[0], kinds[-1]]):
        rows = tables[kind].assign(recruits=tables[kind]["recruits"] / 1000).filter([*headings])
        parts.append(
            rows.loc[:, rows.any() | ~rows.columns.str.startswith("discards")].rename(
                columns=headings
            )
        )
        label = LABELS[kind] + ("" if kind == "fit" else ", medians")
        groups.append((label, parts[-1].shape[1], kind))
    frame = pd.concat(parts, axis=1).reset_index()
    names, frame.columns = (
        ["Year", *frame.columns[1:]],
        pd.Index(["year", *map(str, range(frame.shape[1] - 1))]),
    )
    caption = (
        "NOT CONVERGED. "
        * (not all(study.converged for study in found))
        + "Recruits (R) are in thousands. Landings (L) and dead discards (D) are in thousands of "
        f"fish (n), and in {spelled(units)} of {weight} weight (w). SSB is in "
        f"{found[0].facts['ssb_units']}. Recruitment is from {_assumed(found, scenario)}."
    )
    return replace(table(f"Projection: {scenario}", caption, frame), columns=names, groups=groups)


def provenance(contents: Contents) -> list[Topic]:
    rows = [
        {
            "File": FILES[kind],
            "Holds": KINDS[kind],
            "Converged": result.converged,
            "Seed": cell(result.attrs.get("seed")),
            "Made (UTC)": result.attrs["created"][:19].replace("T", " "),
        }
        for kind, result in contents.results.items()
    ] + [
        {
            "File": name,
            "Holds": study.title,
            "Converged": study.fits_converged,
            "Seed": cell(study.facts.get("seed")),
        }
        for name, study in contents.studies.items()
    ]
    caption = (
        f"The fingerprint of their model and data is {contents.fingerprint[:16] or 'not recorded'}."
    )
    blocks: list[Block] = [table("The files in this report", caption, pd.DataFrame(rows))]
    made = {result.attrs["versions"] for result in contents.results.values()}
    for versions in sorted(made):
        listed = ", ".join(f"{name} {number}" for name, number in json.loads(versions).items())
        blocks.append(Text(f"Computed with {listed}."))
    blocks.append(Text(f"This page was written by bam-pymc {version('bam-pymc')}."))
    topics = [Topic("Files and versions", blocks)]
    if contents.results:
        newest = max(reversed(contents.results.values()), key=lambda r: r.attrs["created"])
        notes = [Text(f"Note: {note}") for note in json.loads(newest.attrs["notes"])]
        lead = Text("The settings as they were run. The workbook holds the input tables.")
        topics.append(Topic("Model file", [lead, *notes, Text(newest.model.to_toml(), "code")]))
    return topics
