"""The Monte Carlo/bootstrap: refits to resampled data and redrawn inputs."""

import hashlib
import time
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bam_pymc.code_identity import results_hash
from bam_pymc.counts import require_count
from bam_pymc.equations import draws
from bam_pymc.estimation.fitting import checked_base, verdict
from bam_pymc.estimation.minima import SAME_MINIMUM
from bam_pymc.estimation.objective import Objective, Start
from bam_pymc.model import Model
from bam_pymc.reference_points.benchmarks import missing_reference, with_benchmarks
from bam_pymc.results.datasets import labelled
from bam_pymc.results.result import Result, new_result
from bam_pymc.runner import Journal, Workers, progress_bar, run_tasks, start_early
from bam_pymc.spec.base import by_year
from bam_pymc.spec.layout import Inputs
from bam_pymc.spec.variables import MANAGEMENT, variable_name
from bam_pymc.uncertainty import index_errors
from bam_pymc.uncertainty.added import mcb_cautions, resampled_additions
from bam_pymc.uncertainty.basins import PILOTS, TOLERANCE, basin_guides, lowest_from
from bam_pymc.uncertainty.filters import check_filters, filter_trials
from bam_pymc.uncertainty.warm_starts import Guide, guide_for

TRIALS = 3000
LONG_RUN = 500
"""From this many trials, a run is sure to use its workers."""
COLD_CHECKS = 10
"""The first so many trials are also fitted from the model file's start values."""
MAX_COLD_SHIFT = 0.05
"""A lower minimum matters if it moves some year's SSB by more than this share."""
MIN_CONVERGED = 0.9
CHUNK = 2000
"""Benchmarks are found for so many trials at a time, which bounds their working memory."""


def resampled(model: Model, seed: int, trial: int, fitted: Inputs | None = None) -> Inputs:
    """One trial's inputs and observations, which depend on the seed and its number alone.

    ``fitted`` is the base run's group of that name, for a family that resamples with its spread.
    """
    rng, layout, given = np.random.default_rng([seed, trial]), model.spec.layout, model.spec.inputs
    inputs = model.spec.joint.at(rng.random(len(model.spec.references.uncertain)))
    for name, series in (layout.streams | layout.indices).items():
        own = model.settings.mcb.cv.get(name)
        cv = np.array(by_year(own, np.array(series.years))) if own else given[f"{name}.cv"]
        variance = np.log1p(cv**2)
        extra, df = index_errors.values(model, name, given | inputs)
        variance = variance if extra is None else (np.sqrt(variance) + extra) ** 2
        # The exponential of Student's t has no mean to keep, so its median is kept.
        median = given[f"{name}.observed"] * (np.exp(-variance / 2) if df is None else 1.0)
        inputs[f"{name}.observed"] = draws.lognormal(rng, median, np.sqrt(variance), df)
    for short, composition in model.settings.compositions.items():
        name = f"compositions.{short}"
        size, fish = given[f"{name}.n"], given[f"{name}.n_fish"]
        if model.settings.mcb.resample == "fish":
            size = np.where(fish > 0, fish, size)
        observed, family = given[f"{name}.observed"], model.settings.density(short)
        label = variable_name(name)
        spread = {key: fitted[f"{label}.{key}"] for key in family.outputs} if fitted else {}
        drawn = draws.about_rows(partial(family.bootstrap, rng, n=size, spread=spread), observed)
        inputs[f"{name}.observed"] = drawn * composition.totals(observed)
    return inputs | (resampled_additions(model, rng, fitted) if fitted else {})


@dataclass
class _Job:
    model: Model
    guides: list[Guide]
    seed: int
    fitted: Inputs

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.model)


def _guides(model: Model, base: Start, fitted: Inputs) -> list[Guide]:
    """Where every trial starts. That depends on the model alone, and not on the run's seed."""
    objective = Objective(model)
    guide = guide_for(objective, base)
    if model.settings.mcb.starts != "basins":
        return [guide]
    return basin_guides(objective, guide, (resampled(model, 0, i, fitted) for i in range(PILOTS)))


def _trial(job: _Job, trial: int) -> dict[str, Any]:
    objective, inputs = job.objective, resampled(job.model, job.seed, trial, job.fitted)
    solution = lowest_from(objective, job.guides, inputs)
    problems, cold_objective, cold_shift = verdict(objective, solution), np.nan, np.nan
    both = job.model.settings.mcb.starts == "both"
    if problems or both or trial < COLD_CHECKS:
        cold = objective.solve(inputs, tolerance=TOLERANCE)
        if not verdict(objective, cold):
            if problems or (both and cold.optimum.value < solution.optimum.value):
                solution, problems = cold, []
            ssb, cold_ssb = (found.outputs(["ssb"])["ssb"] for found in (solution, cold))
            cold_objective, cold_shift = cold.optimum.value, np.abs(cold_ssb / ssb - 1).max()
    outputs = solution.outputs(objective.each_draw)
    values = [*outputs.values(), *(inputs[name] for name in job.model.spec.references.uncertain)]
    coordinates = objective.coordinates
    return {
        "values": np.concatenate(values, axis=None),
        "objective": solution.optimum.value,
        "cold_objective": cold_objective,
        "cold_ssb_shift": cold_shift,
        "max_gradient": solution.optimum.max_gradient,
        "reason": " ".join(problems),
        "at_bound": ", ".join(dict.fromkeys(coordinates.names[coordinates.at_bound(solution.x)])),
    }


def journal_for(model: Model, seed: int, path: Path) -> Journal:
    """The record from which a run resumes. It belongs to one model, seed and version."""
    run = (
        model.spec.fingerprint,
        model.spec.joint,
        model.settings.mcb.resample,
        model.settings.mcb.starts,
        model.settings.mcb.cv,
        seed,
        results_hash(),
    )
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
    base
        The model's fit, from which every trial starts. It is made if it is not given.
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
    check_filters(model)
    base = checked_base(model, base, workers.progress)
    refitted, start, held = index_errors.held_at_base(model, base)
    fitted = {str(name): array.values for name, array in base["fitted"].data_vars.items()}
    began = time.perf_counter()
    if trials >= LONG_RUN:
        start_early(_trial, workers)
    with progress_bar("Preparing MCB's warm starts", None, workers.progress), threadpool_limits(1):
        job = _Job(refitted, _guides(refitted, start, fitted), seed, fitted)
    shapes = {name: job.objective.program.output_shapes[name] for name in job.objective.each_draw}
    shapes |= {variable_name(name): () for name in model.spec.references.uncertain}
    journal = None if checkpoint is None else journal_for(model, seed, Path(checkpoint))

    sizes = [np.prod(shape, dtype=int) for shape in shapes.values()]
    packed = np.empty((trials, sum(sizes)))

    def unload(position: int, trial: dict[str, Any]) -> dict[str, Any]:
        packed[position] = trial.pop("values")
        return trial

    found = run_tasks(
        _trial,
        job,
        range(trials),
        label="MCB trials",
        workers=workers,
        journal=journal,
        keep=unload,
    )
    parts = np.split(packed, np.cumsum(sizes)[:-1], axis=1)
    arrays = {
        name: part.reshape(trials, *shapes[name]) for name, part in zip(shapes, parts, strict=True)
    }
    arrays |= _benchmarks(model, arrays, trials)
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
        cautions + held + missing_reference(model, arrays["f_ref"][kept]) + mcb_cautions(model),
        trials=trials,
        kept=int(kept.sum()),
        failed=int((~stats["converged"]).sum()),
        filtered=int((stats["converged"] & ~kept).sum()),
        seed=seed,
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
) -> tuple[list[str], list[str]]:
    problems: list[str] = []
    cautions: list[str] = []
    total, kept, converged = len(stats["kept"]), stats["kept"].sum(), stats["converged"].sum()
    if converged < total:
        text = (
            f"{total - converged} of {total} trials did not converge and are left out; "
            "their reasons are saved."
        )
        (problems if converged < MIN_CONVERGED * total else cautions).append(text)
    if kept < converged:
        text = f"{converged - kept} of {total} trials fail the filters under [mcb]."
        (cautions if kept else problems).append(text)
    gaps = (stats["objective"] - stats["cold_objective"])[:COLD_CHECKS]
    shifts = stats["cold_ssb_shift"][:COLD_CHECKS][gaps > SAME_MINIMUM]
    if shifts.size:
        cheaper = ' "basins" is much quicker, and often enough.' if starts == "warm" else ""
        text = (
            f"A cold start found a lower minimum than the warm start in {shifts.size} of "
            f"{len(gaps)} checked trials, by up to {np.nanmax(gaps):.2g}. That moves a year's SSB "
            f"by up to {shifts.max():.1%}. "
            f'Set mcb.starts = "both", so that every trial keeps the lower of the two.{cheaper}'
        )
        serious = (shifts > MAX_COLD_SHIFT).sum() > 0.25 * COLD_CHECKS
        (problems if serious else cautions).append(text)
    bounded = [names for names in stats["at_bound"][stats["kept"]] if names]
    if len(bounded) > 0.05 * total:
        ((commonest, _),) = Counter(", ".join(bounded).split(", ")).most_common(1)
        cautions.append(
            f"{len(bounded)} of {kept} kept trials have an estimate at a bound, most often "
            f"{commonest}."
        )
    if kept:
        table = running.to_dataframe()
        drift = (table.iloc[len(table) // 2 :] / table.iloc[-1] - 1).abs().max().dropna()
        if kept < 100 or (drift > 0.1).any():
            cautions.append(
                f"The standard errors have not settled to within 10% after {kept} trials. "
                "Raise --trials."
            )
    return problems, cautions
