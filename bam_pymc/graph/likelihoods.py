"""Likelihoods. Each is written once, as BAM's term plus the constant that BAM leaves out.

The observed variable's log density is ``multiplier * (constant - term)``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bam_pymc.equations import draws
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.spec.observations import Source
from bam_pymc.spec.variables import bin_dim, variable_name, year_dim

Parts = tuple[Tensor, Tensor]
"""BAM's term and the omitted constant, for each year."""
LOG_2PI = np.log(2 * np.pi)


def lognormal(observed: Tensor, predicted: Tensor, sd: Tensor, epsilon: Tensor) -> Parts:
    logged = pt.log(observed + epsilon)
    term = (pt.log(predicted + epsilon) - logged) ** 2 * (0.5 / sd**2)
    return term, -logged - pt.log(sd) - LOG_2PI / 2


def _orderings(observed: Tensor, n: Tensor) -> Tensor:
    return pt.gammaln(n + 1) - pt.gammaln(n[..., None] * observed + 1).sum(axis=-1)


def multinomial(observed: Tensor, predicted: Tensor, n: Tensor, _: Tensor, epsilon: float) -> Parts:
    counts = n[..., None] * (observed + epsilon)
    best = (counts * pt.log(pt.maximum(observed + epsilon, 1e-300))).sum(axis=-1)
    term = best - (counts * pt.log(predicted + max(epsilon, 1e-300))).sum(axis=-1)
    return term, best + _orderings(observed, n)


def robust(observed: Tensor, predicted: Tensor, n: Tensor, _: Tensor, epsilon: float) -> Parts:
    bins = observed.shape[-1].astype("float64")
    variance = observed * (1 - observed) + 0.1 / bins
    closeness = pt.exp((observed - predicted) ** 2 * (-0.5 * n[..., None] / variance))
    term = 0.5 * pt.log(variance).sum(axis=-1) - pt.log(epsilon + closeness).sum(axis=-1)
    return term, 0.5 * bins * (pt.log(n) - LOG_2PI)


def dirichlet_multinomial(
    observed: Tensor, predicted: Tensor, n: Tensor, concentration: Tensor, epsilon: float
) -> Parts:
    shape = concentration[..., None] * predicted + max(epsilon, 1e-200)
    cells = (pt.gammaln(n[..., None] * observed + shape) - pt.gammaln(shape)).sum(axis=-1)
    term = pt.gammaln(n + concentration) - pt.gammaln(concentration) - cells
    return term, _orderings(observed, n)


FAMILIES = {family.__name__: family for family in (multinomial, robust, dirichlet_multinomial)}


def _observe(
    context: Context,
    name: str,
    source: Source,
    dims: tuple[str, ...],
    parts: Callable[..., Parts],
    draw: Callable[..., np.ndarray],
    arguments: dict[str, Tensor],
    signature: str,
) -> None:
    def logp(observed: Tensor, multiplier: Tensor, *values: Tensor) -> Tensor:
        term, constant = parts(observed, *values)
        return multiplier * (constant - term)

    def random(_: Any, *values: Any, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        return draw(rng, *values)

    observed, multiplier = context.data(f"{name}.observed", dims), context.value(source.multiplier)
    label, values = variable_name(name), arguments.values()
    pm.CustomDist(
        label,
        multiplier,
        *values,
        logp=logp,
        random=random,
        signature=signature,
        observed=observed,
        dims=dims,
    )
    context.terms[name] = multiplier * parts(observed, *values)[0].sum()
    context.outputs |= {f"{label}.{key}": value for key, value in arguments.items()}


def observe_lognormal(
    context: Context, name: str, source: Source, predicted: Tensor, factor: Tensor
) -> None:
    """Fit a series whose records, times ``factor``, measure ``predicted``."""
    options, dims = context.settings.likelihood, (year_dim(name),)
    cv, weight = context.data(f"{name}.cv", dims), context.value(source.weight)
    sd = cv / pt.sqrt(weight) if options.cv_as_sd else pt.sqrt(pt.log1p((cv / weight) ** 2))
    inverse = 1 / factor
    arguments = {
        "predicted": predicted * inverse,
        "sd": sd,
        "epsilon": options.lognormal_epsilon * inverse,
    }

    def draw(rng: np.random.Generator, median: np.ndarray, sd: np.ndarray, _: Any) -> np.ndarray:
        return draws.lognormal(rng, median, sd)

    _observe(context, name, source, dims, lognormal, draw, arguments, "(),(),(),()->()")


def observe_composition(context: Context, short: str, predicted: Tensor) -> None:
    name, composition = f"compositions.{short}", context.settings.compositions[short]
    family, dims = context.settings.family(short), (year_dim(name), bin_dim(name))
    epsilon = context.settings.likelihood.composition_epsilon
    n = context.data(f"{name}.n", dims[:1])
    overdispersed = family == "dirichlet_multinomial"
    if overdispersed:
        concentration = n * pt.exp(context.value(composition.log_dispersion))
    else:
        n, concentration = n * context.value(composition.weight), np.full(n.type.shape, np.inf)
    arguments = {"predicted": predicted, "size": n, "concentration": pt.as_tensor(concentration)}

    totals = composition.totals(context.data(f"{name}.observed", dims).get_value())

    def parts(*values: Tensor) -> Parts:
        return FAMILIES[family](*values, epsilon)  # type: ignore[call-arg]

    def draw(rng: np.random.Generator, p: np.ndarray, n: np.ndarray, spread: Any) -> np.ndarray:
        return draws.proportions(rng, p, n, spread if overdispersed else None) * totals

    _observe(context, name, composition, dims, parts, draw, arguments, "(),(b),(),()->(b)")
