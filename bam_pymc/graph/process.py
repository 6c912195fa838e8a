"""Process error: deviations by year, and the parameters that they move."""

import math

import pymc as pm
import pytensor.tensor as pt

from bam_pymc.graph.context import Context, Tensor
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.variables import variable_name, year_dim


def deviations(context: Context, name: str | None) -> Tensor | None:
    """The deviation in each of the model's years, or None if ``name`` has no process error."""
    if name is None or name not in context.layout.innovation_years:
        return None
    if name not in context.deviations:
        context.deviations[name] = _declare(context, name)
    return context.deviations[name]


def _declare(context: Context, name: str) -> Tensor:
    """Standard normal innovations, scaled and carried forward.

    After the last innovation, the deviations are therefore their expected values.
    """
    process, years = context.settings.process[name], context.layout.innovation_years[name]
    if not years:
        return pt.zeros(len(context.years))
    key = f"process.{name}"
    innovations = pm.Normal(
        variable_name(f"{key}.innovations"), 0.0, 1.0, shape=(len(years),), dims=year_dim(key)
    )
    context.terms[key] = (innovations**2).sum() / 2
    if context.settings.likelihood.marginal:
        context.terms[key] += len(years) * math.log(2 * math.pi) / 2
    steps = context.over_years(context.value(process.sd) * innovations, years)
    if process.form == "random_walk":
        return pt.cumsum(steps)
    if process.correlation is None:
        return steps
    rho = context.value(process.correlation)
    steps = pt.switch(context.years == years[0], steps, steps * pt.sqrt(1 - rho**2))
    for doublings in range((len(context.years) - 1).bit_length()):
        lag = 2**doublings  # each pass doubles the number of earlier steps in every year's sum
        steps, rho = steps + rho * pt.concatenate([pt.zeros(lag), steps[:-lag]]), rho * rho
    return steps


def varied(context: Context, parameter: Parameter) -> Tensor:
    """A parameter as a scalar or, with process error, by year with two more axes to broadcast.

    A deviation is on the scale on which the parameter has no limits: plain, log or logit.
    """
    value = context.value(parameter)
    name = next(n for n, p in context.settings.parameters.items() if p is parameter)
    if name not in context.layout.innovation_years:
        name = parameter.same_as or name
    if (deviation := deviations(context, name)) is None:
        return value
    deviation = deviation[:, None, None]
    low, high = context.settings.parameters[name].domain
    if low == -math.inf:
        return value + deviation
    scaled = value * pt.exp(deviation)
    return scaled if high == math.inf else scaled / (1 - value + scaled)


def all_deviations(context: Context) -> Tensor:
    """By process and year."""
    return pt.stack([deviations(context, name) for name in context.layout.innovation_years])
