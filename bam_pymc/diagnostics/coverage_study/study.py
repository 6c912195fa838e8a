"""The coverage study: simulate stocks, assess each in several ways, and score the intervals."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bam_pymc.counts import require_count
from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.coverage_study import scores
from bam_pymc.diagnostics.coverage_study.replicates import (
    COLUMNS,
    QUANTITIES,
    Design,
    run_replicate,
)
from bam_pymc.diagnostics.coverage_study.truths import Truths, true_model
from bam_pymc.diagnostics.self_testing import MAX_FAILED
from bam_pymc.errors import InputError, suggest
from bam_pymc.estimation.base_run import base_problems
from bam_pymc.estimation.fitting import MARGINAL, checked_base, fit, warm_start
from bam_pymc.estimation.simulation import simulation_cautions
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, progress_bar, run_tasks
from bam_pymc.spec.caveats import joined, of_inputs
from bam_pymc.uncertainty.mcb import error_scales
from bam_pymc.uncertainty.mcb.ensemble import journal_for
from bam_pymc.uncertainty.mcb.filters import check_filters
from bam_pymc.uncertainty.mcb.trials import Job
from bam_pymc.uncertainty.nuts.short_runs import ShortRuns

METHODS = {
    "map": "the delta method",
    "mcb": "MCB",
    "posterior": "the posterior",
    "marginal": "the marginal fit",
    "calibrated": "calibrated MCB",
}
_CHANGES: dict[str, dict[str, Any]] = {
    "marginal": MARGINAL,
    "calibrated": {"mcb.scheme": "calibrated"},
}
ESS = 100
_STATES = {"overfished": "overfished", "overfishing": "undergoing overfishing"}
HEADLINE = ("ssb_status", "f_status", "f_ref", "yield_ref", "ssb_current", "recruits_current")


def coverage(
    model: Model,
    replicates: int = 200,
    *,
    truth: Mapping[str, Any] | Model | None = None,
    from_priors: bool = False,
    methods: Sequence[str] = ("map", "mcb", "posterior"),
    level: float = 0.9,
    trials: int = 100,
    ess: int = ESS,
    seed: int = 1,
    base: Result | None = None,
    workers: Workers = Workers(),
    checkpoint: str | Path | None = None,
) -> Study:
    """Measure how often the delta-method, MCB and posterior intervals hold a known truth.

    Each replicate draws the uncertain inputs and new deviations about the base fit, simulates all
    the data from that stock, and assesses them with the model.

    Parameters
    ----------
    model
        The model that assesses each data set.
    replicates
        The number of data sets. With 200, a coverage has a standard error of about 0.02.
    truth
        Another model to make the data, or changes to this one, such as
        ``{"natural_mortality.constant": 0.2}``. It is first fitted to the real data. An uncertain
        input that is set stays at that value.
    from_priors
        Draw every parameter from its prior, in place of holding the estimates. That is
        simulation-based calibration, and needs priors that give believable stocks.
    methods
        Any of "map", "mcb", "posterior", "marginal" and "calibrated".
    level
        The share of truths that an interval should hold.
    trials
        MCB trials for each replicate.
    ess
        Each replicate's chains run until every scored quantity has this effective sample size.
    seed
        The same seed gives the same tables, on any number of workers.
    base
        The model's fit. It is made if it is not given.
    workers
        Where the replicates run.
    checkpoint
        A file that records each replicate as it ends, so that the same call resumes the study.

    Returns
    -------
    Study
        ``coverage`` has a row for each method and quantity. ``coverage_ranks`` holds the rank
        histograms, ``coverage_status`` and ``coverage_chances`` the calibration of P(overfished)
        and P(overfishing), and ``coverage_replicates`` every interval with its truth.
    """
    require_count("replicates", replicates, 2)
    require_count("seed", seed, 0)
    require_count("ess", ess, 10)
    if not 0 < level < 1:
        raise InputError("level", "", f"it must lie between 0 and 1, not {level}")
    chosen = _methods(methods)
    if {"mcb", "calibrated"} & {*chosen}:  # fewer trials have no limits so far out
        require_count("trials", trials, int(np.ceil(round(2 / (1 - level), 6))) - 1)
        check_filters(model)
    true = true_model(model, truth)
    journal = None
    if checkpoint is not None:
        options = (true.spec.fingerprint, true.spec.joint, from_priors, chosen, level, trials, ess)
        journal = journal_for(model, seed, Path(checkpoint), model.settings.mcb, *options)
        with journal.open():  # refuse another study's record before the long preparation
            pass
    base = checked_base(model, base, workers.progress)
    true_fit = base if true is model else fit(true, progress=workers.progress)
    with progress_bar("Drawing the true stocks", None, workers.progress):
        truths = Truths.drawn(true, None if from_priors else true_fit, replicates, seed)
        truths.density.evaluator()
    models = {
        name: model.set(_CHANGES[name]) if name in _CHANGES else model for name in ("map", *chosen)
    }
    jobs: dict[str, Job] = {
        n: _mcb_job(models[n], base, workers) for n in chosen if n in ("mcb", "calibrated")
    }
    starts = {"map": (model, warm_start(model, base))}
    if own := models.get("marginal"):
        starts["marginal"] = own, warm_start(own, fit(own, progress=workers.progress))
    runs = ShortRuns.of(model, base, True, workers) if "posterior" in chosen else None
    design = Design(model, starts, truths, jobs, runs, chosen, trials, ess, level, seed)
    done = run_tasks(
        run_replicate, design, range(replicates), label="Coverage", workers=workers, journal=journal
    )

    rows = _rows(done, chosen)
    table, labels = scores.coverage_table(rows), _labels(model)
    status, chances = scores.status_tables(rows)
    tables = {
        "coverage": table.assign(level=level),
        "coverage_summary": _summary(table, labels),
        "coverage_status": status,
        "coverage_chances": chances,
        "coverage_ranks": scores.rank_table(rows),
        "coverage_replicates": rows,
    }
    problems, cautions = _losses(rows, replicates)
    if "posterior" in chosen and ess < ESS:
        cautions.append(
            warning(
                "coverage.short_chains",
                f"With an ESS under {ESS}, the posterior's intervals may be too narrow.",
            )
        )
    problems += base_problems(base)
    if true is not model and not from_priors:
        problems += refits.problems_of("The true model's fit", true_fit)
    changes = {} if truth is None or isinstance(truth, Model) else dict(truth)
    facts = {"replicates": replicates, "level": level, "trials": trials, "ess": ess, "seed": seed}
    return Study.of(
        model,
        "coverage",
        "Coverage of intervals",
        tables,
        shown=["coverage_summary", "coverage_status"],
        lines=[
            _method_line(replicates, from_priors, changes, true is model),
            *_findings(table, labels, level),
        ],
        facts=facts | {"truth": changes, "from_priors": from_priors, "labels": labels},
        problems=problems,
        cautions=[
            *cautions,
            *_missing(table),
            *_one_sided(status),
            *truths.cautions,
            *simulation_cautions(model, base),
        ],
        caveat=joined(
            [model.settings.caveat, of_inputs(model.settings, model.spec.references.uncertain)]
        ),
    )


def _methods(methods: Sequence[str]) -> tuple[str, ...]:
    given = [methods] if isinstance(methods, str) else list(methods)
    for name in given or [""]:
        if name not in METHODS:
            raise InputError("methods", name, f"there is no such method. {suggest(name, METHODS)}")
    return tuple(name for name in METHODS if name in given)


def _mcb_job(model: Model, base: Result, workers: Workers) -> Job:
    with progress_bar("Preparing MCB's warm starts", None, workers.progress), threadpool_limits(1):
        refitted, start, _ = error_scales.held_at_base(model, base)
        return Job.about(refitted, start, base, 0)


def _rows(done: list[dict[str, Any]], methods: Sequence[str]) -> pd.DataFrame:
    """A row for each replicate, method and quantity. A benchmark that never exists has none."""
    parts = [
        pd.DataFrame(
            {"replicate": number, "method": method, "quantity": QUANTITIES, "truth": found["truth"]}
            | dict(zip(COLUMNS, found[method].T, strict=True))
            | {"converged": not found[f"{method} problem"], "problem": found[f"{method} problem"]}
        )
        for number, found in enumerate(done, 1)
        for method in methods
    ]
    rows = pd.concat(parts, ignore_index=True)
    above, name = rows.pop("above_one"), rows["quantity"]
    chance = above.where(name == "f_status", (1 - above).where(name == "ssb_status"))
    rows.insert(8, "probability", chance)
    rows.insert(8, "covered", rows["truth"].between(rows["lower"], rows["upper"]))
    exists = rows.groupby("quantity")["truth"].transform("count") > 0
    return rows[exists | name.isin(HEADLINE)].reset_index(drop=True)


def _labels(model: Model) -> dict[str, str]:
    labels = {name: label for name, (label, _) in refits.axis_labels(model).items()}
    return {name: labels.get(name, "Last-year recruits") for name in HEADLINE}


def _summary(table: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    columns = ["label", "method", "coverage", "coverage_se", "bias", "width", "replicates"]
    parts = [table[table["quantity"] == name].assign(label=labels[name]) for name in HEADLINE]
    return pd.concat(parts, ignore_index=True)[columns].round(3)


def _method_line(count: int, from_priors: bool, changes: Mapping[str, Any], right: bool) -> str:
    listed = ", ".join(f"{key} = {value}" for key, value in changes.items())
    source = (
        "the model itself" if right else f"the model with {listed}" if listed else "another model"
    )
    drawn = "every parameter from its prior" if from_priors else "new inputs and recruitment"
    return (
        f"{count} data sets were simulated from {source}, each with {drawn}. Bias is the median "
        "error over the truth, and width is the median interval over its estimate."
    )


def _findings(table: pd.DataFrame, labels: Mapping[str, str], level: float) -> list[str]:
    lines = []
    for name in scores.EVENTS:
        own = table[(table["quantity"] == name) & (table["replicates"] > 0)]
        if len(own):
            shares = zip(own["method"], own["coverage"], strict=True)
            listed = ", ".join(f"{share:.0%} for {METHODS[method]}" for method, share in shares)
            noise = np.sqrt(level * (1 - level) / own["replicates"].min())
            lines.append(
                f"{labels[name]}: the share of {100 * level:g}% intervals that held the truth is "
                f"{listed}. Chance alone moves such a share by up to {200 * noise:.0f} points."
            )
    return lines


def _losses(rows: pd.DataFrame, count: int) -> tuple[list[Notice], list[Notice]]:
    """Problems and cautions that count the replicates in which each method failed."""
    problems, cautions = list[Notice](), list[Notice]()
    status = rows[rows["quantity"].isin(scores.EVENTS)]
    lost = status[~status["converged"] | (status["lower"].isna() & status["truth"].notna())]
    for method, own in lost.drop_duplicates(["method", "replicate"]).groupby("method", sort=False):
        commonest = own["problem"].mode()[0] or "Status has no interval."
        (problems if len(own) > MAX_FAILED * count else cautions).append(
            warning(
                "replicates.failed",
                f"In {len(own)} of {count} replicates {METHODS[str(method)]} failed or did not "
                f'converge, as in "{commonest}" They are not in coverage, but coverage_of_all '
                "counts them.",
            )
        )
    return problems, cautions


def _missing(table: pd.DataFrame) -> list[Notice]:
    counts = table[table["quantity"].isin(scores.EVENTS)].groupby("quantity")["no_truth"].max()
    return [
        warning("replicates.missing", f"{name} does not exist in {n} of the true stocks.")
        for name, n in counts.items()
        if n
    ]


def _one_sided(status: pd.DataFrame) -> list[Notice]:
    shares = status.groupby("event")["true_share"].mean()
    return [
        warning(
            "coverage.one_sided",
            f"The true stock was {'always' if share else 'never'} {_STATES[event]}, so these "
            f"replicates say little about how well P({event}) is calibrated.",
        )
        for event, share in shares[shares.isin([0, 1])].items()
    ]
