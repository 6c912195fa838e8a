"""Priors as PyMC distributions, and their terms in BAM's objective."""

from typing import Any

import pymc as pm

from bam_pymc.spec.distributions import Distribution

LEAST_WEIGHT = 1e-12
"""A penalty with a weight of 0 counts as a prior this weak, so that it stays a distribution."""


def random_variable(
    name: str, prior: Distribution | None, limits: tuple[float, float], start: float
) -> Any:
    """A scalar with its prior truncated to its limits. No prior means uniform between them."""
    low, high = limits
    margin = 0.01 * min(high - low, max(abs(start), 1.0))
    variable = prior.law.variable(pm, name, limits) if prior else pm.Uniform(name, low, high)
    pm.modelcontext(None).set_initval(variable, min(max(start, low + margin), high - margin))
    return variable


def prior_term(prior: Distribution, value: Any) -> Any:
    """A prior's negative log density, with BAM's choice of constants."""
    law = prior.law
    return 0.0 * value if law.flat else -pm.logp(law.pymc(pm), value) - law.omitted


def squares(name: str, weight: Any, size: int, dim: str) -> tuple[Any, Any]:
    """Deviations whose term is ``weight`` times their sum of squares: a normal prior about zero."""
    sd = (2 * pm.math.maximum(weight, LEAST_WEIGHT)) ** -0.5
    deviations = pm.Normal(name, 0.0, sd, shape=(size,), dims=dim)
    return deviations, weight * (deviations**2).sum()
