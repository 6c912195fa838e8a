"""Predicted age and length compositions."""

import numpy as np
import pytensor.tensor as pt

from bam_pymc.equations.population import total
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.graph.dynamics import Population
from bam_pymc.graph.growth import Sizes
from bam_pymc.graph.likelihoods import observe_composition
from bam_pymc.graph.selectivity import Curves
from bam_pymc.spec.matching.layout import Rows
from bam_pymc.spec.sections.observations import Index


def observe_compositions(
    context: Context, sizes: Sizes, curves: Curves, population: Population, mean_numbers: Tensor
) -> None:
    for short, composition in context.settings.compositions.items():
        name = f"compositions.{short}"
        rows, user = (
            context.layout.compositions[name],
            context.settings.fleets_and_surveys[composition.of],
        )
        # A stream's own F cancels from its proportions, so they exist in a closed year too.
        fish = population.at(user.timing) if isinstance(user, Index) else mean_numbers
        named = context.references.selectivity[composition.of]
        sample = fish[context.rows(rows.sampled)] * context.yearly(
            curves.__getitem__, named, rows.sampled
        )
        if composition.proportions_of == "weight":
            sample = sample * sizes.weights_of(name, rows.sampled)
        sample = sample * (1 / total(sample))[:, None, None]
        if rows.kind == "lengths":
            predicted = _lengths(context, name, rows, sizes, sample)
        else:
            predicted = _ages(context, name, rows, sample, composition.old_ages == "fold")
        if rows.pooled:
            predicted = context.data(f"{name}.pooling") @ predicted
        observe_composition(context, short, predicted)


def _fold(values: Tensor, grid: np.ndarray, bins: tuple[float, ...], upper: bool = True) -> Tensor:
    """Add the columns that lie outside the data's bins to its first and last bins."""
    start = int(np.abs(grid - bins[0]).argmin())
    stop = start + len(bins)
    folded = values[:, start:stop]
    if start > 0:
        folded = folded[:, 0].inc(values[:, :start].sum(axis=1))
    if upper and stop < len(grid):
        folded = folded[:, -1].inc(values[:, stop:].sum(axis=1))
    return folded


def _ages(context: Context, name: str, rows: Rows, sample: Tensor, fold_old: bool) -> Tensor:
    ages = sample.sum(axis=1) if context.n_sexes == 2 else sample[:, 0]
    if context.has_data(f"{name}.ageing_error"):
        ages = ages @ context.data(f"{name}.ageing_error").T
    return _fold(ages, context.ages, rows.bins, fold_old)


def _lengths(context: Context, name: str, rows: Rows, sizes: Sizes, sample: Tensor) -> Tensor:
    growth = np.array(context.references.growth[name])[context.rows(rows.sampled)]
    classes = context.n_sexes * len(context.ages)
    flat = sample.reshape((len(growth), classes))
    lengths = pt.zeros((len(growth), len(rows.bins)))
    for curve in dict.fromkeys(growth.tolist()):
        using = np.flatnonzero(growth == curve)
        if sizes.varies(curve):
            keys = sizes.keys(curve, np.array(rows.sampled)[using])
            spread = (sample[using][..., None] * keys).sum(axis=(1, 2))
            shares = _fold(spread, sizes.midpoints, rows.bins)
        else:
            key = sizes.key(curve).reshape((classes, len(sizes.midpoints)))
            shares = flat[using] @ _fold(key, sizes.midpoints, rows.bins)
        lengths = lengths[using].set(shares)
    return lengths
