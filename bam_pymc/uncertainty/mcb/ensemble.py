"""The Monte Carlo/bootstrap: refits to resampled data and redrawn inputs."""

import hashlib
import math
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bam_pymc.code_identity import results_hash
from bam_pymc.counts import require_count
from bam_pymc.estimation.fitting import checked_base
from bam_pymc.estimation.minima import SAME_MINIMUM
from bam_pymc.estimation.objective import require_model
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.reference_points.benchmarks import missing_reference, with_benchmarks
from bam_pymc.results.datasets import labelled
from bam_pymc.results.result import Result, new_result
from bam_pymc.runner import Journal, Workers, progress_bar, run_tasks, start_early
from bam_pymc.spec.variables import MANAGEMENT, variable_name
from bam_pymc.uncertainty.extension_terms import mcb_cautions
from bam_pymc.uncertainty.mcb import error_scales
from bam_pymc.uncertainty.mcb.filters import check_filters, filter_trials
from bam_pymc.uncertainty.mcb.trials import COLD_CHECKS, Job, run_trial

TRIALS = 3000
LONG_RUN = 500
"""From this many trials, a run is sure to use its workers."""
MAX_COLD_SHIFT = 0.05
"""A lower minimum matters if it moves some year's SSB by more than this share."""
MIN_CONVERGED = 0.9
CHUNK = 2000
"""Benchmarks are found for so many trials at a time, which bounds their working memory."""


def journal_for(model: Model, seed: int, path: Path, *more: object) -> Journal:
    """The record from which a run resumes. It belongs to one model, seed, version and ``more``."""
    options = model.settings.mcb
    run: tuple = (
        model.spec.fingerprint,
        model.spec.joint,
        options.scheme,
        options.resample,
        options.starts,
        options.cv,
        options.percentiles,
        options.dispersion,
    )
    run += (seed, *more, results_hash())
    return Journal(path, hashlib.sha256(repr(run).encode()).hexdigest())


def mcb(
    model: Model,
    *,
    base: Result | None = None,
    trials: int = TRIALS,
    seed: int = 1,
    workers: Workers = Workers(),
    checkpoint: str | Path | None = None,
) -> Result:
    """Refit the model to bootstrapped data, with its uncertain inputs drawn afresh each time.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    base
        The model's fit, from which every trial starts. It is made if it is not given.
    trials
        The number of refits.
    seed
        Seed for the random numbers. The same seed gives the same result.
    workers
        Where the fits run. By default they use all the local cores.
    checkpoint
        A file that records each trial as it ends, so that the same call resumes an interrupted run.

    Returns
    -------
    Result
        ``trials`` holds every trial, failed ones too; ``trial_stats`` says which are kept and why
        the others are not; ``running_se`` shows the standard errors as trials accumulate. The
        result's methods use the kept trials only.
    """
    require_count("trials", trials, 1)
    require_model(model)
    check_filters(model)
    base = checked_base(model, base, workers.progress)
    refitted, start, held = error_scales.held_at_base(model, base)
    began = time.perf_counter()
    if trials >= LONG_RUN:
        start_early(run_trial, workers)
    with progress_bar("Preparing MCB's warm starts", None, workers.progress), threadpool_limits(1):
        job = Job.about(refitted, start, base, seed)
    journal = None if checkpoint is None else journal_for(model, seed, Path(checkpoint))

    packed = np.empty((trials, sum(map(math.prod, job.shapes.values()))))

    def unload(position: int, trial: dict[str, Any]) -> dict[str, Any]:
        packed[position] = trial.pop("values")
        return trial

    found = run_tasks(
        run_trial,
        job,
        range(trials),
        label="MCB trials",
        workers=workers,
        journal=journal,
        keep=unload,
    )
    arrays = job.unpacked(packed)
    arrays |= _benchmarks(model, arrays, trials)
    for name, (leader, times) in model.spec.joint.followers.items():
        arrays[variable_name(name)] = times * arrays[variable_name(leader)]
    seconds = time.perf_counter() - began

    leading = {"trial": np.arange(1, trials + 1)}
    stats = _statistics(model, found, arrays)
    kept = stats["kept"]
    running = _running_errors(arrays, kept)
    groups = {
        "trials": labelled(model, arrays, leading),
        "trial_stats": xr.Dataset(
            {name: ("trial", values) for name, values in stats.items()}, leading
        ),
        "running_se": running,
    }
    problems, cautions = _judge(stats, running, model.settings.mcb.starts)
    return new_result(
        "mcb",
        model,
        groups,
        problems,
        cautions + held + missing_reference(model, arrays, kept) + mcb_cautions(model),
        trials=trials,
        kept=int(kept.sum()),
        failed=int((~stats["converged"]).sum()),
        filtered=int((stats["converged"] & ~kept).sum()),
        seed=seed,
        scheme=model.settings.mcb.scheme,
        seconds=seconds,
        backend=job.objective.program.backend,
    )


def _benchmarks(model: Model, arrays: dict[str, np.ndarray], trials: int) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for first in range(0, trials, CHUNK):
        rows = slice(first, first + CHUNK)
        some = {name: values[rows] for name, values in arrays.items()}
        for name, values in with_benchmarks(model, some).items():
            if values is not some.get(name):
                if not first:
                    found[name] = np.empty((trials, *values.shape[1:]))
                found[name][rows] = values
    return found


def _statistics(
    model: Model, found: list[dict[str, Any]], arrays: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    stats = {name: np.array([trial[name] for trial in found]) for name in found[0]}
    reason = stats["reason"].astype(object)
    stats["converged"] = reason == ""
    filter_trials(model, arrays, reason)
    return stats | {
        "reason": reason,
        "kept": reason == "",
        "at_bound": stats["at_bound"].astype(object),
    }


def _running_errors(arrays: dict[str, np.ndarray], kept: np.ndarray) -> xr.Dataset:
    table = pd.DataFrame({name: arrays[name][kept] for name in MANAGEMENT}).expanding().std()
    table.index = pd.RangeIndex(1, len(table) + 1, name="n_trials")
    return table.to_xarray()


def _judge(
    stats: dict[str, np.ndarray], running: xr.Dataset, starts: str
) -> tuple[list[Notice], list[Notice]]:
    problems: list[Notice] = []
    cautions: list[Notice] = []
    total, kept, converged = len(stats["kept"]), stats["kept"].sum(), stats["converged"].sum()
    if converged < total:
        text = warning(
            "mcb.failed",
            f"{total - converged} of {total} trials did not converge and are left out; "
            "their reasons are saved.",
        )
        (problems if converged < MIN_CONVERGED * total else cautions).append(text)
    if kept < converged:
        text = warning(
            "mcb.filtered", f"{converged - kept} of {total} trials fail the filters under [mcb]."
        )
        (cautions if kept else problems).append(text)
    gaps = (stats["objective"] - stats["cold_objective"])[:COLD_CHECKS]
    shifts = stats["cold_ssb_shift"][:COLD_CHECKS][gaps > SAME_MINIMUM]
    if shifts.size:
        cheaper = ' "basins" is much quicker, and often enough.' if starts == "warm" else ""
        text = warning(
            "mcb.cold_start",
            f"A cold start found a lower minimum than the warm start in {shifts.size} of "
            f"{len(gaps)} checked trials, by up to {np.nanmax(gaps):.2g}. That moves a year's SSB "
            f"by up to {shifts.max():.1%}. "
            f'Set mcb.starts = "both", so that every trial keeps the lower of the two.{cheaper}',
        )
        serious = (shifts > MAX_COLD_SHIFT).sum() > 0.25 * COLD_CHECKS
        (problems if serious else cautions).append(text)
    bounded = [names for names in stats["at_bound"][stats["kept"]] if names]
    if len(bounded) > 0.05 * total:
        ((commonest, _),) = Counter(", ".join(bounded).split(", ")).most_common(1)
        cautions.append(
            warning(
                "mcb.at_bound",
                f"{len(bounded)} of {kept} kept trials have an estimate at a bound, most often "
                f"{commonest}.",
            )
        )
    if kept:
        table = running.to_dataframe()
        drift = (table.iloc[len(table) // 2 :] / table.iloc[-1] - 1).abs().max().dropna()
        if kept < 100 or (drift > 0.1).any():
            cautions.append(
                warning(
                    "mcb.unsettled",
                    f"The standard errors have not settled to within 10% after {kept} trials. "
                    "Raise --trials.",
                )
            )
    return problems, cautions
