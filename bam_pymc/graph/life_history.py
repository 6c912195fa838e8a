"""Natural mortality and spawning output at age."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bam_pymc.equations.population import per_recruit, spawning_value, total
from bam_pymc.equations.units import PER_TONNE
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.graph.growth import Sizes
from bam_pymc.spec.base import span


@dataclass
class LifeHistory:
    """M by age; output and weight by sex and age; and each sex's share of recruits, as a column."""

    m: Tensor
    output: Tensor
    weight: Tensor
    sex_shares: Tensor
    spawning_time: float
    n_ages: int

    def per_recruit(self, z: Tensor) -> Tensor:
        """Equilibrium numbers by sex and age for one recruit."""
        return self.sex_shares * per_recruit(z, self.n_ages, pt)

    def spawning_value(self, z: Tensor) -> Tensor:
        return spawning_value(z, self.output, self.spawning_time, pt)

    def phi(self, z: Tensor) -> Tensor:
        """Spawning output per recruit."""
        return total(self.per_recruit(z) * self.spawning_value(z))


def life_history(context: Context, sizes: Sizes) -> LifeHistory:
    female = _proportion_female(context)
    by_sex = _output(context, sizes)
    if context.n_sexes == 2:
        shares, output = pt.stack([female[:1], 1 - female[:1]]), pt.stack(by_sex)
    else:
        shares, output = pt.ones((1, 1)), (female * by_sex[0] + (1 - female) * by_sex[1])[None]
    spawning = context.settings.spawning
    if spawning.output == "column" and context.n_sexes == 1:
        output = by_sex[0][None]
    m = _natural_mortality(context, sizes)
    return LifeHistory(
        m, output, sizes.weight("population"), shares, spawning.time, len(context.ages)
    )


def _natural_mortality(context: Context, sizes: Sizes) -> Tensor:
    settings = context.settings.natural_mortality

    def at(ages: np.ndarray) -> Tensor:
        if settings.form == "lorenzen":
            grams = sizes.weight_at("population", ages) * PER_TONNE["g"]
            return context.value(settings.lorenzen_a) * grams ** context.value(settings.lorenzen_b)
        rows = np.clip(ages - context.ages[0], 0, len(context.ages) - 1)
        return context.column(settings.column)[rows]

    m = at(context.ages)
    if settings.constant is None:
        return m
    level = at(span(settings.rescale_ages)).mean() if settings.rescale_ages else None
    return m * (context.value(settings.constant) / (settings.table_constant or level))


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
    grams = weight[0] * PER_TONNE["g"]
    if spawning.output == "mature_weight":
        return [mature * weight[0], context.column("male_maturity") * weight[-1]]
    if spawning.output == "gonad_weight" and (gonad := spawning.gonad):
        a, b = context.value(gonad.a), context.value(gonad.b)
        return [mature * a * grams**b / PER_TONNE["g"], none]
    if spawning.output == "eggs" and (rule := spawning.fecundity):
        size = grams if rule.size == "weight" else sizes.length(spawning.growth)[0]
        eggs = context.value(rule.intercept) + context.value(rule.a) * size ** context.value(rule.b)
        eggs = pt.exp(eggs) if rule.exponential else pt.maximum(eggs, 0.0)
        if rule.small_size:
            eggs = pt.switch(size < rule.small_size, np.float64(rule.small_eggs), eggs)
        batches = context.column(rule.batches) if isinstance(rule.batches, str) else rule.batches
        return [mature * batches * eggs / rule.scale, none]
    return [mature * weight[0], none]
