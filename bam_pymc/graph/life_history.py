"""Natural mortality and spawning output at age."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from bam_pymc.equations.population import per_recruit, spawning_value, total
from bam_pymc.graph.context import Context, Tensor, by_sex, reference
from bam_pymc.graph.growth import Sizes
from bam_pymc.graph.process import deviations
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.biology import Fecundity
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.units import PER_TONNE


@dataclass
class LifeHistory:
    """M, output and weight by sex and age, and each sex's share of recruits, as a column.

    An array that changes from year to year has a first axis of periods (see ``Context.column``).
    ``curve_m`` is the reference M that gives R0 and steepness their meaning in every year.
    """

    m: Tensor
    output: Tensor
    weight: Tensor
    sex_shares: Tensor
    spawning_time: float
    n_ages: int
    curve_m: Tensor

    def taken(self, choose: Callable[[Tensor], Tensor]) -> "LifeHistory":
        """The life history with some of its periods chosen, as by ``reference``."""
        return replace(self, **{k: choose(getattr(self, k)) for k in ("m", "output", "weight")})

    @property
    def of_curve(self) -> "LifeHistory":
        """The life history of the spawner-recruit curve's unfished stock."""
        return replace(self.taken(reference), m=self.curve_m)

    def per_recruit(self, z: Tensor) -> Tensor:
        """Equilibrium numbers by sex and age for one recruit."""
        return self.sex_shares * per_recruit(z, self.n_ages, pt)

    def spawning_value(self, z: Tensor) -> Tensor:
        return spawning_value(z, self.output, self.spawning_time, pt)

    def phi(self, z: Tensor) -> Tensor:
        """Spawning output per recruit."""
        return total(self.per_recruit(z) * self.spawning_value(z))

    @property
    def phi0(self) -> Tensor:
        """Unfished spawning output per recruit."""
        return self.phi(self.m)


def life_history(context: Context, sizes: Sizes) -> LifeHistory:
    female, spawning = _proportion_female(context), context.settings.spawning
    each = _output(context, sizes)
    if context.n_sexes == 2:
        shares, output = pt.stack([female[:1], 1 - female[:1]]), by_sex(each)
    else:
        mixed = female * each[0] + (1 - female) * each[1]
        shares, output = (
            pt.ones((1, 1)),
            by_sex([each[0] if spawning.output == "column" else mixed]),
        )
    m = steady = by_sex([_natural_mortality(context, sizes)])
    if (factor := _mortality_factor(context)) is not None:
        m = m * factor[:, None, None]
    curve_m = reference(m if context.settings.mortality_reach == "curve" else steady)
    weight = sizes.weight("population")
    return LifeHistory(m, output, weight, shares, spawning.time, len(context.ages), curve_m)


def _mortality_factor(context: Context) -> Tensor | None:
    """By period, the multiplier of M at all ages, if M has process error."""
    if (deviation := deviations(context, MORTALITY)) is None:
        return None
    if context.settings.mortality_reach == "own_years":
        return pt.concatenate([pt.exp(deviation), pt.ones(1)])
    return context.with_reference(pt.exp(deviation))


def constant_mortality(context: Context) -> Tensor:
    """The constant M that the reference M at age stands for, or NaN if the model has none."""
    if (constant := context.settings.natural_mortality.constant) is None:
        return pt.constant(np.float64("nan"))
    factor = _mortality_factor(context)
    return context.value(constant) if factor is None else context.value(constant) * factor[-1]


def _natural_mortality(context: Context, sizes: Sizes) -> Tensor:
    settings = context.settings.natural_mortality

    def at(ages: np.ndarray) -> Tensor:
        if settings.form == "table":
            return context.column_at(settings.column, ages)
        if settings.lorenzen_size == "length":
            size = sizes.length_at("population", ages)
        else:
            size = sizes.weight_at("population", ages) * PER_TONNE["g"]
        return context.value(settings.lorenzen_a) * size ** context.value(settings.lorenzen_b)

    m = at(context.ages)
    if settings.constant is None:
        return m
    level = settings.table_constant
    if settings.rescale_ages:  # one factor serves all years, so that their differences stay
        level = reference(by_sex([at(span(settings.rescale_ages))])).mean()
    return m * (context.value(settings.constant) / level)


def _proportion_female(context: Context) -> Tensor:
    given = context.settings.spawning.proportion_female
    if given is None:
        given = "proportion_female" if "proportion_female" in context.layout.columns else 0.5
    return (
        context.column(given)
        if isinstance(given, str)
        else pt.constant(np.full(len(context.ages), given))
    )


def _output(context: Context, sizes: Sizes) -> list[Tensor]:
    """Spawning output at age of one female and of one male."""
    spawning, none = context.settings.spawning, pt.zeros(len(context.ages))
    if spawning.output == "column":
        return [context.column(spawning.column or ""), none]
    mature, weight = context.column("female_maturity"), sizes.weight(spawning.growth)
    female, male = weight[..., 0, :], weight[..., -1, :]
    grams = female * PER_TONNE["g"]
    if spawning.output == "mature_weight":
        return [mature * female, context.column("male_maturity") * male]
    if spawning.output == "gonad_weight" and (gonad := spawning.gonad):
        a, b = context.value(gonad.a), context.value(gonad.b)
        return [mature * a * grams**b / PER_TONNE["g"], none]
    if spawning.output == "eggs" and (rule := spawning.fecundity):
        return [mature * _eggs(context, rule, sizes.length_at(spawning.growth), grams), none]
    return [mature * female, none]


def _eggs(context: Context, rule: Fecundity, length: Tensor, grams: Tensor) -> Tensor:
    """A mature female's eggs in a year."""
    size = grams if rule.size == "weight" else length
    if rule.column:
        size = context.column(rule.column)
    elif measure := rule.length:
        size = context.value(measure.intercept) + context.value(measure.slope) * length
    eggs = context.value(rule.intercept) + context.value(rule.a) * size ** context.value(rule.b)
    eggs = pt.exp(eggs) if rule.exponential else pt.maximum(eggs, 0.0)
    if rule.small_size:
        eggs = pt.switch(size < rule.small_size, np.float64(rule.small_eggs), eggs)
    batches = context.column(rule.batches) if isinstance(rule.batches, str) else rule.batches
    return batches * eggs / rule.scale
