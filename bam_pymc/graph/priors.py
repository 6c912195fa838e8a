"""Priors as PyMC distributions, and their terms in BAM's objective."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from scipy import special

from bam_pymc.families.copula import Link, Scores
from bam_pymc.spec.checks.joint_inputs import JointInputs
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.variables import variable_name

LEAST_WEIGHT = 1e-12
"""A penalty with a weight of 0 counts as a prior this weak, so that it stays a distribution."""


def random_variable(
    name: str, prior: Distribution | None, limits: tuple[float, float], start: float
) -> Any:
    """A scalar with its prior truncated to its limits. No prior means uniform between them."""
    if prior is None:
        variable = pm.Uniform(name, *limits)
    elif prior.law.of_bam:
        variable = prior.law.variable(pm, name, limits)
    else:
        variable = _truncated(name, prior, limits)
    return _started(variable, limits, start)


def uncertain_input(name: str, joint: JointInputs, earlier: Mapping[str, Any], start: float) -> Any:
    """An uncertain input, conditional on those among some earlier values that it is tied to."""
    label, prior = variable_name(name), joint.marginals[name]
    if above := joint.caps.get(name):
        return _capped(name, joint, earlier[above])
    if not (link := joint.links.get(name)):
        return random_variable(label, prior, prior.support, start)
    mean = link.mean({other: joint.scores[other](earlier[other], pt) for other in link.slopes})
    variable = _truncated(label, prior, prior.support, (link, joint.scores[name]), mean)
    return _started(variable, prior.support, start)


def _capped(name: str, joint: JointInputs, cap: Any) -> Any:
    """An input's own distribution, truncated at the value of another input."""
    prior = joint.marginals[name]
    low, high = prior.support

    def logp(value: Any, cap: Any) -> Any:
        own = prior.law.log_density(pm, prior.support, value)
        return pt.switch(value <= cap, own - pt.log(joint.share_below(name, cap, pt)), -np.inf)

    def random(cap: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        return joint.capped(name, rng.random(size), cap)

    def ends(*inputs: Any) -> tuple[Any, Any]:
        return low if math.isfinite(low) else None, pt.minimum(inputs[-1], high)

    median = float(prior.quantile(0.5))
    return pm.CustomDist(
        variable_name(name),
        cap,
        logp=logp,
        random=random,
        support_point=lambda _, size, cap: pt.minimum(median, (max(low, -1e3) + cap) / 2),
        class_name=prior.family.title().replace("_", ""),
        default_transform=Interval(bounds_fn=ends),
    )


def _started(variable: Any, limits: tuple[float, float], start: float) -> Any:
    low, high = limits
    margin = 0.01 * min(high - low, max(abs(start), 1.0))
    pm.modelcontext(None).set_initval(variable, min(max(start, low + margin), high - margin))
    return variable


def _truncated(
    name: str,
    prior: Distribution,
    limits: tuple[float, float],
    tie: tuple[Link, Scores] | None = None,
    score_mean: Any = 0.0,
) -> Any:
    """PyMC's density over a mass that is found beforehand, as ``pm.Truncated`` needs PyMC's CDF.

    With a ``tie``, the variable's normal score has the link's SD about ``score_mean``.
    """

    def logp(value: Any, mean: Any) -> Any:
        own = prior.law.log_density(pm, limits, value)
        return own + tie[0].log_ratio(tie[1](value, pt), mean) if tie else own

    def random(mean: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        return prior.quantile(special.ndtr(rng.normal(mean, tie[0].sd if tie else 1, size)), limits)

    median = float(prior.quantile(0.5, limits))
    ends = [end if math.isfinite(end) else None for end in limits]
    return pm.CustomDist(
        name,
        pt.as_tensor(score_mean, dtype="float64"),
        logp=logp,
        random=random,
        support_point=lambda variable, *_: pt.full_like(variable, median),
        class_name=prior.family.title().replace("_", ""),
        default_transform=None if ends == [None, None] else Interval(*ends),
    )


def prior_term(prior: Distribution, value: Any) -> Any:
    """A prior's negative log density, with BAM's choice of constants."""
    law = prior.law
    return 0.0 * value if law.flat else -pm.logp(law.pymc(pm), value) - law.omitted


def squares(name: str, weight: Any, size: int, dim: str, normalised: bool) -> tuple[Any, Any]:
    """Deviations whose term is ``weight`` times their sum of squares: a normal prior about zero."""
    sd = (2 * pm.math.maximum(weight, LEAST_WEIGHT)) ** -0.5
    deviations = pm.Normal(name, 0.0, sd, shape=(size,), dims=dim)
    term = weight * (deviations**2).sum()
    return deviations, term + size * pt.log(sd * np.sqrt(2 * np.pi)) if normalised else term
