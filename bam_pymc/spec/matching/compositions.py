"""Composition tables, their pools and their bins."""

import numpy as np
import pandas as pd

from bam_pymc.families.compositions import FAMILIES
from bam_pymc.notices import note, warning
from bam_pymc.spec.checks.references import lineage, require_key
from bam_pymc.spec.matching.layout import Rows
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.base import span
from bam_pymc.tables.cells import listed
from bam_pymc.tables.compositions import ROUNDING


def match_compositions(match: Match) -> None:
    for name in match.settings.compositions:
        _composition(match, name)
    _length_bins(match)
    if "pooling" in match.tables:
        used = {rows.table.lower() for rows in match.layout.compositions.values()}
        if idle := sorted(set(match.tables["pooling"]["table"].str.lower()) - used):
            text = f"pooling names tables that are not fitted: {', '.join(idle)}."
            match.doubts.append(warning("pooling.unused", text))


def _composition(match: Match, short: str) -> None:
    name, composition = f"compositions.{short}", match.settings.compositions[short]
    table = composition.table or short
    kind = table.lower().partition("_")[0]
    if kind not in ("ages", "lengths"):
        raise match.fault(name, "a composition's table is named ages_NAME or lengths_NAME")
    source_years = _source_years(match, short, table)
    rows = match.in_years(_usable_rows(match, short, table), name)
    inside = rows["year"].map(source_years).between(match.first, match.last)
    match.leave_out(name, rows["year"][~inside])
    rows = rows[inside]
    enough = (rows["n"] >= composition.min_n) & (rows["n"] > 0)
    if not rows[enough].iloc[:, 3:].to_numpy().any():
        raise match.fault(name, "no row is in the model's years and reaches min_n; remove it")
    if rows[~enough].iloc[:, 3:].to_numpy().any():
        text = (
            f"{name}: {(~enough).sum()} of {len(rows)} rows ({listed(rows['year'][~enough])}) are "
            f"left out, as their n is {'under min_n' if composition.min_n else 0}."
        )
        match.doubts.append(warning("compositions.NAME.min_n", text, short))
    rows = rows[enough]
    years, bins = rows["year"].tolist(), tuple(map(float, rows.columns[3:]))
    match.inputs[f"{name}.observed"] = rows.iloc[:, 3:].to_numpy(float)
    if doubt := match.settings.density(short).doubt(match.inputs[f"{name}.observed"]):
        match.doubts.append(warning("compositions.NAME.likelihood", f"{name}: {doubt}", short))
    match.inputs[f"{name}.n"] = rows["n"].clip(upper=composition.max_n).to_numpy(float)
    if composition.max_n and not (rows["n"] > composition.max_n).any():
        text = f"{name}.max_n has no effect: no row's n is above {composition.max_n:g}."
        match.notes.append(note("compositions.NAME.max_n", text, short))
    match.inputs[f"{name}.n_fish"] = rows["n_fish"].to_numpy(float)
    sampled = _pooling(match, name, table, years)
    if sampled and composition.predicted_years != "own":
        raise match.fault(f"{name}.predicted_years", "a pooled table takes its years from pooling")
    predicted = sampled or [source_years[year] for year in years]
    match.layout.compositions[name] = Rows(
        table, kind, tuple(years), bins, tuple(predicted), bool(sampled)
    )
    if kind == "lengths":
        for growth in dict.fromkeys(match.refs.growth[name]):
            require_key(match.settings, growth, name, match.fault)
        if composition.ageing_error:
            raise match.fault(f"{name}.ageing_error", "this applies to ages only")
        if composition.proportions_of == "weight":
            raise match.fault(f"{name}.proportions_of", "weight applies to ages only")
        return
    ages = span(match.settings.ages)
    _require_run(match, table, bins, ages, "the model's ages")
    if errors := composition.ageing_error:
        if not errors.lower().startswith("ageing_error"):
            raise match.fault(f"{name}.ageing_error", "its table is named ageing_error...")
        matrix = match.tables[errors].set_index("age")
        if not list(matrix.index) == list(matrix.columns) == list(ages):
            cause = f"it needs a row and a column for each age from {ages[0]} to {ages[-1]}"
            raise match.tables.error(errors, None, cause)
        match.inputs[f"{name}.ageing_error"] = matrix.to_numpy(float)


def _usable_rows(match: Match, short: str, table: str) -> pd.DataFrame:
    """A table after the model file's choices for rows that do not sum to one."""
    name, composition = f"compositions.{short}", match.settings.compositions[short]
    rows = match.tables[table].copy()
    sums = rows.iloc[:, 3:].sum(axis=1)
    empty = sums == 0
    off = ~empty & ((sums - 1).abs() > ROUNDING)

    def tell(which: pd.Series, text: str) -> None:
        if which.any():
            text = f"{name}: {text.format(', '.join(map(str, rows['year'][which])))}."
            match.notes.append(note("compositions.NAME.rows", text, short))

    if composition.row_sums == "checked" and off.any():
        line = off.idxmax()
        cause = (
            f"the bins of {rows['year'][line]} sum to {sums[line]:.6g}, not 1. Correct the row, or "
            f'set {name}.row_sums to "rescaled" (divide each row by its sum) or "as_given".'
        )
        raise match.tables.error(table, line, cause)
    if composition.row_sums == "rescaled":
        rows.iloc[:, 3:] = rows.iloc[:, 3:].div(sums.mask(empty, 1.0), axis=0)
    treatment = composition.row_sums.replace("as_given", "used as given")
    tell(off, f"the bins of {{}} do not sum to 1, and are {treatment}")
    if composition.empty_rows == "drop":
        tell(empty, "left out {}, where every bin is zero")
        return rows[~empty]
    if not match.settings.density(short).keeps_empty_rows:
        able = " or the ".join(f.title for f in FAMILIES.values() if f.keeps_empty_rows)
        cause = f"only the {able} can keep rows of zeros; remove this key"
        raise match.fault(f"{name}.empty_rows", cause)
    sized = (rows["n"] >= composition.min_n) & (rows["n"] > 0)
    fitted = empty & sized & rows["year"].between(match.first, match.last)
    tell(fitted, "every bin of {} is zero; such a row is fitted, and lowers log_dispersion")
    return rows


def _source_years(match: Match, short: str, table: str) -> dict[int, int]:
    """For the year of each row of a table, the year whose population predicts it."""
    composition, labels = match.settings.compositions[short], sorted(match.tables[table]["year"])
    if composition.predicted_years == "own":
        return {year: year for year in labels}
    key, (kind, _, index) = f"compositions.{short}.predicted_years", composition.of.partition(".")
    if kind != "indices" or "indices" not in match.tables:
        raise match.fault(key, '"index" needs a composition of an index that has values')
    values = match.tables["indices"]
    years = sorted(values.loc[values["index"] == index, "year"])
    if len(years) < len(labels):
        cause = f"{table} has {len(labels)} rows, but index {index} has only {len(years)} year(s)"
        raise match.fault(key, cause)
    return dict(zip(labels, years, strict=False))


def _pooling(match: Match, name: str, table: str, years: list[int]) -> list[int]:
    """The years behind a composition's rows, if any row is pooled; else nothing."""
    if "pooling" not in match.tables:
        return []
    pools = match.tables["pooling"]
    pools = pools[pools["table"].str.lower() == table.lower()]
    if pools.empty:
        return []
    if (alien := pools[~pools["row_year"].isin(match.tables[table]["year"])]).size:
        cause = f"{table} has no row for {alien['row_year'].iloc[0]}"
        raise match.tables.error("pooling", alien.index[0], cause)
    weights = []
    for year in years:
        pool = pools[pools["row_year"] == year].set_index("year")["weight"]
        pool = (
            pool.loc[pool.index.isin(span(match.settings.years))]
            if pool.size
            else pd.Series({year: 1.0})
        )
        if not pool.sum() > 0:
            cause = f"the pool of {table} for {year} has no weight in the model's years"
            raise match.tables.error("pooling", None, cause)
        weights.append(pool / pool.sum())
    matrix = pd.DataFrame(weights).sort_index(axis=1).fillna(0.0)
    match.inputs[f"{name}.pooling"] = matrix.to_numpy(float)
    return [int(year) for year in matrix.columns]


def _length_bins(match: Match) -> None:
    key = match.settings.length_key
    lengths = [rows for rows in match.layout.compositions.values() if rows.kind == "lengths"]
    if key.midpoints and key.step:
        bins = np.arange(key.midpoints[0], key.midpoints[1] + key.step / 2, key.step)
    else:
        bins = np.unique([midpoint for rows in lengths for midpoint in rows.bins])
        if lengths and (len(bins) < 2 or not np.allclose(np.diff(bins), bins[1] - bins[0])):
            cause = "the length bins must be evenly spaced, and alike in every table"
            raise match.tables.error(lengths[-1].table, 1, cause)
    match.layout.midpoints = tuple(bins.tolist())
    for rows in lengths:
        _require_run(match, rows.table, rows.bins, bins, "the bins of [length_key]")
    for name, growth in match.settings.growth.items():
        kept = (bins >= (growth.min_length or 0)) & (bins < (growth.max_length or np.inf))
        spread = any(
            match.settings.growth[n].cv or match.settings.growth[n].sd
            for n in lineage(match.settings, name)
        )
        needs_bins = growth.truncated or growth.weight_from_key or key.method == "density"
        if spread and needs_bins and not kept.any():
            cause = "it has no length bins; check its limits, or give length_key.midpoints"
            raise match.fault(f"growth.{name}", cause)


def _require_run(
    match: Match, table: str, bins: tuple[float, ...], grid: np.ndarray, what: str
) -> None:
    start = int(np.abs(grid - bins[0]).argmin())
    run = grid[start : start + len(bins)]
    if len(run) != len(bins) or not np.allclose(run, bins):
        cause = f"the bins must be an unbroken run of {what}, {grid[0]:g} to {grid[-1]:g}"
        raise match.tables.error(table, None, cause)
