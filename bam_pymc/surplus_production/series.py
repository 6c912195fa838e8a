"""The production model's data: total yield in weight, and indices of biomass."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bam_pymc.errors import suggest
from bam_pymc.model import Model
from bam_pymc.results.conversions import index_mean_weight, observed_removals
from bam_pymc.results.result import Result
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.production import CatchabilityTrend, ProductionIndex
from bam_pymc.spec.variables import variable_name
from bam_pymc.tables import column_name, read_tables
from bam_pymc.units import PER_TONNE

MIN_INDEX_YEARS = 3


@dataclass(frozen=True)
class Series:
    """Yield by year, and every index's observations end to end.

    Observation ``i`` is of the index ``names[index[i]]`` in the year ``years[row[i]]``. Its value
    has already been divided by any trend in catchability.
    """

    years: np.ndarray
    yields: np.ndarray
    units: str
    names: tuple[str, ...]
    index: np.ndarray
    row: np.ndarray
    value: np.ndarray
    weight: np.ndarray
    assumed: tuple[str, ...] = ()


def with_table(model: Model) -> Model:
    """The model with the table that [production] names, so that results carry it too."""
    name = model.settings.production.table
    if name is None or name in model.tables:
        return model
    if model.spec.folder is None:
        raise model.spec.fault("production.table", f"there is no table '{name}'; give --data DIR")
    found, old = read_tables(model.spec.folder, [name]), model.tables
    joined = old.joined(found)
    return Model(model.spec.changed(tables=joined))


def production_series(model: Model, base: Result | None) -> Series:
    """The series of the [production] table or, without one, of the model's own tables."""
    options = model.settings.production
    units = options.units or model.settings.benchmarks.yield_units
    if options.table:
        yields, indices, known = _from_table(model, options.table)
        assumed = [f"Yield and indices are those of the table '{options.table}'."]
    else:
        assert base is not None
        yields, assumed = _total_removals(model, base)
        yields = yields * PER_TONNE[units]
        indices, known = _model_indices(model, base, assumed)
    if options.years:
        if not yields.index[0] <= options.years[0] <= options.years[1] <= yields.index[-1]:
            cause = f"these years must lie within {yields.index[0]}-{yields.index[-1]}"
            raise model.spec.fault("production.years", cause)
        yields = yields.loc[span(options.years)]
    if not yields.sum() > 0:
        raise model.spec.fault("production", "there is no yield in these years")
    years, chosen, parts = yields.index.to_numpy(), options.indices or known, []
    for name, index in chosen.items():
        key = f"production.indices.{name}"
        label = column_name(name) if options.table else name
        if label not in known:
            raise model.spec.fault(key, f"there is no such index. {suggest(name, known)}")
        values = indices[label].reindex(years).dropna()
        if len(values) < MIN_INDEX_YEARS:
            cause = f"has fewer than {MIN_INDEX_YEARS} values in {years[0]}-{years[-1]}"
            if options.indices:
                raise model.spec.fault(key, f"it {cause}")
            assumed.append(f"The index {name} is left out, as it {cause}.")
            continue
        if trend := index.trend or known[label].trend:
            growth = _catchability(trend, values.index.to_numpy(), indices[label].index[0])
            if not (growth > 0).all():
                raise model.spec.fault(f"{key}.trend", "it takes catchability to zero or below")
            values = values / growth
            if trend.slope:
                assumed.append(f"The catchability of {name} changes by {trend.slope:+.1%} a year.")
        parts.append((name, values, index.weight))
    sizes = [len(values) for _, values, _ in parts]
    if sum(sizes) <= len(parts) + 3:
        cause = f"{sum(sizes)} index values are too few for {len(parts) + 3} parameters"
        raise model.spec.fault("production", cause)
    return Series(
        years,
        yields.to_numpy(float),
        units,
        tuple(name for name, _, _ in parts),
        np.repeat(np.arange(len(parts)), sizes),
        np.concatenate([values.index.to_numpy() - years[0] for _, values, _ in parts]),
        np.concatenate([values.to_numpy(float) for _, values, _ in parts]),
        np.repeat([weight for _, _, weight in parts], sizes),
        tuple(assumed),
    )


def _catchability(trend: CatchabilityTrend, years: np.ndarray, first: int) -> np.ndarray:
    elapsed = np.minimum(years, trend.until or years[-1]) - (trend.since or first)
    return 1 + trend.slope * np.maximum(elapsed, 0)


def _from_table(
    model: Model, name: str
) -> tuple[pd.Series, dict[str, pd.Series], dict[str, ProductionIndex]]:
    tables = model.tables
    if not {"year", "yield"} <= set(tables[name]):
        raise tables.error(
            name, None, "it needs the columns year and yield, and one for each index"
        )
    table = tables[name].sort_values("year")
    if (blank := table[table["yield"].isna()]).size:
        raise tables.error(name, blank.index[0], "the yield is missing; write 0 for a closure")
    if gaps := set(range(table["year"].min(), table["year"].max())) - set(table["year"]):
        raise tables.error(name, None, f"there is no row for {min(gaps)}; every year needs a yield")
    columns = [column for column in table if column not in ("year", "yield")]
    for column in columns:
        if (zero := table[table[column] == 0]).size:
            cause = f"the index {column} is lognormal, so it cannot be 0; leave the cell blank"
            raise tables.error(name, zero.index[0], cause)
    table = table.set_index("year")
    indices = {column: table[column].dropna() for column in columns}
    return table["yield"], indices, dict.fromkeys(columns, ProductionIndex())


def _total_removals(model: Model, base: Result) -> tuple[pd.Series, list[str]]:
    streams = model.spec.layout.streams
    parts = [observed_removals(model, base, name, "removals_weight") for name in streams]
    assumed = ["Yield is all landings and dead discards, in weight."]
    if counted := [name for name, series in streams.items() if series.units not in PER_TONNE]:
        assumed.append(f"The base fit's mean weights convert from numbers: {', '.join(counted)}.")
    if filled := [name for name in streams if model.settings.streams[name].fill]:
        assumed.append(f"The base fit's removals fill the years without data: {', '.join(filled)}.")
    return pd.concat(parts, axis=1).sum(axis=1), assumed


def _model_indices(
    model: Model, base: Result, assumed: list[str]
) -> tuple[dict[str, pd.Series], dict[str, ProductionIndex]]:
    indices, known, counted = {}, {}, []
    for name, series in model.spec.layout.indices.items():
        short = name.removeprefix("indices.")
        index, trend = model.settings.indices[short], None
        indices[short] = pd.Series(model.spec.inputs[f"{name}.observed"], series.years)
        if index.units == "fish":
            weight = index_mean_weight(model, base, name)
            indices[short] *= weight / weight.mean()
            counted.append(short)
        if index.trend:
            key = index.trend.slope.same_as or f"{name}.trend.slope"
            slope = base["estimate"].to_dataset().get(variable_name(key), model.spec.inputs[key])
            trend = CatchabilityTrend(
                slope=float(slope), since=index.trend.since, until=index.trend.until
            )
        known[short] = ProductionIndex(trend=trend)
    chosen = model.settings.production.indices
    if counted := [name for name in counted if name in (chosen or known)]:
        assumed.append(f"The base fit's mean weights convert these indices: {', '.join(counted)}.")
    if not chosen:
        assumed.append(
            "Every fitted index is taken to follow the whole stock's biomass, with equal weight. "
            "Leave out any that does not, such as one of recruits, with [production.indices]."
        )
    return indices, known
