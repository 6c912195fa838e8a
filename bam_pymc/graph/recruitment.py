"""Recruitment deviations: their distribution, their terms and their yearly multipliers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import ZeroSumTransform

from bam_pymc.equations import draws
from bam_pymc.equations.recruitment import stationary_variance
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.graph.priors import LEAST_WEIGHT, squares
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.sections.recruitment import CENTRED


def bias_correction(context: Context) -> Tensor:
    """The mean of the lognormal multiplier, unless the model file gives another factor."""
    settings = context.settings.recruitment
    if settings.bias_correction:
        return context.value(settings.bias_correction)
    rho = context.value(settings.autocorrelation) if settings.bias_variance == "stationary" else 0.0
    return pt.exp(stationary_variance(context.value(settings.sigma), rho) / 2)


def multipliers(context: Context, correction: Tensor) -> tuple[Tensor, Tensor]:
    """The deviation in each year, and the multiplier on median recruits through the next year."""
    settings, layout = context.settings.recruitment, context.layout
    deviations = pt.zeros(len(context.years))
    if layout.deviation_years:
        deviations = deviations[context.rows(layout.deviation_years)].set(_constrained(context))
    if settings.early_stanza:
        name, weight = "recruitment.early_deviations", context.value(settings.early_stanza.weight)
        early, context.terms[name] = squares(
            name,
            weight,
            len(layout.early_years),
            "early_year",
            context.settings.likelihood.marginal,
        )
        deviations = deviations[context.rows(layout.early_years)].set(early)
    estimated = np.isin(context.years, [*layout.early_years, *layout.deviation_years])
    following = correction if settings.correct_next_year else pt.ones(())
    level = correction
    if settings.early_level:
        level = pt.switch(estimated.cumsum() == 0, context.value(settings.early_level), correction)
    yearly = pt.switch(estimated, pt.exp(deviations), level)
    yearly = pt.concatenate([yearly, following[None]])
    if settings.after_deviations and settings.after_mean == "deviations":
        recent = deviations[context.rows(span(settings.after_deviations))].mean()
        later = np.append(context.years, context.years[-1] + 1) > layout.deviation_years[-1]
        yearly = pt.switch(later, pt.exp(recent), yearly)
    return deviations, yearly


class _Spread(NamedTuple):
    """What the density of the deviations depends on. ``extra`` weights each year's square."""

    sigma: Tensor
    rho: Tensor
    weight: Tensor
    extra: Tensor


class _Term:
    """BAM's term for some deviations: ``constant + precision * sum((steps + offset)^2) / 2``."""

    def __init__(self, penalty: str, size: int, spread: _Spread) -> None:
        sigma, self.rho, weight, self.extra = spread
        self.size, squared = size, penalty == "squares"
        self.precision = 2 * weight if squared else weight / sigma**2
        self.offset = sigma**2 / 2 if penalty == "lognormal" else 0.0
        scale = sigma * np.sqrt(2 * np.pi) if penalty == "normal" else sigma
        self.constant = 0.0 if squared else weight * size * pt.log(scale)

    def __call__(self, r: Tensor) -> Tensor:
        steps = pt.concatenate([r[..., :1], r[..., 1:] - self.rho * r[..., :-1]], axis=-1)
        return self.constant + self.precision * ((steps + self.offset) ** 2).sum(axis=-1) / 2

    def log_normaliser(self, penalised: bool, summed: bool) -> Tensor:
        """The log of the integral of exp(-term - extra penalties), ``summed`` to zero or not.

        It is Gaussian with a tridiagonal precision, which one sweep of elimination factorises.
        """
        rho, n = self.rho, self.size
        precision = pt.maximum(self.precision, LEAST_WEIGHT)
        inner = (np.arange(n) < n - 1).astype(float)
        diagonal = 1 + rho**2 * inner + (2 * self.extra / precision if penalised else 0.0)
        rows = pt.stack([diagonal, pt.ones(n), 1 - rho * inner], axis=1)

        def eliminate(row: Tensor, above: Tensor, rho: Tensor) -> Tensor:
            return row + pt.concatenate([-rho[None], above[1:]]) * (rho / above[0])

        below = pytensor.scan(
            eliminate,
            sequences=[rows[1:]],
            outputs_info=[rows[0]],
            non_sequences=[rho],
            n_steps=np.int64(n - 1),
            return_updates=False,
        )
        swept = pt.concatenate([rows[:1], pt.specify_shape(below, (n - 1, 3))])
        pivots, ones, pull = (swept[:, column] for column in range(3))
        if not summed:  # and then there is no offset
            return -self.constant - (pt.log(pivots).sum() + n * pt.log(precision / (2 * np.pi))) / 2
        spread = (ones**2 / pivots).sum()
        gain = (pull**2 / pivots).sum() - (pull * ones / pivots).sum() ** 2 / spread
        volume = pt.log(pivots).sum() + pt.log(spread) + (n - 1) * pt.log(precision / (2 * np.pi))
        return (
            precision * self.offset**2 * (gain - n) / 2 - self.constant - (volume - np.log(n)) / 2
        )


def _constrained(context: Context) -> Tensor:
    """The main deviations. Their density is ``exp(-terms)``, as BAM has it.

    That is not normalised, and so it pulls on whatever sets its spread. The pull belongs to the
    base run for a parameter that is estimated. An uncertain input must have its declared
    distribution as its prior, so then the density is normalised, and the pull on any estimated
    parameter is put back as the base run has it. A "normalised" or marginal fit has no pull.
    """
    settings, years = context.settings.recruitment, context.layout.deviation_years
    size = len(years)
    penalties = {
        f"recruitment.{key}": (penalty.weight, np.isin(years, span(penalty.years)))
        for key in ("early_penalty", "late_penalty")
        if (penalty := getattr(settings, key))
    }
    own = settings.sigma, settings.autocorrelation, settings.weight
    parameters = [*own, *(weight for weight, _ in penalties.values())]

    def spread(value: Callable[[Parameter], Tensor]) -> _Spread:
        extra = sum((value(weight) * on for weight, on in penalties.values()), pt.zeros(size))
        return _Spread(
            value(own[0]), value(own[1]), value(own[2]), pt.specify_shape(extra, (size,))
        )

    given, shift = spread(context.value), pt.zeros(())
    term = _Term(settings.density, size, given)
    normalised = settings.penalty == "normalised" or context.settings.likelihood.marginal
    if normalised or any(map(context.is_sampled, parameters)):
        shift = -term.log_normaliser(bool(penalties), settings.sum_to_zero)
        if not normalised and any(map(context.is_estimated, parameters)):
            base = _Term(settings.density, size, spread(context.base_value))
            shift += base.log_normaliser(bool(penalties), settings.sum_to_zero)

    def logp(r: Tensor, shift: Tensor, *values: Tensor) -> Tensor:
        term = _Term(settings.density, size, _Spread(*values))
        return shift - term(r) - (term.extra * r**2).sum(axis=-1)

    def random(_: Any, *values: Any, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        sigma, rho, weight, extra = values
        weight = max(weight, LEAST_WEIGHT)
        if settings.density in CENTRED:  # a sum of squares, weighted by sigma
            return draws.deviations(
                rng, False, sigma, rho, weight / (2 * sigma**2), extra, settings.sum_to_zero
            )
        return draws.deviations(
            rng, settings.density == "lognormal", sigma, rho, weight, extra, settings.sum_to_zero
        )

    deviations = pm.CustomDist(
        "recruitment.deviations",
        shift,
        *given,
        logp=logp,
        random=random,
        support_point=lambda rv, *_: pt.zeros(size),
        signature="(),(),(),(),(n)->(n)",
        default_transform=ZeroSumTransform([-1]) if settings.sum_to_zero else None,
        dims="deviation_year",
    )
    context.terms["recruitment"] = term(deviations) - shift if normalised else term(deviations)
    for name, (weight, on) in penalties.items():
        context.terms[name] = context.value(weight) * (on * deviations**2).sum()
    return deviations
