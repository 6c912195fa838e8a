"""Recruitment deviations: their distribution, their terms and their yearly multipliers."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import ZeroSumTransform

from bam_pymc.equations import draws
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.graph.priors import LEAST_WEIGHT, squares
from bam_pymc.spec.base import span


def bias_correction(context: Context) -> Tensor:
    """The mean of the lognormal multiplier, unless the model file gives another factor."""
    settings = context.settings.recruitment
    if settings.bias_correction:
        return context.value(settings.bias_correction)
    return pt.exp(context.value(settings.sigma) ** 2 / 2)


def multipliers(context: Context, correction: Tensor) -> tuple[Tensor, Tensor]:
    """The deviation in each year, and the multiplier on median recruits through the next year."""
    settings, layout = context.settings.recruitment, context.layout
    deviations = pt.zeros(len(context.years))
    if layout.deviation_years:
        deviations = deviations[context.rows(layout.deviation_years)].set(_constrained(context))
    if settings.early_stanza:
        name, weight = "recruitment.early_deviations", context.value(settings.early_stanza.weight)
        early, context.terms[name] = squares(name, weight, len(layout.early_years), "early_year")
        deviations = deviations[context.rows(layout.early_years)].set(early)
    estimated = np.isin(context.years, [*layout.early_years, *layout.deviation_years])
    following = correction if settings.correct_next_year else pt.ones(())
    yearly = pt.switch(estimated, pt.exp(deviations), correction)
    return deviations, pt.concatenate([yearly, following[None]])


def _constrained(context: Context) -> Tensor:
    """The deviations that sum to zero. Their density is ``exp(-terms)``, as BAM has it."""
    settings, years = context.settings.recruitment, context.layout.deviation_years
    size, lognormal = len(years), settings.penalty != "squares"
    offset = 0.5 if settings.penalty == "lognormal" else 0.0
    sigma, rho, weight = map(
        context.value, (settings.sigma, settings.autocorrelation, settings.weight)
    )
    penalties = {
        f"recruitment.{key}": context.value(penalty.weight) * np.isin(years, span(penalty.years))
        for key in ("early_penalty", "late_penalty")
        if (penalty := getattr(settings, key))
    }
    extra = sum(penalties.values(), pt.zeros(size))
    # BAM's term is not a normalised density of the deviations, and so it also pulls on sigma.
    # That belongs to the base run when sigma is estimated. When sigma is an uncertain input, the
    # pull is taken out, so that its declared distribution is its prior.
    pulls = not context.references.parameters[settings.sigma.same_as or "recruitment.sigma"].fixed

    def term(r: Tensor, sigma: Tensor, rho: Tensor, weight: Tensor) -> Tensor:
        steps = pt.concatenate([r[..., :1], r[..., 1:] - rho * r[..., :-1]], axis=-1)
        if not lognormal:
            return weight * (steps**2).sum(axis=-1)
        misfit = ((steps + offset * sigma**2) ** 2).sum(axis=-1) / (2 * sigma**2)
        return weight * (size * pt.log(sigma) + misfit)

    def logp(r: Tensor, sigma: Tensor, rho: Tensor, weight: Tensor, extra: Tensor) -> Tensor:
        density = -term(r, sigma, rho, weight) - (extra * r**2).sum(axis=-1)
        if lognormal and not pulls:
            density += term(pt.zeros(size), sigma, rho, weight) - (size - 1) * pt.log(sigma)
        return density

    def random(*values: Any, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        sigma, rho, weight, extra = values
        weight = max(weight, LEAST_WEIGHT)
        if settings.penalty == "centred":  # the same as a sum of squares, weighted by sigma
            return draws.deviations(rng, False, sigma, rho, weight / (2 * sigma**2), extra)
        return draws.deviations(rng, lognormal, sigma, rho, weight, extra)

    deviations = pm.CustomDist(
        "recruitment.deviations",
        sigma,
        rho,
        weight,
        pt.specify_shape(extra, (size,)),
        logp=logp,
        random=random,
        support_point=lambda rv, *_: pt.zeros(size),
        signature="(),(),(),(n)->(n)",
        default_transform=ZeroSumTransform([-1]),
        dims="deviation_year",
    )
    context.terms["recruitment"] = term(deviations, sigma, rho, weight)
    context.terms |= {name: (weights * deviations**2).sum() for name, weights in penalties.items()}
    return deviations
