"""Indices of abundance and their catchability."""

import numpy as np
import pytensor.tensor as pt

from bam_pymc.equations.indices import density_factor, seen, trend_factor
from bam_pymc.equations.population import total
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.graph.dynamics import Population
from bam_pymc.graph.growth import Sizes
from bam_pymc.graph.life_history import LifeHistory
from bam_pymc.graph.likelihoods import observe_lognormal
from bam_pymc.graph.priors import squares
from bam_pymc.graph.process import deviations
from bam_pymc.graph.selectivity import Curves
from bam_pymc.spec.sections.observations import Index
from bam_pymc.spec.variables import variable_name
from bam_pymc.units import PER_TONNE


def observe_indices(
    context: Context, sizes: Sizes, life: LifeHistory, curves: Curves, population: Population
) -> None:
    for name, series in context.layout.indices.items():
        index = context.settings.indices[name.removeprefix("indices.")]
        years = np.array(series.years)
        q = _catchability(context, name, index, years, life, population)
        context.outputs[variable_name(f"{name}.q")] = q
        if index.units == "ssb":
            abundance = population.ssb[context.rows(years)]
        else:
            named = context.references.selectivity[name]
            alive, weight = population.at(index.timing)[context.rows(years)], None
            if index.units != "fish":
                per_tonne = PER_TONNE[index.units] * context.factor(index.weight_factor)
                weight = sizes.weights_of(name, years) * per_tonne
            abundance = seen(alive, context.yearly(curves.__getitem__, named, years), weight)
        observe_lognormal(context, name, index, q * abundance, pt.ones(()))


def _catchability(
    context: Context,
    name: str,
    index: Index,
    years: np.ndarray,
    life: LifeHistory,
    population: Population,
) -> Tensor:
    q = pt.exp(context.values(index.log_q_periods, years))
    if trend := index.trend:
        since = trend.since or years[0]
        q = q * trend_factor(context.value(trend.slope), years, since, trend.until)
    if density := index.density_dependence:
        counted = context.ages >= density.min_age
        curve, today = population.curve, life.of_curve
        recruits = curve.equilibrium(curve.phi0, population.bias_correction, pt)
        unfished = recruits * total(today.per_recruit(today.m) * today.weight * counted)
        numbers = population.numbers[context.rows(years)]
        weight, exponent = context.in_years(life.weight, years), context.value(density.exponent)
        q = q * density_factor(numbers, weight, counted, unfished, exponent)
    if walk := index.random_walk:
        label = variable_name(f"{name}.random_walk")
        steps, context.terms[f"{name}.random_walk"] = squares(
            label,
            0.5 / context.value(walk.variance),
            int(years[-1] - years[0]),
            f"{label}.year",
            context.settings.likelihood.marginal,
        )
        q = q * pt.exp(pt.concatenate([pt.zeros(1), pt.cumsum(steps)]))[years - years[0]]
    if (deviation := deviations(context, f"{name}.log_q")) is not None:
        q = q * pt.exp(deviation[context.rows(years)])
    return q
