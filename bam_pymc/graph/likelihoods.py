"""Observed variables. A likelihood is BAM's term, and the constant that BAM leaves out.

The observed variable's log density is ``multiplier * (constant - term)``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bam_pymc.equations import draws
from bam_pymc.equations.lognormal import log_error, log_sd, squared
from bam_pymc.families.compositions.base import LOG_2PI
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.spec.sections.observations import Index, Source
from bam_pymc.spec.variables import bin_dim, variable_name, year_dim

Parts = tuple[Tensor, Tensor]
"""BAM's term and the omitted constant, for each year."""


def lognormal(observed: Tensor, predicted: Tensor, sd: Tensor, epsilon: Tensor) -> Parts:
    error = log_error(observed, predicted, epsilon, pt)
    return squared(error, sd), -pt.log(observed + epsilon) - pt.log(sd) - LOG_2PI / 2


def log_student(
    observed: Tensor, predicted: Tensor, sd: Tensor, epsilon: Tensor, df: Tensor
) -> Parts:
    """As ``lognormal``, with Student's t for the logs. ``sd`` is its scale."""
    square, constant = lognormal(observed, predicted, sd, epsilon)
    height = pt.gammaln((df + 1) / 2) - pt.gammaln(df / 2) - pt.log(df / 2) / 2
    return (df + 1) / 2 * pt.log1p(2 * square / df) - height, constant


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
    sd = log_sd(cv, weight, options.cv_as_sd, pt)
    inverse = 1 / factor
    arguments = {
        "predicted": predicted * inverse,
        "sd": sd,
        "epsilon": options.lognormal_epsilon * inverse,
    }
    index = source if isinstance(source, Index) else None
    if index and index.extra_sd:
        arguments["sd"] = sd + context.value(index.extra_sd)
    if index and index.student_df:
        arguments["df"] = pt.broadcast_to(context.value(index.student_df), sd.type.shape)

    def draw(rng: np.random.Generator, median: Any, sd: Any, _: Any, df: Any = None) -> np.ndarray:
        return draws.lognormal(rng, median, sd, df)

    parts, signature = log_student if "df" in arguments else lognormal, ",()" * len(arguments)
    _observe(context, name, source, dims, parts, draw, arguments, f"(){signature}->()")
    if index and index.extra_sd:  # BAM leaves out the log of the SD, which is now no constant
        widening = pt.log(arguments["sd"] / sd).sum()
        context.terms[name] += context.value(source.multiplier) * widening


def observe_composition(context: Context, short: str, predicted: Tensor) -> None:
    name, composition = f"compositions.{short}", context.settings.compositions[short]
    family, dims = context.settings.density(short), (year_dim(name), bin_dim(name))
    keys = ("weight", *family.parameters)
    values = {key: context.value(getattr(composition, key)) for key in keys}
    spread = family.spread(pt, context.data(f"{name}.n", dims[:1]), values)
    totals = composition.totals(context.data(f"{name}.observed", dims).get_value())

    def parts(observed: Tensor, predicted: Tensor, *vectors: Tensor) -> Parts:
        return family.density(pt, observed, predicted, dict(zip(spread, vectors, strict=True)))

    def draw(rng: np.random.Generator, predicted: np.ndarray, *vectors: Any) -> np.ndarray:
        known = dict(zip(spread, vectors, strict=True))
        return draws.about_rows(lambda rows: family.draw(rng, rows, known), predicted) * totals

    arguments, signature = {"predicted": predicted, **spread}, f"(),(b){',()' * len(spread)}->(b)"
    _observe(context, name, composition, dims, parts, draw, arguments, signature)
