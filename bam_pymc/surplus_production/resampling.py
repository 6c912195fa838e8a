"""Uncertainty of the production model: the residual bootstrap, and NUTS."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import logit, ndtr, ndtri

from bam_pymc.estimation.optimiser import Function
from bam_pymc.notices import Notice, warning
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.surplus_production.formulation import SCALARS, VARIABLES
from bam_pymc.surplus_production.problem import Problem
from bam_pymc.surplus_production.search import Point, Search, best_of

MAX_RHAT, MIN_ESS, MAX_DIVERGENT = 1.01, 400, 0.01


@dataclass(frozen=True)
class _Bootstrap:
    problem: Problem
    best: Point
    ridge: list[Point]
    seed: int


def _trial(job: _Bootstrap, number: int) -> Point:
    series, best = job.problem.series, job.best
    fitted, root, n = np.log(best.outputs["predicted"]), np.sqrt(series.weight), len(series.value)
    # A fit's residuals are smaller than the errors, by the degrees of freedom that it used.
    residuals = (np.log(series.value) - fitted) * root * np.sqrt(n / (n - job.problem.n_parameters))
    drawn = np.random.default_rng([job.seed, number]).choice(residuals, n)
    search = Search(job.problem, fitted + drawn / root)
    # Start from the estimate, and from whichever point of its profiles suits these data best.
    starts = [best, *([search.likeliest(job.ridge)] if job.ridge else [])]
    found = best_of(search.settle(point.x, point.backward) for point in starts)
    return found if found.converged else search.wide(8, 2, near=[found])


def bootstrap(
    problem: Problem, best: Point, ridge: list[Point], trials: int, seed: int, workers: Workers
) -> dict[str, xr.Dataset]:
    """The groups ``trials`` and ``trial_stats``: refits to resampled index residuals."""
    job = _Bootstrap(problem, best, [point for point in ridge if point is not best], seed)
    points = run_tasks(_trial, job, range(trials), label="Production bootstrap", workers=workers)
    arrays = {name: np.stack([point.outputs[name] for point in points]) for name in VARIABLES}
    leading = {"trial": np.arange(1, trials + 1)}
    stats = {
        "kept": [point.converged for point in points],
        "at_bound": [point.limited for point in points],
        "objective": [point.objective for point in points],
    }
    return {
        "trials": problem.dataset(arrays, leading),
        "trial_stats": xr.Dataset({name: ("trial", row) for name, row in stats.items()}, leading),
    }


def percentile_limits(draws: np.ndarray, level: float) -> np.ndarray:
    """Equal-tailed limits along the first axis."""
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)


def bias_corrected_limits(draws: np.ndarray, estimate: float, level: float) -> np.ndarray:
    """Efron's bias-corrected limits. They do not exist if every trial is to one side."""
    tied = np.isclose(draws, estimate, rtol=1e-6, atol=0)
    below = np.mean((draws < estimate) & ~tied) + tied.mean() / 2
    if not 0 < below < 1:
        return np.full(2, np.nan)
    return np.quantile(draws, ndtr(2 * ndtri(below) + ndtri([(1 - level) / 2, (1 + level) / 2])))


def sampled_backward(problem: Problem, best: Point) -> bool:
    """The posterior's direction of time: the fit's, unless B1/K is fixed and must be the anchor."""
    return best.backward and problem.options.b1_over_k is None


def _log_density(problem: Problem, backward: bool) -> Function:
    return problem.density(backward).bind(problem.inputs(backward)).value_and_gradient


def posterior(
    problem: Problem, best: Point, draws: int, chains: int, seed: int, workers: Workers
) -> tuple[dict[str, xr.Dataset], dict[str, float], list[Notice]]:
    """The groups ``posterior`` and ``sample_stats``, their diagnostics, and what failed."""
    from bam_pymc.uncertainty.nuts import sampler
    from bam_pymc.uncertainty.nuts.geometry.target import Target

    backward = sampled_backward(problem, best)
    series, (low, high) = problem.series, problem.limits(backward).T
    free = high > low
    position = (best.start(backward) - low)[free] / (high - low)[free]
    sigma = np.sqrt(max(best.objective, 1e-12) / len(series.value))
    start = np.concatenate(
        [logit(np.clip(position, 1e-3, 1 - 1e-3)), np.zeros(len(series.names)), [np.log(sigma)]]
    )
    options = sampler.Options(draws=draws, tune=max(draws // 2, 200), chains=chains)
    evaluator = problem.density(backward).bind(problem.inputs(backward))
    function = partial(_log_density, problem, backward)
    target = Target(function, start.size, range(start.size), bounded=range(free.sum()))
    found = sampler.sample_density(target, start, options, seed, workers)
    flat = evaluator.outputs(found.x.reshape(-1, start.size), [*VARIABLES, "sigma"])
    arrays = {name: value.reshape(chains, draws, *value.shape[1:]) for name, value in flat.items()}
    leading = {"chain": np.arange(chains), "draw": np.arange(draws)}
    stats = {name: (tuple(leading), value) for name, value in found.statistics.items()}
    groups = {
        "posterior": problem.dataset(arrays, leading),
        "sample_stats": xr.Dataset(stats, leading),
    }
    return groups, *_verdict(groups["posterior"], found.statistics["diverging"])


def _verdict(draws: xr.Dataset, diverging: np.ndarray) -> tuple[dict[str, float], list[Notice]]:
    import arviz_stats

    varying = [n for n in (*SCALARS, "q", "sigma") if np.ptp(draws[n].values, axis=(0, 1)).all()]
    rhat, bulk, tail = (
        np.concatenate([np.ravel(value) for value in found.data_vars.values()])
        for found in (
            arviz_stats.rhat(draws[varying]),
            arviz_stats.ess(draws[varying]),
            arviz_stats.ess(draws[varying], method="tail", prob=(0.05, 0.95)),
        )
    )
    facts = {
        "max_rhat": float(rhat.max()),
        "min_ess": float(np.minimum(bulk, tail).min()),
        "divergences": int(diverging.sum()),
    }
    if rhat.max() <= MAX_RHAT and facts["min_ess"] >= MIN_ESS and diverging.mean() <= MAX_DIVERGENT:
        return facts, []
    text = (
        f"NUTS has not converged: the largest R-hat is {rhat.max():.3f} (limit {MAX_RHAT}), the "
        f"smallest ESS {facts['min_ess']:.0f} (at least {MIN_ESS}), and {diverging.mean():.1%} of "
        f"draws diverged (limit {MAX_DIVERGENT:.0%}). Take more draws, narrow the bounds, or add "
        "[production.priors]."
    )
    return facts, [warning("production.nuts", text)]
