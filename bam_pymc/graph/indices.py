"""Indices of abundance and their catchability."""

import numpy as np
import pytensor.tensor as pt

from bam_pymc.equations.population import total
from bam_pymc.graph.context import Context, Tensor, reference
from bam_pymc.graph.dynamics import Population
from bam_pymc.graph.growth import Sizes
from bam_pymc.graph.life_history import LifeHistory
from bam_pymc.graph.likelihoods import observe_lognormal
from bam_pymc.graph.priors import squares
from bam_pymc.graph.process import deviations
from bam_pymc.graph.selectivity import Curves
from bam_pymc.spec.observations import Index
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
            seen = population.at(index.timing)[context.rows(years)]
            seen = seen * context.yearly(curves.__getitem__, named, years)
            if index.units != "fish":
                per_tonne = PER_TONNE[index.units] * context.factor(index.weight_factor)
                seen = seen * (sizes.weights_of(name, years) * per_tonne)
            abundance = total(seen)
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
        elapsed = np.maximum(np.minimum(years, trend.until) - (trend.since or years[0]), 0)
        q = q * (1 + context.value(trend.slope) * elapsed.astype(float))
    if density := index.density_dependence:
        counted = context.ages >= density.min_age
        curve, today = population.curve, life.taken(reference)
        recruits = curve.equilibrium(curve.phi0, population.bias_correction, pt)
        unfished = recruits * total(today.per_recruit(today.m) * today.weight * counted)
        weight = context.in_years(life.weight, years) * counted
        biomass = total(population.numbers[context.rows(years)] * weight)
        q = q * (unfished / biomass) ** context.value(density.exponent)
    if walk := index.random_walk:
        label = variable_name(f"{name}.random_walk")
        steps, context.terms[f"{name}.random_walk"] = squares(
            label, 0.5 / context.value(walk.variance), int(years[-1] - years[0]), f"{label}.year"
        )
        q = q * pt.exp(pt.concatenate([pt.zeros(1), pt.cumsum(steps)]))[years - years[0]]
    if (deviation := deviations(context, f"{name}.log_q")) is not None:
        q = q * pt.exp(deviation[context.rows(years)])
    return q
