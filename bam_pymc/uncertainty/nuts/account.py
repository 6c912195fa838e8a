"""What a reader must know of how a run went: its attempts and its modes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bam_pymc.notices import Notice, warning
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import BENCHMARKS
from bam_pymc.uncertainty.nuts import convergence, sampler
from bam_pymc.uncertainty.nuts.modes import MATTERS

OUTSIDE = 0.005
"""The base fit lies outside the posterior if less than this share of it is on one side."""
_JUDGED = ("f_status", "ssb_status", "ssb_current")


def attempts(run: sampler.Run, names: np.ndarray) -> list[dict[str, Any]]:
    """Every pilot and every main run, kept or not."""
    return [
        {"stage": a.stage, **a.facts, "slowest": str(names[a.slowest]), "outcome": a.outcome}
        | {"divergences_at": [f"{'high' if s > 0 else 'low'} {names[k]}" for k, s in a.where]}
        for a in run.attempts
    ]


def modes(found: sampler.Sample) -> list[dict[str, Any]]:
    """Each known mode's Laplace mass, and the share of the draws that are nearest to it."""
    known, scalars = found.run.modes, [*found.run.mapping.target.scalars]
    x, costs = found.x[..., scalars], []
    for mode in known:
        root = np.linalg.cholesky(mode.covariance[np.ix_(scalars, scalars)])
        scores = (x - mode.x[scalars]) @ np.linalg.inv(root).T
        costs.append((scores**2).sum(axis=-1) / 2 + np.log(np.diag(root)).sum())
    nearest = np.argmin(costs, axis=0)
    return [
        {"base_fit": 0 in mode.starts, "mass": mode.share, "draws": float(np.mean(nearest == k))}
        for k, mode in enumerate(known)
    ]


def why_it_stopped(found: sampler.Sample, names: np.ndarray) -> list[Notice]:
    """For a run that gave up, the parameters that held it back and what to change."""
    run, scalars = found.run, [*found.run.mapping.target.scalars]
    if not run.exhausted:
        return []
    sizes = convergence.rough_ess(np.moveaxis(found.x[..., scalars], -1, 0))
    slowest = [str(names[scalars[k]]) for k in sizes.argsort()[:3] if sizes[k] < 3 * sizes.min()]
    places = attempts(run, names)[-1]["divergences_at"]
    text = (
        f"Sampling stopped at its budget, after {run.gradients:,} gradients and "
        f"{found.x.shape[1]:,} draws a chain. The slowest parameters are {', '.join(slowest)}. "
        + (f"Paths diverge at {' and '.join(places)}. " if places else "")
        + "Narrow their priors or bounds, or fix one of them. To sample for longer, give --draws."
    )
    return [warning("nuts.budget", text)]


def about_the_base(
    base: Result, arrays: Mapping[str, np.ndarray], known: list[dict[str, Any]]
) -> list[Notice]:
    """Warnings if the posterior has several modes, or is not where the base fit is."""
    found, own = [], next(mode for mode in known if mode["base_fit"])
    if own["mass"] < 0.5:
        text = (
            "The posterior lies mostly about another minimum than the base fit's. By Laplace's "
            f"approximation, the base fit's holds {own['mass']:.1%} of the probability. MCB and "
            "the standard errors describe the base fit's minimum."
        )
        found.append(warning("nuts.other_minimum", text))
    elif len(masses := [f"{m['mass']:.0%}" for m in known if m["mass"] >= MATTERS]) > 1:
        text = (
            f"The posterior has {len(masses)} modes, which hold {' and '.join(masses)} of the "
            "probability by Laplace's approximation. Chains were started in each."
        )
        found.append(warning("nuts.modes", text))
    apart = []
    for name in _JUDGED:
        value, draws = float(base["estimate"][name]), arrays[name][~np.isnan(arrays[name])]
        if draws.size >= 1 / OUTSIDE and abs(np.mean(draws < value) - 0.5) > 0.5 - OUTSIDE:
            label = base["estimate"][name].attrs.get("long_name", BENCHMARKS[name].label)
            apart += [f"{label} is {value:.3g} against a median of {np.median(draws):.3g}"] * (
                not np.isnan(value)
            )
    if apart:
        text = (
            f"The base fit lies outside the middle {1 - 2 * OUTSIDE:.0%} of the posterior: "
            f"{'; '.join(apart)}. See prior_posterior.csv for the inputs that the data have moved, "
            "and judge whether those values can be believed."
        )
        found.append(warning("nuts.base_outside", text))
    return found
