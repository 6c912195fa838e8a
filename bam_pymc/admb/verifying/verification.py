"""Whether a model is the same as an ADMB run, and if not, where they part."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bam_pymc.admb.reading.run import Run
from bam_pymc.admb.verifying import compare_parameters, compare_results
from bam_pymc.admb.verifying.checks import STAGES, Checks
from bam_pymc.admb.verifying.compare_arrays import Arrays, selectivity_of
from bam_pymc.admb.verifying.completion import complete
from bam_pymc.admb.verifying.matching import Match
from bam_pymc.estimation.fitting import evaluate, fit
from bam_pymc.estimation.objective import Objective
from bam_pymc.model import Model
from bam_pymc.results.identity import require_fit
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study

LEAST_MATCHED = 0.9
"""The share of a model's estimates that ADMB's file must have values for."""


def compare_with_run(
    model: Model,
    admb_file: str | Path,
    base: Result | None,
    names: Mapping[str, str] | None,
    other_benchmarks: str = "",
) -> Study:
    """``other_benchmarks`` says why the file's benchmarks are not its template's, if so."""
    match = Match(model, Run(admb_file), names or {})
    own = fit(model) if base is None else base
    require_fit(own, model)
    objective, checks = Objective(model), Checks()
    values = complete(objective, match, own)
    with np.errstate(all="ignore"):
        at_admb = evaluate(model, values)
        compare_parameters.structure(checks, match)
        compare_parameters.settings(checks, match)
        Arrays(checks, match, at_admb).compare()
        tables = {
            f"verify_{compare.__name__}": compare(judged, match, at_admb, own)
            for compare, judged in (
                (compare_results.objective, checks),
                (compare_results.time_series, checks),
                (compare_results.benchmarks, Checks() if other_benchmarks else checks),
            )
        }
    cautions = _cautions(match, tables)
    if other_benchmarks:
        cautions.insert(0, f"The benchmarks are shown but NOT compared. {other_benchmarks}")
    tables |= {"verify": checks.table(), "verify_parameters": _parameters(match, own)}
    tables["verify_stages"] = _stages(tables["verify"])

    differences = [check for check in checks.ordered() if not check.agrees]
    problems = [f"First difference, in {c.stage}. {c}." for c in differences[:1]]
    if differences and differences[0].stage == "objective" and match.run.is_par:
        problems += filter(None, [compare_parameters.strain(objective, match, values, own)])
    elif differences and differences[0].stage == "own fit":
        problems.append(
            "The two agree at ADMB's estimates but end at different minima. Compare their bounds "
            "and what each estimates, and ADMB's gradient."
        )
    problems += _too_little(match, checks)
    if not own.converged:
        problems.append(f"The model's own fit has not converged. {own.warnings[0]}")
    name = Path(admb_file).name
    verdict = (
        f"NOT VERIFIED against {name}: {len(differences)} of {len(checks)} comparisons differ."
        if problems
        else f"VERIFIED against {name}: all {len(checks)} comparisons agree."
    )
    return Study.of(
        model,
        "verify",
        "Comparison with ADMB",
        tables,
        shown=["verify_stages", "verify_objective", "verify_benchmarks"],
        lines=[verdict],
        problems=problems,
        cautions=cautions,
        facts={
            "verified": not problems,
            "first_difference": differences[0].quantity if differences else None,
            "admb_file": name,
        },
    )


def _too_little(match: Match, checks: Checks) -> list[str]:
    """Why agreement would prove little."""
    sizes = {name: unknown.size for name, unknown in match.unknowns.items()}
    total, lacking = sum(sizes.values()), sum(sizes[name] for name in match.unmatched)
    problems = []
    if lacking > (1 - LEAST_MATCHED) * total:
        problems.append(
            f"Too little to compare: the file has values for only {total - lacking} of the model's "
            f"{total} estimates. Is it this stock's? If its names differ, map them with --name."
        )
    first, last = match.model.settings.years
    whole = {c.quantity for c in checks if c.stage == "time series" and c.values > last - first}
    if not match.run.is_par and (missing := {"ssb", "recruits", "f"} - whole):
        problems.append(
            f"Too little to compare: the file lacks years of {', '.join(sorted(missing))}. "
            "Try the .par file."
        )
    return problems


def _cautions(match: Match, tables: dict[str, pd.DataFrame]) -> list[str]:
    cautions = [str(match.scales)] if match.scales.found else []
    if match.unmatched:
        listed = ", ".join(match.unmatched[:8]) + (", ..." if match.unmatched[8:] else "")
        cautions.append(f"The file has no value for {listed}, so the best match stands in.")
    if match.run.is_par:
        return [
            *cautions,
            "A .par holds no time series or benchmarks, so the settings that leave the objective "
            "alone, such as [benchmarks], are not verified. The .rdat covers them.",
        ]
    if not tables["verify_objective"].attrs["weighted"]:
        cautions.append(
            "ADMB's components do not add up to its total, so only the total is judged."
        )
    if unseen := [n for n in match.model.settings.samplers if selectivity_of(match, n, 0) is None]:
        cautions.append(
            f"The file has no selectivity of their own for {', '.join(unseen)}, so those are "
            "judged only by their predictions."
        )
    benchmarks = tables["verify_benchmarks"]
    if absent := [*benchmarks.loc[benchmarks["admb"].isna(), "benchmark"]]:
        cautions.append(f"Not in the file, and so not verified: {', '.join(absent)}.")
    return cautions


def _parameters(match: Match, own: Result) -> pd.DataFrame:
    rows = [
        (
            name,
            match.origin.get(name, ""),
            float(match.values.get(name, np.nan)),
            float(own["estimate"][name]),
        )
        for name, unknown in match.unknowns.items()
        if unknown.dim is None
    ]
    return pd.DataFrame(rows, columns=["parameter", "admb_name", "admb", "own_fit"])


def _stages(checks: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for stage in STAGES:
        made = checks[checks["stage"] == stage]
        differing = made.loc[~made["agrees"].astype(bool), "quantity"]
        result = f"DIFFERS: {differing.iloc[0]}" if len(differing) else "agrees"
        rows.append((stage, int(made["values"].sum()), result if len(made) else "not compared"))
    return pd.DataFrame(rows, columns=["stage", "values", "result"])
