"""A posterior under other priors, by Pareto-smoothed importance sampling."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bam_pymc.errors import InputError, suggest
from bam_pymc.families.pymc_priors import evaluated
from bam_pymc.model import Model
from bam_pymc.notices import keys_of, warning
from bam_pymc.results.estimates import samples
from bam_pymc.results.result import Result, new_result
from bam_pymc.results.tree import saved_notices
from bam_pymc.spec import document
from bam_pymc.spec.caveats import joined
from bam_pymc.spec.checks import ranges
from bam_pymc.spec.checks.joint_inputs import log_ratios
from bam_pymc.spec.checks.tables_of_draws import Smoothed
from bam_pymc.spec.sections.distributions import Distribution, overlap
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import variable_name
from bam_pymc.uncertainty.extension_terms import added_priors
from bam_pymc.uncertainty.nuts.convergence import MIN_ESS

MAX_K = 0.7
LEAST_ESS = 100
MAX_UNSEEN = 0.005
"""The share of a new prior that may lie where the old one has no mass."""
_SOURCE = "reweight_posterior"
_BY_DRAW = ("posterior", "sample_stats", "log_likelihood", "log_prior", "posterior_predictive")


def reweight_posterior(posterior: Result, priors: Mapping[str, Any], *, seed: int = 1) -> Result:
    """The posterior under other priors, without sampling again.

    Parameters
    ----------
    posterior
        A result of :func:`sample`.
    priors
        By name, a distribution as the model file gives it or as ``pm.X.dist(...)``, or only
        ``{"bounds": [low, high]}`` to narrow the present one. For an estimated parameter or an
        uncertain input it replaces the prior. For a derived scalar, such as ``fmsy``, it
        multiplies the prior that the parameters imply.
    seed
        For the resampling of the draws.

    Returns
    -------
    Result
        A posterior of as many draws, resampled by their weights. Its attributes ``pareto_k`` and
        ``min_ess`` say how far to trust it, and its ``model`` has the parameters' new priors.

    Raises
    ------
    InputError
        If Pareto k is over 0.7, or the ESS is under 100. Sample again with the new priors.
    """
    if not isinstance(posterior, Result) or posterior.attrs.get("kind") != "posterior":
        raise InputError(_SOURCE, "", "it takes a posterior, from sample")
    if "pareto_k" in posterior.attrs:
        cause = "this one is already reweighted; give all the changes to the sampled posterior"
        raise InputError(_SOURCE, "posterior", cause)
    if not isinstance(priors, Mapping) or not priors:
        raise InputError(_SOURCE, "priors", 'give some by name, as in {"fmsy": {"dist": ...}}')
    model, added = _changed(posterior, priors)
    specs = posterior.spec, model.spec.for_nuts.described(posterior.spec.additions)
    before, after = (_log_priors(spec, posterior) for spec in specs)
    moves = {name: after[name] - before[name] for name in after}
    factors = {
        f"{name}.prior": _log_density(prior, prior.support, samples(posterior, variable_name(name)))
        for name, prior in added.items()
    }
    weights, k = smoothed(np.sum([*moves.values(), *factors.values()], axis=0))
    # The chains' own autocorrelation, in their worst variable, costs as much as it did before.
    efficiency = min(posterior.attrs["min_ess"] / weights.size, 1.0)
    ess = efficiency / (weights**2).sum()
    quality = f"Pareto k {k:.2f}, ESS {ess:.0f}"
    if k > (limit := min(MAX_K, 1 - 1 / math.log10(weights.size))) or ess < LEAST_ESS:
        cause = (
            f"the new priors are too far from the old for these draws ({quality}; k must be at "
            f"most {limit:.2f} and the ESS at least {LEAST_ESS}). Sample again with the new priors"
        )
        raise InputError(_SOURCE, ", ".join(priors), cause)

    groups = _resampled(posterior, weights, moves | factors, seed)
    cautions = [c for c in saved_notices(posterior, "cautions") if c not in model.spec.doubts]
    if ess < MIN_ESS:
        text = (
            f"Reweighting leaves an ESS of {ess:.0f}, under {MIN_ESS}, so the ends of intervals "
            "are imprecise. Reweight a longer run, or sample again."
        )
        cautions.append(warning("reweighted.ess", text))
    for name in added:
        text = f"The new prior on {name} multiplies the one that the model gives it."
        if name in posterior.spec.references.uncertain:
            text = (
                f"The draws of {name} outside its new bounds are dropped. A model file cannot "
                "state that for a correlated or tabulated input, "
                "so this result's model keeps the old bounds."
            )
        cautions.append(warning("reweighted.NAME", text, name))
        if lost := int(np.isnan(samples(posterior, variable_name(name))).sum()):
            text = f"{name} does not exist in {lost} draws, to which its prior gives no weight."
            cautions.append(warning("reweighted.NAME.missing", text, name))
    problems = saved_notices(posterior, "problems")
    result = new_result("posterior", model, groups, problems, cautions)
    said = f"The posterior is reweighted for new priors on {', '.join(priors)} ({quality})."
    # It keeps the first fingerprint: the base run, which it is compared with, has not changed.
    result.attrs = posterior.attrs | {
        "cautions": result.attrs["cautions"],
        "keys": json.dumps(keys_of([*posterior.notes, *result.warnings])),
        "caveat": joined([posterior.attrs["caveat"], said]),
        "pareto_k": k,
        "min_ess": ess,
        "min_tail_ess": posterior.attrs["min_tail_ess"] * ess / (efficiency * weights.size),
        "added_priors": json.dumps([*added_priors(posterior), *factors]),
        "reweighted_for": json.dumps(document.changed({}, {"priors": priors})["priors"]),
    }
    return result


def _declared(spec: Specification, name: str) -> tuple[Distribution, tuple[float, float]]:
    """The prior of a sampled parameter, and its limits."""
    if given := spec.references.uncertain.get(name):
        return given, given.support
    parameter = spec.references.parameters[name]
    return parameter.prior or Distribution(
        dist="uniform", bounds=parameter.limits
    ), parameter.limits


def _sampled(posterior: Result) -> list[str]:
    return [
        n
        for n in posterior.spec.references.parameters
        if variable_name(n) in posterior["posterior"]
    ]


def _changed(posterior: Result, priors: Mapping[str, Any]) -> tuple[Model, dict[str, Distribution]]:
    """The model with its parameters' new priors, and the priors that are added to those."""
    spec, sampled = posterior.spec, _sampled(posterior)
    scalars = [str(n) for n, v in posterior["posterior"].data_vars.items() if v.ndim == 2]
    changes: dict[str, Any] = {}
    added = {}
    for name, value in priors.items():
        if name in spec.settings.parameters and variable_name(name) not in scalars:
            raise InputError(_SOURCE, name, "this posterior does not vary it, so sample again")
        if variable_name(name) not in scalars:
            raise InputError(_SOURCE, name, f"no such scalar. {suggest(name, scalars)}")
        entry = _entry(name, value)
        old = _declared(spec, name)[0] if name in sampled else None
        narrows = "dist" not in entry and "bounds" in entry
        new = _distribution(name, {"dist": "uniform"} | entry if narrows else entry)
        if old is None or (narrows and isinstance(old, Smoothed)):
            added[name] = new
            continue
        table = (old if narrows else new).model_dump(exclude_none=True, exclude_defaults=True)
        if narrows:
            if overlap(new.support, present := _declared(spec, name)[1]) != new.support:
                cause = f"weights cannot widen its bounds, {[*present]}; sample again"
                raise InputError(_SOURCE, name, cause)
            if name in spec.references.uncertain and name in spec.joint.scores:
                # A new marginal would stretch the copula over the narrower range.
                added[name] = new
                continue
            new = _distribution(name, table | {"bounds": new.bounds})
        limits = _within_reach(spec, name, new)
        table["bounds"] = list(limits)
        if name in spec.references.uncertain:
            changes[f'uncertain."{name}"'] = table
        else:
            own = posterior.model.settings.parameters[name].model_dump(exclude_defaults=True)
            start = float(np.clip(own["start"], *limits))
            changes[name] = own | {"start": start, "nuts_prior": table}
    return posterior.model.set(changes), added


def _entry(name: str, value: Any) -> dict[str, Any]:
    try:
        entry = document.changed({}, {"entry": value})["entry"]
    except InputError as error:
        raise InputError(_SOURCE, name, error.cause) from None
    if not isinstance(entry, dict):
        raise InputError(_SOURCE, name, 'give a distribution, or {"bounds": [low, high]}')
    return entry


def _distribution(name: str, entry: dict[str, Any]) -> Distribution:
    return document.validate(Distribution, entry, f"{_SOURCE}: {name}", "")


def _within_reach(spec: Specification, name: str, new: Distribution) -> tuple[float, float]:
    """The limits of a new prior. Weights cannot put mass where no draw could have been."""
    parameter, old = spec.references.parameters[name], _declared(spec, name)[1]
    possible = ranges.allowed(spec.settings, name) if parameter.fixed else parameter.bounds
    wanted = overlap(new.support, possible)
    limits = overlap(wanted, old)
    seen = new.law.mass(limits) if limits[0] < limits[1] else 0.0
    if not seen or 1 - seen / new.law.mass(wanted) > MAX_UNSEEN:
        cause = (
            f"{new} has mass outside [{old[0]:g}, {old[1]:g}], where there are no draws to weight. "
            "Give it bounds within those, or sample again"
        )
        raise InputError(_SOURCE, name, cause)
    return limits


def _log_density(prior: Distribution, limits: tuple[float, float], x: np.ndarray) -> np.ndarray:
    import pymc as pm
    import pytensor.tensor as pt

    return evaluated(prior.law.log_density(pm, limits, pt.constant(x)))


def _log_priors(spec: Specification, posterior: Result) -> dict[str, np.ndarray]:
    """Each scalar parameter's term in a model's log prior, at a posterior's draws."""
    values = {name: samples(posterior, variable_name(name)) for name in _sampled(posterior)}
    terms = {name: _log_density(*_declared(spec, name), x) for name, x in values.items()}
    if posterior.attrs["uncertain"]:
        with np.errstate(all="ignore"):
            for name, ratio in log_ratios(spec.joint, values).items():
                terms[name] = terms[name] + ratio
    return {variable_name(name): term for name, term in terms.items()}


def smoothed(logs: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to one, and Pareto k. Bounds alone give no tail, and a k of zero."""
    from arviz_stats.base import array_stats

    kept, weights = np.isfinite(logs), np.zeros(logs.size)
    if kept.sum() < LEAST_ESS:
        cause = f"only {kept.sum()} draws are possible under the new priors. Sample again with them"
        raise InputError(_SOURCE, "", cause)
    logs, k = logs[kept] - logs[kept].max(), 0.0
    if np.quantile(logs, 0.9) < -1e-9:
        with np.errstate(all="ignore"):
            try:
                logs, k = array_stats.psislw(-logs)  # it takes log likelihoods, and negates them
            except ValueError:  # all but a few weights underflow
                k = math.inf
    weights[kept] = np.exp(logs)
    return weights / weights.sum(), math.inf if np.isnan(k) else float(k)


def systematic(weights: np.ndarray, seed: int) -> np.ndarray:
    """Resampled rows. Repeats stay side by side, where Monte Carlo errors allow for them."""
    points = (np.arange(weights.size) + np.random.default_rng(seed).random()) / weights.size
    totals = weights.cumsum()
    return np.searchsorted(totals / totals[-1], points, side="right")


def _resampled(
    posterior: Result, weights: np.ndarray, moves: Mapping[str, np.ndarray], seed: int
) -> dict[str, xr.Dataset]:
    shape = tuple(posterior["posterior"].sizes[dim] for dim in ("chain", "draw"))
    rows = systematic(weights, seed).reshape(shape)
    groups = {"observed_data": posterior["observed_data"].to_dataset()}
    for name in posterior.children.keys() & {*_BY_DRAW}:
        group = posterior[name].to_dataset()
        if name == "log_prior":
            for key, move in moves.items():
                group[key] = group.get(key, 0) + xr.DataArray(
                    move.reshape(shape), dims=("chain", "draw")
                )
        groups[name] = group.copy(
            data={
                key: v.values.reshape(-1, *v.shape[2:])[rows] for key, v in group.data_vars.items()
            }
        )
    return {name: groups[name] for name in posterior.children if name in groups}
