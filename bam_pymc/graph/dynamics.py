"""The population: its first year, and the recursion over years."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytensor
import pytensor.tensor as pt

from bam_pymc.equations.population import alive_at, survivors, total, z_within_year
from bam_pymc.equations.recruitment import SpawnerRecruit
from bam_pymc.graph.context import Context, Tensor, reference
from bam_pymc.graph.fishing import Effort
from bam_pymc.graph.life_history import LifeHistory
from bam_pymc.graph.priors import squares
from bam_pymc.graph.recruitment import bias_correction, multipliers
from bam_pymc.graph.selectivity import Curves
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.recruitment import InitialTerm

MIN_FIRST_RECRUITS = 10.0


@dataclass
class Population:
    """Arrays by year, sex and age, and what they were made from."""

    numbers: Tensor
    next_numbers: Tensor
    z: Tensor
    z_within_year: Tensor
    initial_z: Tensor
    ssb: Tensor
    deviations: Tensor
    curve: SpawnerRecruit
    bias_correction: Tensor
    _at_time: dict[float, Tensor] = field(default_factory=dict)

    def at(self, time: float) -> Tensor:
        """Numbers at a fraction of the way through each year."""
        if time not in self._at_time:
            self._at_time[time] = alive_at(self.numbers, self.z_within_year, time, pt)
        return self._at_time[time]


def population(
    context: Context, life: LifeHistory, curves: Curves, effort: Effort, f_at_age: Tensor
) -> Population:
    settings = context.settings
    steepness = settings.recruitment.steepness if settings.recruitment.form != "mean" else None
    today, yearly = life.taken(reference), life.taken(context.in_years)
    curve = SpawnerRecruit(
        settings.recruitment.form,
        pt.exp(context.value(settings.recruitment.log_r0)),
        context.value(steepness) if steepness else pt.ones(()),
        (today if settings.yearly.unfished == "yearly" else life.of_curve).phi0,
    )
    correction = bias_correction(context)
    deviations, multiplier = multipliers(context, correction)
    phi0 = life.phi0 if settings.yearly.unfished == "yearly" else curve.phi0
    z = yearly.m + f_at_age
    start = life.taken(lambda array: array if array.ndim == 2 else array[0])
    if settings.yearly.initial_output == "reference":
        start = replace(start, output=today.output)
    z_initial = start.m + _initial_f(context, curves, effort)
    first_curve = curve._replace(phi0=phi0[0]) if phi0.ndim else curve
    first = _first_year(context, start, first_curve, z_initial, correction, deviations[0])
    within = z_within_year(z, z_initial, settings.initial.first_year_z, pt)
    value = yearly.spawning_value(within)
    steps = {"survival": pt.exp(-z), "value": value, "multiplier": multiplier[1:]}
    if settings.recruit_lag == 0:  # the year after the last has no F, so it borrows the last year's
        following = value[-1:] if life.output.ndim == 2 else today.spawning_value(within[-1:])
        steps["value"] = pt.concatenate([value[1:], following])[..., 1:]
    if phi0.ndim:  # that of the spawners' year
        steps["phi0"] = phi0[:-1] if settings.recruit_lag else phi0[1:]
    later = _recursion(context, life.sex_shares, curve, first, steps)
    numbers = pt.concatenate([first[None], later[:-1]])
    ssb = total(numbers * value)
    return Population(numbers, later[-1], z, within, z_initial, ssb, deviations, curve, correction)


def _initial_f(context: Context, curves: Curves, effort: Effort) -> Tensor:
    settings = context.settings.initial
    level = context.value(settings.f)
    if settings.selectivity:
        return level * curves.at_start(settings.selectivity)
    terms = settings.streams or [InitialTerm(stream=n) for n in context.layout.earliest_streams]
    first = context.references.selectivity
    pattern = sum(effort.early(term) * curves.at_start(first[term.stream][0]) for term in terms)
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
    elif level := context.settings.recruitment.early_level:
        correction = context.value(level)
    recruits = pt.maximum(curve.equilibrium(life.phi(z), correction, pt), MIN_FIRST_RECRUITS)
    older = pt.zeros(len(context.ages) - 1)
    if settings.deviations:
        name, weight = "initial.deviations", context.value(settings.deviation_weight)
        older, context.terms[name] = squares(
            name, weight, len(context.ages) - 1, "older_age", context.settings.likelihood.marginal
        )
    return recruits * life.per_recruit(z) * pt.exp(pt.concatenate([deviation[None], older]))


def _recursion(
    context: Context,
    sex_shares: Tensor,
    curve: SpawnerRecruit,
    first: Tensor,
    steps: dict[str, Tensor],
) -> Tensor:
    """January numbers from the second year through the year after the last.

    ``steps`` has a row for each step from one January to the next.
    """
    shape, years = (context.n_sexes, len(context.ages)), context.years
    states = {"numbers": pt.specify_shape(first, shape)}
    fixed = {"sex_shares": sex_shares, "r0": curve.r0, "steepness": curve.steepness}
    if "phi0" not in steps:
        fixed["phi0"] = curve.phi0
    if window := context.settings.recruitment.mean_recruits:
        share = np.isin([*years, years[-1] + 1], span(window)) / len(span(window))
        curved = (years < context.layout.deviation_years[-1]).astype(float)
        steps = steps | {"share": pt.constant(share[1:]), "curved": pt.constant(curved)}
        states["mean"] = share[0] * first[:, 0].sum()

    def step(*values: Tensor) -> list[Tensor]:
        now = SimpleNamespace(**dict(zip([*steps, *states, *fixed], values, strict=True)))
        older = survivors(now.numbers, now.survival, pt)
        ssb = total((now.numbers if context.settings.recruit_lag else older) * now.value)
        recruits = SpawnerRecruit(curve.form, now.r0, now.steepness, now.phi0).median(ssb, pt)
        recruits, carried = recruits * now.multiplier, []
        if window:
            recruits = now.curved * recruits + (1 - now.curved) * now.mean
            carried = [now.mean + now.share * recruits]
        numbers = pt.concatenate([recruits * now.sex_shares, older], axis=-1)
        return [pt.specify_shape(numbers, shape), *carried]

    later = pytensor.scan(
        step,
        sequences=list(steps.values()),
        outputs_info=list(states.values()),
        non_sequences=list(fixed.values()),
        n_steps=np.int64(len(years)),
        strict=True,
        return_updates=False,
    )
    return pt.specify_shape(later[0] if window else later, (len(years), *shape))
