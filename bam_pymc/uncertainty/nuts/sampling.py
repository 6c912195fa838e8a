"""The posterior, by NUTS."""

import json
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bam_pymc.estimation.fitting import checked_base
from bam_pymc.estimation.simulation import draw_observations
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.reference_points.benchmarks import missing_reference
from bam_pymc.results.datasets import dataset, labelled, source_dims
from bam_pymc.results.result import Result, new_result
from bam_pymc.runner import Workers, progress_bar
from bam_pymc.spec.variables import BENCHMARKS, variable_name
from bam_pymc.uncertainty.flat_priors import flat_caution
from bam_pymc.uncertainty.nuts import sampler
from bam_pymc.uncertainty.nuts.convergence import Verdict, judge
from bam_pymc.uncertainty.nuts.density import Density

PRIOR_DRAWS = 500


def sample(
    model: Model,
    *,
    base: Result | None = None,
    uncertain: bool = True,
    draws: int | None = sampler.Options.draws,
    tune: int = sampler.Options.tune,
    chains: int = sampler.Options.chains,
    target_accept: float | None = sampler.Options.target_accept,
    max_depth: int = sampler.Options.max_depth,
    predictive: bool = False,
    seed: int = 1,
    workers: Workers = Workers(),
) -> Result:
    """Sample the posterior with NUTS.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    base
        The model's fit, from which the sampler starts. It is made if it is not given.
    uncertain
        Whether the inputs under ``[uncertain]`` take their distributions as priors, which is the
        partner of MCB. If false, the posterior is conditional on the base run's values of them.
    draws
        For each chain. By default the chains run until they converge, from 500 to 3,000 draws each.
    tune
        The draws that each chain uses to find its step size, and discards.
    chains
        How many chains to run.
    target_accept
        As in PyMC. By default it is 0.85, and is raised if too many draws diverge.
    max_depth
        A trajectory has at most two to this power of steps.
    predictive
        Adds the groups ``prior``, ``prior_predictive`` and ``posterior_predictive``.
    seed
        The same seed gives the same draws, on any number of workers.
    workers
        How many chains run at once, or the cluster on which they run.

    Returns
    -------
    Result
        Check ``converged`` first. It is an ArviZ tree with ``posterior`` (parameters, time series,
        benchmarks and status), ``sample_stats``, ``log_likelihood``, ``log_prior`` and
        ``observed_data``.
    """
    options = sampler.Options(draws, tune, chains, target_accept, max_depth)
    base = checked_base(model, base, workers.progress)
    density = Density(Model(model.spec.for_nuts), uncertain)
    evaluator = density.evaluator(workers.progress)
    began = time.perf_counter()
    terms = [name for name in evaluator.program.output_shapes if ":" in name]
    judged: dict[int, tuple[sampler.Sample, dict[str, np.ndarray], Verdict]] = {}

    def judgement(found: sampler.Sample) -> tuple[dict[str, np.ndarray], Verdict]:
        if id(found) not in judged:
            with progress_bar("Benchmarks and diagnostics for each draw", None, workers.progress):
                arrays = density.derived(found.x, terms)
                names = (*density.coordinates.slices, *BENCHMARKS)
                judged.clear()
                verdict = judge({name: arrays[name] for name in names}, found.statistics)
                judged[id(found)] = found, arrays, verdict
        return judged[id(found)][1:]

    found = sampler.sample_density(
        density.target(),
        density.near(base),
        options,
        seed,
        workers,
        lambda s: not judgement(s)[1].problems,
        density.near_others(model, base),
    )
    arrays, verdict = judgement(found)
    seconds = time.perf_counter() - began

    with progress_bar("Gathering the draws", None, workers.progress):
        leading = {"chain": np.arange(chains), "draw": np.arange(found.x.shape[1])}
        observed = {
            variable_name(n): (source_dims(model, n), model.spec.inputs[f"{n}.observed"])
            for n in (*model.spec.layout.sources, *model.spec.additions.observed)
        }
        groups = {
            "posterior": labelled(model, arrays, leading),
            "sample_stats": xr.Dataset(
                {k: (tuple(leading), v) for k, v in found.statistics.items()}, leading
            ),
            "log_likelihood": _terms(model, arrays, "likelihood:", leading),
            "log_prior": _terms(model, arrays, "prior:", leading),
            "observed_data": dataset(model, observed),
        }
        if predictive:
            groups |= _predictive(density, found.x, seed)
    cautions = verdict.cautions + missing_reference(model, arrays)
    if predictive and (improper := model.spec.additions.improper):
        cautions.append(
            warning(
                "priors.improper", f"There are no prior draws, as {improper[0]} has a flat prior."
            )
        )
    elif predictive:
        cautions += flat_caution(model)
    if uncertain and model.spec.held_by_nuts:
        cautions.append(
            warning(
                "nuts.held",
                f"Held at the base run's value: {', '.join(model.spec.held_by_nuts)}. A weight on "
                "a term is not a parameter of the model, so it has no posterior; only MCB varies "
                "it.",
            )
        )
    if uncertain:
        cautions += density.model.spec.joint.approximations()
    cautions += prior_cautions(model, uncertain)
    return new_result(
        "posterior",
        model,
        groups,
        verdict.problems,
        cautions,
        **verdict.facts,
        uncertain=int(uncertain),
        added_priors=json.dumps([*model.spec.additions.potentials]),
        chains=chains,
        tune=tune,
        target_accept=found.run.pace.accept,
        attempts=json.dumps(_attempts(found.run, density.coordinates.names)),
        modes=json.dumps([(m.starts, m.share) for m in found.run.modes]),
        seed=seed,
        seconds=seconds,
        sampler="nutpie, whitened",
        backend=evaluator.program.backend,
    )


def _attempts(run: sampler.Run, names: np.ndarray) -> list[dict[str, Any]]:
    return [
        {"stage": a.stage, **a.facts, "slowest": str(names[a.slowest]), "outcome": a.outcome}
        | {"divergences_at": [f"{'high' if s > 0 else 'low'} {names[k]}" for k, s in a.where]}
        for a in run.attempts
    ]


def prior_cautions(model: Model, uncertain: bool) -> list[Notice]:
    """What the reader of a posterior must know of its priors."""
    cautions = []
    if uncertain and not model.spec.references.uncertain:
        cautions.append(
            warning(
                "nuts.exact_inputs",
                "The model declares no uncertain inputs, so all fixed values are taken as exact.",
            )
        )
    if names := model.spec.nuts_priors:
        cautions.append(
            warning(
                "nuts.own_priors",
                f"The posterior has priors that the base run and MCB lack, on {', '.join(names)}. "
                "They are under nuts_prior in the model file.",
            )
        )
    return cautions


def _terms(
    model: Model, arrays: Mapping[str, np.ndarray], prefix: str, leading: dict[str, Any]
) -> xr.Dataset:
    years = {
        variable_name(name): source_dims(model, name)[:1] for name in model.spec.layout.sources
    }
    years |= {name: seen.dims for name, seen in model.spec.additions.observed.items()}
    variables = {}
    for key, value in arrays.items():
        if key.startswith(prefix):
            name = key.removeprefix(prefix)
            own = years.get(name, tuple(f"{name}_dim_{axis}" for axis in range(value.ndim - 2)))
            variables[name] = ((*leading, *own[: value.ndim - 2]), value)
    return dataset(model, variables, leading)


def _predictive(density: Density, x: np.ndarray, seed: int) -> dict[str, xr.Dataset]:
    model, rng = density.model, np.random.default_rng([seed, 1])
    labels = {name: variable_name(name) for name in model.spec.layout.sources}
    labels |= {n: n for n, seen in model.spec.additions.observed.items() if seen.noise.draws}

    def replicated(points: np.ndarray) -> tuple[xr.Dataset, dict[str, Any]]:
        leading = {"chain": np.arange(points.shape[0]), "draw": np.arange(points.shape[1])}
        drawn = draw_observations(
            model, density.expected(points.reshape(-1, points.shape[-1])), rng
        )
        variables = {}
        for name, label in labels.items():
            values = drawn[f"{name}.observed"]
            variables[label] = (
                (*leading, *source_dims(model, name)),
                values.reshape(*points.shape[:2], *values.shape[1:]),
            )
        return dataset(model, variables, leading), leading

    groups = {}
    if not model.spec.additions.improper:
        prior = density.prior_points(PRIOR_DRAWS, rng)
        prior_predictive, leading = replicated(prior)
        groups["prior"] = labelled(model, density.derived(prior), leading)
        groups["prior_predictive"] = prior_predictive
    return groups | {"posterior_predictive": replicated(x)[0]}
