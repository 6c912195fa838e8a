"""Plain arrays turned into datasets with named dimensions and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bam_pymc.model import Model
from bam_pymc.observations import sources
from bam_pymc.spec import weights
from bam_pymc.spec.variables import (
    BENCHMARKS,
    QUANTITIES,
    STATUS_SERIES,
    bin_dim,
    coordinates,
    reference_name,
    units,
    unknowns,
    variable_name,
    year_dim,
)

_REMOVED_WEIGHTS = ("landings_weight", "removals_weight", "last_weight")


def dataset(
    model: Model, variables: Mapping[str, Any], leading: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """A dataset of (dims, values, attrs) entries, with the model's labels on its dimensions."""
    used = {dim for dims, *_ in variables.values() for dim in dims}
    coords = {**(leading or {}), **coordinates(model.spec)}
    return xr.Dataset(variables, {dim: labels for dim, labels in coords.items() if dim in used})


def labelled(
    model: Model, arrays: Mapping[str, np.ndarray], leading: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """The parameters, derived quantities and benchmarks among some arrays.

    ``leading`` gives the labels of any axes that come first, such as chain and draw.
    """
    first, settings, kinds = tuple(leading or ()), model.settings, weights.bases(model.spec)
    variables = {
        unknown.name: (
            first + ((unknown.dim,) if unknown.dim else ()),
            arrays[unknown.name],
            {"role": "parameter"},
        )
        for unknown in unknowns(model.spec, uncertain=True)
        if unknown.name in arrays
    }
    for name in map(
        variable_name, [*model.spec.references.nuts_only, *model.spec.references.followers]
    ):
        if name in arrays:
            variables[name] = (first, arrays[name], {"role": "parameter"})
    for name, dims in model.spec.additions.derived.items():
        if name in arrays:
            variables[name] = (first + dims, arrays[name], {"long_name": name})
    for name, quantity in (BENCHMARKS | QUANTITIES | STATUS_SERIES).items():
        if name in arrays:
            label = quantity.label.replace("{F}", reference_name(settings))
            if len(kinds) > 1 and (quantity.units == "{yield}" or name in _REMOVED_WEIGHTS):
                label += f", {next(iter(kinds))} weight"
            attrs = {"long_name": label, "units": units(quantity.units, settings)}
            variables[name] = (first + quantity.dims, arrays[name], attrs)
    return dataset(model, variables, leading)


def source_dims(model: Model, name: str) -> tuple[str, ...]:
    """The dimensions of a data source's observations."""
    if added := model.spec.additions.observed.get(name):
        return added.dims
    return (
        (year_dim(name), bin_dim(name))
        if name in model.spec.layout.compositions
        else (year_dim(name),)
    )


def observations(model: Model, outputs: Mapping[str, np.ndarray]) -> xr.Dataset:
    """For each source, ``NAME.observed`` and ``NAME.predicted`` in the table's own units.

    A series adds ``NAME.sd``, on the log scale and after weighting, and an index ``NAME.q``.
    With Student-t errors, ``NAME.sd`` is their scale and ``NAME.df`` their degrees of freedom. A
    composition adds ``NAME.size``, its weighted sample size, and its family's other outputs, such
    as ``NAME.concentration``. Observations from an extension add ``NAME.residual``.
    """
    variables = {}
    for name, source in sources(model.spec).items():
        label, dims = variable_name(name), source_dims(model, name)
        attrs = {"units": getattr(model.spec.layout.sources[name], "units", "proportion")}
        variables[f"{label}.observed"] = (dims, model.spec.inputs[f"{name}.observed"], attrs)
        variables[f"{label}.predicted"] = (dims, outputs[f"{label}.predicted"], attrs)
        for key in ("q", *source.spread_keys):
            if f"{label}.{key}" in outputs:
                variables[f"{label}.{key}"] = (dims[:1], outputs[f"{label}.{key}"], {})
    for name, seen in model.spec.additions.observed.items():
        kept = outputs[f"{name}.kept"] > 0
        kept = kept.reshape(kept.shape + (1,) * (seen.values.ndim - kept.ndim))
        variables[f"{name}.observed"] = (seen.dims, seen.values, {})
        checked = seen.noise.check(outputs, seen.values)
        for key, values in zip(("predicted", "residual"), checked, strict=True):
            variables[f"{name}.{key}"] = (seen.dims, np.where(kept, values, np.nan), {})
        for key in seen.noise.keys:
            dims = tuple(f"{key}_dim_{axis}" for axis in range(outputs[key].ndim))
            variables[key] = (dims, outputs[key], {})
    return dataset(model, variables)


def weights_by_year(estimate: Any, curve: str) -> xr.DataArray:
    """A growth curve's weight in tonnes by year, sex and age, from a fit's estimates."""
    name = "yearly_weight" if "yearly_weight" in estimate else "weight_at_age"
    tonnes = estimate[name].sel(growth_curve=curve, drop=True)
    return tonnes.broadcast_like(estimate["numbers"]).transpose("year", "sex", "age")


def selectivity_by_year(model: Model, estimate: Any, user: str) -> np.ndarray:
    """A stream's or index's selectivity by year, sex and age, from a fit's estimates."""
    references = model.spec.references
    rows = [references.curves.index(curve) for curve in references.selectivity[user]]
    if "yearly_selectivity" in estimate:
        return np.asarray(estimate["yearly_selectivity"])[rows, np.arange(len(rows))]
    return np.asarray(estimate["selectivity_curves"])[rows]
