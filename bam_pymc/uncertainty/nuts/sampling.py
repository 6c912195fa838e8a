"""The posterior, by NUTS."""

import json
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bam_pymc.errors import InputError, suggest
from bam_pymc.estimation.fitting import checked_base
from bam_pymc.estimation.simulation import draw_observations
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.reference_points.benchmarks import missing_reference
from bam_pymc.results.datasets import dataset, labelled, source_dims
from bam_pymc.results.result import Result, new_result
from bam_pymc.runner import Workers, progress_bar
from bam_pymc.spec.variables import BENCHMARKS, QUANTITIES, variable_name
from bam_pymc.uncertainty.flat_priors import flat_caution
from bam_pymc.uncertainty.nuts import account, sampler
from bam_pymc.uncertainty.nuts.convergence import Verdict, judge
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.nuts.geometry.mapping import Map

PRIOR_DRAWS = 500
_ON_REQUEST = ("numbers", "z", "f_at_age", "removals_at_age")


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
    keep: Sequence[str] = (),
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
        For each chain. By default the chains run until they converge, from 250 to 5,000 draws each.
    tune
        The draws that each chain uses to find its step size, and discards.
    chains
        How many chains to run.
    target_accept
        As in PyMC. By default it is 0.75, and is raised if too many draws diverge.
    max_depth
        A trajectory has at most two to this power of steps.
    predictive
        Adds the groups ``prior``, ``prior_predictive`` and ``posterior_predictive``.
    keep
        More to add to every draw: ``"numbers"``, ``"z"``, ``"f_at_age"``, ``"removals_at_age"``, or
        the predictions of a source, such as ``"indices.survey"``, or of all ``"indices"``.
    seed
        The same seed gives the same draws, on any number of workers.
    workers
        How many chains run at once, or the cluster on which they run.

    Returns
    -------
    Result
        Check ``converged`` first. It is an ArviZ tree with ``posterior`` (parameters, time series,
        benchmarks and status), ``sample_stats``, ``log_likelihood``, ``log_prior``,
        ``observed_data`` and ``constant_data``.
    """
    options = sampler.Options(draws, tune, chains, target_accept, max_depth)
    return sample_with(model, base, options, uncertain, predictive, keep, seed, workers)


def sample_with(
    model: Model,
    base: Result | None,
    options: sampler.Options,
    uncertain: bool = True,
    predictive: bool = False,
    keep: Sequence[str] = (),
    seed: int = 1,
    workers: Workers = Workers(),
    maps: dict[str, Map] | None = None,
) -> Result:
    """As :func:`sample`. ``maps`` holds the maps of earlier runs, to be reused and added to."""
    base, maps = checked_base(model, base, workers.progress), {} if maps is None else maps
    asked = _kept_outputs(model, [keep] if isinstance(keep, str) else keep)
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
        maps.get(density.key),
    )
    maps.setdefault(density.key, found.run.mapping)
    arrays, verdict = judgement(found)
    seconds = time.perf_counter() - began

    with progress_bar("Gathering the draws", None, workers.progress):
        leading = {"chain": np.arange(options.chains), "draw": np.arange(found.x.shape[1])}
        observed = {
            variable_name(n): (source_dims(model, n), model.spec.inputs[f"{n}.observed"])
            for n in (*model.spec.layout.sources, *model.spec.additions.observed)
        }
        arrays |= density.outputs(found.x, asked)
        predicted = {
            key: ((*leading, *source_dims(model, name)), arrays[key])
            for name in model.spec.layout.sources
            if (key := f"{variable_name(name)}.predicted") in asked
        }
        groups = {
            "posterior": labelled(model, arrays, leading).merge(dataset(model, predicted, leading)),
            "sample_stats": xr.Dataset(
                {k: (tuple(leading), v) for k, v in found.statistics.items()}, leading
            ),
            "log_likelihood": _terms(model, arrays, "likelihood:", leading),
            "log_prior": _terms(model, arrays, "prior:", leading),
            "observed_data": dataset(model, observed),
            "constant_data": _constant_data(model, uncertain),
        }
        if predictive:
            groups |= _predictive(density, found.x, seed)
    names, modes = density.coordinates.names, account.modes(found)
    cautions = account.about_the_base(base, arrays, modes)
    cautions += verdict.cautions + missing_reference(model, arrays)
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
        verdict.problems and verdict.problems + account.why_it_stopped(found, names),
        cautions,
        **verdict.facts,
        uncertain=int(uncertain),
        added_priors=json.dumps([*model.spec.additions.potentials]),
        chains=options.chains,
        tune=options.tune,
        target_accept=found.run.pace.accept,
        attempts=json.dumps(account.attempts(found.run, names)),
        modes=json.dumps(modes),
        seed=seed,
        seconds=seconds,
        sampler="Hamiltonian paths with retries, in a fitted map",
        backend=evaluator.program.backend,
    )


def _kept_outputs(model: Model, keep: Sequence[str]) -> list[str]:
    """The program's names for the arrays that are asked for."""
    known = {name: [name] for name in QUANTITIES if name in _ON_REQUEST}
    for name in model.spec.layout.sources:
        own = f"{variable_name(name)}.predicted"
        for key in (name, name.partition(".")[0]):
            known.setdefault(key, []).append(own)
    for name in keep:
        if name not in known:
            raise InputError("keep", name, f"it cannot be kept. {suggest(name, known)}")
    return list(dict.fromkeys(output for name in keep for output in known[name]))


def _constant_data(model: Model, uncertain: bool) -> xr.Dataset:
    """The fixed values, CVs and sample sizes that the draws are conditional on."""
    spec, variables = model.spec, dict[str, Any]()
    drawn = {*spec.references.uncertain, *spec.references.followers} if uncertain else set()
    for name, value in spec.inputs.items():
        source, _, key = name.rpartition(".")
        if np.ndim(value) == 0 and name not in drawn:
            variables[variable_name(name)] = ((), value)
        elif source in spec.layout.sources and key in ("cv", "n"):
            variables[variable_name(name)] = (source_dims(model, source)[:1], value)
        elif source == "life_history" and np.ndim(value) == 1:
            variables[variable_name(name)] = (("age",), value)
    return dataset(model, variables)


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
