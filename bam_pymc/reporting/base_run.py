"""The report's sections on status, the fits, the population and the benchmarks."""

from bam_pymc.figures.parts import LEVEL, methods, spelled
from bam_pymc.figures.style import with_units
from bam_pymc.reporting.blocks import Block, Topic, plot, table
from bam_pymc.reporting.contents import Contents
from bam_pymc.reporting.status import side_by_side
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.spec import weights
from bam_pymc.spec.checks.process_error import reference_sentences
from bam_pymc.spec.variables import BENCHMARKS, MANAGEMENT


def _of_fit(contents: Contents, *names: str) -> list[Block]:
    fit = contents.results.get("fit")
    return [] if fit is None else [plot(name, fit) for name in names]


def status(contents: Contents) -> list[Topic]:
    if not (results := list(contents.results.values())):
        return []
    caption = "The MAP's intervals take the uncertain inputs as exact, so they are too narrow."
    if not ("fit" in contents.results and results[0].model.spec.references.uncertain):
        caption = ""
    said = results[0].attrs.get("known_recruits"), results[-1].attrs.get("input_sources")
    caption = " ".join(filter(None, [weights.sentence(results[0].model.spec), caption, *said]))
    key = side_by_side("Management quantities", caption, results, MANAGEMENT)
    return [Topic("", [plot("status", *results), key, plot("phase", *results)])]


def fits(contents: Contents) -> list[Topic]:
    if (fit := contents.results.get("fit")) is None:
        return []
    layout = fit.model.spec.layout
    removals = ["landings", "discards"] if fit.model.settings.discards else ["landings"]
    return [
        Topic("Data", [plot("data", fit)]),
        Topic("Removals", _of_fit(contents, *removals)),
        Topic("Indices", [plot("indices", fit)] if layout.indices else []),
        *(_compositions(contents, fit) if layout.compositions else []),
    ]


def _compositions(contents: Contents, fit: Result) -> list[Topic]:
    topics = {"lengths": Topic("Lengths by year", []), "ages": Topic("Ages by year", [])}
    for name, composition in fit.model.settings.compositions.items():
        source = f"compositions.{name}"
        rows = fit.model.spec.layout.compositions[source]
        more = f"The samples are of {composition.of}."
        more += " Some cells pool several years." if rows.pooled else ""
        more += " Fits are proportions of weight." if composition.proportions_of == "weight" else ""
        if not rows.pooled and rows.sampled != rows.years:
            more += f" The cells are predicted from the years {', '.join(map(str, rows.sampled))}."
        title = f"Residuals of {name}"
        topics[rows.kind].blocks += [
            plot("compositions", fit, source, title=f"Fit to {name}", more=more),
            plot("composition_residuals", fit, source, title=title, residuals=contents.residuals),
        ]
    return [Topic("Compositions", [plot("composition_totals", fit)]), *topics.values()]


def population(contents: Contents) -> list[Topic]:
    if not (results := list(contents.results.values())):
        return []
    series = estimates.time_series(results[0], "estimate", LEVEL)
    group = results[0][estimates.GROUPS[results[0].kind]]
    headings = {"year": "Year"} | {
        name: with_units(group[name].attrs["long_name"], spelled(units))
        for name, units in series.attrs["units"].items()
    }
    title = f"Estimates by year: {methods(results)[0].label}"
    yearly = table(title, "The workbook has their intervals.", series.reset_index(), headings)
    at_age = _of_fit(contents, "abundance_at_age", "biomass_at_age", "age_structure")
    biology = (
        ["growth", "yearly_biology"] if results[0].model.settings.yearly.columns else ["growth"]
    )
    spec = results[0].model.spec
    process = (
        [Topic("Process error", [plot("process", *results)])] if spec.references.processes else []
    )
    recruits = [plot("recruitment", *results), *_of_fit(contents, "spawner_recruit")]
    return [
        Topic("Biomass and abundance", [plot("population", *results), *at_age]),
        Topic("Recruitment", recruits),
        Topic("Fishing", _of_fit(contents, "fishing_mortality", "removals")),
        Topic("Selectivity and growth", _of_fit(contents, "selectivity", *biology)),
        *process,
        Topic("Estimates by year", [yearly]),
    ]


def benchmarks(contents: Contents) -> list[Topic]:
    if not (results := list(contents.results.values())):
        return []
    caption = "A dash marks a quantity that does not exist, or has no interval."
    spec = results[0].model.spec
    caption = " ".join([caption, *reference_sentences(spec.settings, spec.references.processes)])
    ensembles = [method for method in methods(results) if method.result.kind != "fit"]
    for result, label, _, _ in ensembles:
        if note := estimates.benchmarks(result, LEVEL).loc["fmsy", "note"]:
            caption += f" {label}: MSY {note}, which its summaries leave out."
    blocks: list[Block] = [side_by_side("Benchmarks and status", caption, results, BENCHMARKS)]
    if ensembles:
        title, names = "Densities of spawner-recruit quantities", ["r0", "phi0", "sigma_r"]
        if results[0].model.settings.recruitment.form != "mean":
            names.insert(1, "steepness")
        blocks += [
            plot("densities", *results),
            plot("densities", *results, title=title, names=names),
        ]
    curves = _of_fit(contents, "average_selectivity", "per_recruit", "equilibrium")
    return [Topic("Estimates", blocks), Topic("Equilibrium", curves)]
