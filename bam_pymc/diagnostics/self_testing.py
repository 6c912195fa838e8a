"""The self-test: how well a model recovers its own fit from data simulated by it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.counts import require_count
from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.refits import Refitter
from bam_pymc.errors import InputError
from bam_pymc.estimation.base_run import base_problems
from bam_pymc.estimation.fitting import checked_base, fit_result, warm_start
from bam_pymc.estimation.simulation import draw_observations, simulation_cautions
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.spec.variables import MANAGEMENT

_SERIES = ("ssb", "recruits", "f")
_SHOWN = (*MANAGEMENT, "r0")
MAX_FAILED = 0.1
"""If a larger share of replicates fail, those that remain no longer describe the estimator."""


@dataclass
class _Experiment:
    refitter: Refitter
    expected: xr.Dataset
    names: list[str]
    seed: int
    level: float


def self_test(
    model: Model,
    replicates: int = 100,
    *,
    level: float = 0.9,
    seed: int = 1,
    base: Result | None = None,
    workers: Workers = Workers(),
) -> Study:
    """Simulate observations from the base fit, refit each set, and compare with that fit.

    The true population, its recruitment deviations included, is the same in every replicate.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    replicates
        The number of data sets to simulate.
    level
        The nominal coverage of the delta-method intervals.
    seed
        Seed for the random numbers. The same seed gives the same result.
    base
        The model's fit. It is made if it is not given.
    workers
        Where the fits run. By default they use all the local cores.

    Returns
    -------
    Study
        Bias and coverage are in ``self_test`` for management quantities, ``self_test_parameters``
        for scalar parameters and ``self_test_series`` by year. ``self_test_fits`` has every refit.
    """
    require_count("replicates", replicates, 2)
    require_count("seed", seed, 0)
    if not 0 < level < 1:
        raise InputError("level", "", f"it must lie between 0 and 1, not {level}")
    base = checked_base(model, base, workers.progress)
    scalars = refits.scalar_names(model)
    names = [*_SHOWN, *scalars, *_SERIES]
    refitter = Refitter(model, warm_start(model, base))
    context = _Experiment(refitter, base["fitted"].to_dataset(), names, seed, level)
    done = run_tasks(_replicate, context, range(replicates), label="Self-test", workers=workers)

    fits = pd.DataFrame(
        {"replicate": i, **row} | {name: found[name][0] for name in (*_SHOWN, *scalars)}
        for i, (row, found) in enumerate(done, 1)
    )
    kept, years = fits["converged"].to_numpy(), base["estimate"]["year"].values

    def scored(name: str) -> pd.DataFrame:
        values = np.stack([found[name] for _, found in done])[kept]
        table = score(np.atleast_1d(base["estimate"][name].values), values)
        if name in _SERIES:
            table.insert(0, "year", years)
        table.insert(0, "quantity", name)
        return table

    summary, parameters, series = (
        pd.concat(map(scored, group), ignore_index=True) for group in (_SHOWN, scalars, _SERIES)
    )
    shown = ["quantity", "truth", "relative_bias", "relative_bias_se", "median_error", "coverage"]
    count, failed = int(kept.sum()), int((~kept).sum())
    lines = [f"{count} of {replicates} refits converged. Errors are relative to the base fit."]
    if count:
        noise = np.sqrt(level * (1 - level) / count)
        lines.append(
            f"Coverage is of {100 * level:g}% intervals; its standard error is about {noise:.2f}."
        )
    problems, cautions = base_problems(base), simulation_cautions(model, base)
    if failed:
        text = warning(
            "replicates.failed",
            f"{failed} refit(s) did not converge and are left out of bias and coverage.",
        )
        (problems if failed > MAX_FAILED * replicates else cautions).append(text)
    for name, found in zip(summary["quantity"], summary["replicates"], strict=True):
        if found < count:
            cautions.append(
                warning(
                    "replicates.missing",
                    f"{name} does not exist in {count - found} of the converged refits.",
                )
            )
    tables = {
        "self_test": summary[shown],
        "self_test_parameters": parameters,
        "self_test_series": series,
        "self_test_fits": fits,
    }
    return Study.of(
        model,
        "self_test",
        "Self-test",
        tables,
        shown=["self_test"],
        lines=lines,
        facts={"seed": seed, "level": level, "labels": refits.axis_labels(model)},
        problems=problems,
        cautions=cautions,
    )


def _replicate(context: _Experiment, number: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """One refit's verdict, and the estimate and interval of each quantity."""
    refitter, rng = context.refitter, np.random.default_rng([context.seed, number])
    inputs = draw_observations(refitter.model, context.expected, rng)
    solution = refits.first_converged(
        refitter.objective, refitter.start, inputs=inputs, hessian=True
    )
    fit = fit_result(refitter.objective, solution)
    intervals = {name: estimates.interval(fit, name, context.level) for name in context.names}
    found = {
        name: np.stack([interval[key].values for key in ("estimate", "lower", "upper")])
        for name, interval in intervals.items()
    }
    return refits.fit_row(fit), found


def score(truth: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    """Bias and coverage of each true value, from replicates of (estimate, lower, upper)."""
    shaped = values.reshape(len(values), 3, truth.size)
    estimate, lower, upper = (pd.DataFrame(shaped[:, i]) for i in range(3))
    relative = (estimate - truth) / np.where(truth == 0, np.nan, np.abs(truth))
    covered = ((lower <= truth) & (upper >= truth)).astype(float)
    return pd.DataFrame(
        {
            "truth": truth,
            "bias": (estimate - truth).mean(),
            "relative_bias": relative.mean(),
            "relative_bias_se": relative.sem(),
            "median_error": relative.median(),
            "error_5": relative.quantile(0.05),
            "error_95": relative.quantile(0.95),
            "coverage": covered.where(lower.notna() & np.isfinite(truth)).mean(),
            "replicates": estimate.count(),
            "intervals": lower.count(),
        }
    )
