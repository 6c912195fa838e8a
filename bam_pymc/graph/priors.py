"""Priors as PyMC distributions, and their terms in BAM's objective."""

import math
from typing import Any

import pymc as pm

from bam_pymc.spec.parameters import Distribution

LEAST_WEIGHT = 1e-12
"""A penalty with a weight of 0 counts as a prior this weak, so that it stays a distribution."""
_FAMILIES = {"normal": pm.Normal, "lognormal": pm.LogNormal, "beta": pm.Beta}


def random_variable(
    name: str, prior: Distribution | None, limits: tuple[float, float], start: float
) -> Any:
    """A scalar with its prior truncated to its limits. No prior means uniform between them."""
    low, high = limits
    margin = 0.01 * min(high - low, max(abs(start), 1.0))
    initval = min(max(start, low + margin), high - margin)
    if prior is None or prior.family == "uniform":
        return pm.Uniform(name, low, high, initval=initval)
    lower, upper = (end if math.isfinite(end) else None for end in limits)
    if lower is None and upper is None:
        return pm.Normal(name, *prior.shape, initval=initval)
    if prior.family == "normal":
        return pm.TruncatedNormal(name, *prior.shape, lower=lower, upper=upper, initval=initval)
    whole = _FAMILIES[prior.family].dist(*prior.shape)
    return pm.Truncated(name, whole, lower=lower, upper=upper, initval=initval)


def prior_term(prior: Distribution, value: Any) -> Any:
    """A prior's negative log density, with BAM's choice of constants."""
    if prior.family == "uniform":
        return 0.0 * value
    location, scale = prior.shape
    omitted = {
        "normal": 0.5 * math.log(2 * math.pi),
        "lognormal": 0.5 * math.log(2 * math.pi) + location - scale**2 / 2,
        "beta": 0.0,
    }
    return -pm.logp(_FAMILIES[prior.family].dist(location, scale), value) - omitted[prior.family]


def squares(name: str, weight: Any, size: int, dim: str) -> tuple[Any, Any]:
    """Deviations whose term is ``weight`` times their sum of squares: a normal prior about zero."""
    sd = (2 * pm.math.maximum(weight, LEAST_WEIGHT)) ** -0.5
    deviations = pm.Normal(name, 0.0, sd, shape=(size,), dims=dim)
    return deviations, weight * (deviations**2).sum()
