"""Whether a model is the same as an ADMB run, and if not, where they part."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bam_pymc.admb.reading.run import Run
from bam_pymc.admb.verifying import compare_parameters, compare_results
from bam_pymc.admb.verifying.checks import OBJECTIVE_DECIMALS, STAGES, Checks
from bam_pymc.admb.verifying.compare_arrays import Arrays
from bam_pymc.admb.verifying.completion import complete
from bam_pymc.admb.verifying.matching import Match
from bam_pymc.estimation.fitting import evaluate, fit
from bam_pymc.estimation.objective import Objective
from bam_pymc.model import Model
from bam_pymc.notices import Notice, inherited, warning
from bam_pymc.results.identity import require_fit
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study

LEAST_MATCHED = 0.9
"""The share of a model's estimates that ADMB's file must have values for."""


def compare_with_run(
    model: Model,
    admb_file: str | Path | Run,
    base: Result | None,
    names: Mapping[str, str] | None,
    other_benchmarks: str = "",
) -> Study:
    """``other_benchmarks`` says why the file's benchmarks are not its template's, if so."""
    run = admb_file if isinstance(admb_file, Run) else Run(admb_file)
    match = Match(model, run, names or {})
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
    cautions = _cautions(match, checks)
    if other_benchmarks:
        checks.skip("benchmarks", "all benchmarks", other_benchmarks)
        cautions.insert(0, _left(f"The benchmarks are shown but NOT compared. {other_benchmarks}"))
    tables |= {"verify": checks.table(), "verify_parameters": _parameters(match, own)}
    skipped = pd.DataFrame(checks.skipped, columns=["stage", "quantity", "reason"])
    tables |= {"verify_stages": _stages(tables["verify"], skipped), "verify_not_compared": skipped}

    differences = [check for check in checks.ordered() if not check.agrees]
    reasons = [f"First difference, in {c.stage}. {c}." for c in differences[:1]]
    if differences and differences[0].stage == "objective" and match.run.is_par:
        reasons += filter(None, [compare_parameters.strain(objective, match, values, own)])
    elif differences and differences[0].stage == "own fit":
        reasons.append(
            "The two agree at ADMB's estimates but end at different minima. Compare their bounds "
            "and what each estimates, and ADMB's gradient."
        )
    if differences and match.unmatched and differences[0].stage not in ("structure", "own fit"):
        reasons.append(
            f"No value of ADMB's was found for {_listed(match.unmatched)}, so the difference may "
            "come from what stands in. If ADMB has them under other names, map those with --name."
        )
    problems = [warning("verify.differs", text) for text in reasons]
    problems += [warning("verify.too_little", text) for text in _too_little(match, checks)]
    if not own.converged:
        problems.append(inherited(f"The model's own fit has not converged. {own.warnings[0]}"))
    name = Path(run.source).name
    verdict = (
        f"NOT VERIFIED against {name}: {len(differences)} of {len(checks)} comparisons differ."
        if problems
        else f"VERIFIED against {name}: all {len(checks)} comparisons agree."
    )
    if checks.skipped:
        verdict += f" {len(checks.skipped)} more could not be made."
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
            "fit_converged": bool(own.converged),
            "decimals": {"verify_objective": OBJECTIVE_DECIMALS},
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


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")


def _left(text: str) -> Notice:
    return warning("verify.not_compared", text)


def _cautions(match: Match, checks: Checks) -> list[Notice]:
    cautions = [warning("verify.scales", str(match.scales))] if match.scales.found else []
    if match.unmatched:
        listed = _listed(match.unmatched)
        text = f"No value of ADMB's was found for {listed}, so the best match stands in."
        cautions.append(warning("verify.unmatched", text))
    if match.run.is_par:
        text = (
            "A .par holds no time series or benchmarks, so the settings that leave the objective "
            "alone, such as [benchmarks], are not verified. The .rdat covers them."
        )
        return [*cautions, _left(text)]
    reasons: dict[str, dict[str, None]] = {}
    for _, quantity, reason in checks.skipped:
        if quantity not in match.model.spec.references.parameters:
            reasons.setdefault(reason, {})[quantity] = None
    return cautions + [
        _left(f"NOT COMPARED, as {reason}: {_listed([*names])}.")
        for reason, names in reasons.items()
    ]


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


def _stages(checks: pd.DataFrame, skipped: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for stage in STAGES:
        made = checks[checks["stage"] == stage]
        differing = made.loc[~made["agrees"].astype(bool), "quantity"]
        left = (skipped["stage"] == stage).sum()
        result = f"no difference, but {left} not compared" if left else "agrees"
        result = f"DIFFERS: {differing.iloc[0]}" if len(differing) else result
        rows.append((stage, int(made["values"].sum()), result if len(made) else "not compared"))
    return pd.DataFrame(rows, columns=["stage", "values", "result"])
