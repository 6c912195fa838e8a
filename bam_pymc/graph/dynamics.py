"""The population: its first year, and the recursion over years."""

from dataclasses import dataclass, field

import numpy as np
import pytensor
import pytensor.tensor as pt

from bam_pymc.equations.population import survivors, total
from bam_pymc.equations.recruitment import SpawnerRecruit
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.graph.fishing import Effort
from bam_pymc.graph.life_history import LifeHistory
from bam_pymc.graph.priors import squares
from bam_pymc.graph.recruitment import bias_correction, multipliers
from bam_pymc.graph.selectivity import Curves
from bam_pymc.spec.recruitment import InitialTerm

MIN_FIRST_RECRUITS = 10.0


@dataclass
class Population:
    """Arrays by year, sex and age, and what they were made from."""

    numbers: Tensor
    next_numbers: Tensor
    z: Tensor
    z_within_year: Tensor
    ssb: Tensor
    deviations: Tensor
    curve: SpawnerRecruit
    bias_correction: Tensor
    _at_time: dict[float, Tensor] = field(default_factory=dict)

    def at(self, time: float) -> Tensor:
        """Numbers at a fraction of the way through each year."""
        if time not in self._at_time:
            self._at_time[time] = self.numbers * pt.exp(-time * self.z_within_year)
        return self._at_time[time]


def population(
    context: Context, life: LifeHistory, curves: Curves, effort: Effort, f_at_age: Tensor
) -> Population:
    settings = context.settings
    steepness = settings.recruitment.steepness if settings.recruitment.form != "mean" else None
    curve = SpawnerRecruit(
        settings.recruitment.form,
        pt.exp(context.value(settings.recruitment.log_r0)),
        context.value(steepness) if steepness else pt.ones(()),
        life.phi(life.m[None]),
    )
    correction = bias_correction(context)
    deviations, multiplier = multipliers(context, correction)
    z = life.m + f_at_age
    z_initial = life.m + _initial_f(context, curves, effort)
    first = _first_year(context, life, curve, z_initial, correction, deviations[0])
    within = z
    if settings.initial.first_year_z == "initial":
        within = pt.concatenate([z_initial[None], z[1:]])
    value = life.spawning_value(within)
    later = _recursion(context, life, curve, first, pt.exp(-z), value, multiplier[1:])
    numbers = pt.concatenate([first[None], later[:-1]])
    ssb = total(numbers * value)
    return Population(numbers, later[-1], z, within, ssb, deviations, curve, correction)


def _initial_f(context: Context, curves: Curves, effort: Effort) -> Tensor:
    settings = context.settings.initial
    level = context.value(settings.f)
    if settings.selectivity:
        return level * curves[settings.selectivity]
    start = min(series.years[0] for series in context.layout.streams.values())
    terms = settings.streams or [
        InitialTerm(stream=name)
        for name, series in context.layout.streams.items()
        if series.years[0] == start
    ]
    first = context.references.selectivity
    pattern = sum(effort.early(term) * curves[first[term.stream][0]] for term in terms)
    if settings.rule == "level":
        return level * pattern
    return level * pattern / sum(effort.early(term) for term in settings.share_of or terms)


def _first_year(
    context: Context,
    life: LifeHistory,
    curve: SpawnerRecruit,
    z: Tensor,
    correction: Tensor,
    deviation: Tensor,
) -> Tensor:
    layout, settings = context.layout, context.settings.initial
    if context.years[0] in (*layout.early_years, *layout.deviation_years):
        correction = 1.0
    recruits = pt.maximum(curve.equilibrium(life.phi(z), correction, pt), MIN_FIRST_RECRUITS)
    older = pt.zeros(len(context.ages) - 1)
    if settings.deviations:
        name, weight = "initial.deviations", context.value(settings.deviation_weight)
        older, context.terms[name] = squares(name, weight, len(context.ages) - 1, "older_age")
    return recruits * life.per_recruit(z) * pt.exp(pt.concatenate([deviation[None], older]))


def _recursion(
    context: Context,
    life: LifeHistory,
    curve: SpawnerRecruit,
    first: Tensor,
    survival: Tensor,
    value: Tensor,
    multiplier: Tensor,
) -> Tensor:
    """January numbers from the second year through the year after the last."""
    same_year = context.ages[0] == 0
    if same_year:  # the year after the last has no F, so it borrows the last year's
        value = pt.concatenate([value[1:], value[-1:]])[..., 1:]
    shape = (context.n_sexes, len(context.ages))

    def step(
        survival: Tensor, value: Tensor, multiplier: Tensor, numbers: Tensor, *fixed: Tensor
    ) -> Tensor:
        sex_shares, *parameters = fixed
        older = survivors(numbers, survival, pt)
        ssb = total((older if same_year else numbers) * value)
        recruits = SpawnerRecruit(curve.form, *parameters).median(ssb, pt) * multiplier
        return pt.specify_shape(pt.concatenate([recruits * sex_shares, older], axis=-1), shape)

    later = pytensor.scan(
        step,
        sequences=[survival, value, multiplier],
        outputs_info=[pt.specify_shape(first, shape)],
        non_sequences=[life.sex_shares, *curve[1:]],
        n_steps=np.int64(len(context.years)),
        strict=True,
        return_updates=False,
    )
    return pt.specify_shape(later, (len(context.years), *shape))
