"""Removals and indices, matched to their streams and surveys."""

from typing import get_args

import numpy as np
import pandas as pd

from bam_pymc.errors import suggest
from bam_pymc.notices import note, warning
from bam_pymc.spec.matching.layout import Series
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.base import by_year, span
from bam_pymc.spec.sections.observations import Units
from bam_pymc.tables.cells import listed


def match_removals(match: Match) -> None:
    table = match.tables["removals"]
    series = {f"{k}.{f}": rows for (k, f), rows in table.groupby(["kind", "fleet"], sort=False)}
    unused = dict.fromkeys(name for name in series if name not in match.settings.ignore_removals)
    for name, stream in match.settings.streams.items():
        names = [f"discards.{f}" for f in getattr(stream, "sources", None) or ()] or [name]
        for source in names:
            if source not in series:
                kind, fleet = source.split(".", 1)
                fleets = table.loc[table["kind"] == kind, "fleet"].unique()
                where = match.tables.sources["removals"]
                cause = f"unknown fleet: {where} has no {kind} for '{fleet}'."
                raise match.fault(name, f"{cause} {suggest(fleet, fleets)}")
            if source in match.settings.ignore_removals:
                cause = f"{source} is also modelled, in [{name}]; remove one or the other"
                raise match.fault("ignore_removals", cause)
            unused.pop(source, None)
        _stream(match, name, [match.in_years(series[source], source) for source in names])
    if (end := max(s.last_year for s in match.layout.streams.values())) < match.last:
        cause = f"the removals end in {end}. End the years there, or write 0 for a closure"
        raise match.fault("years", cause)
    for name in unused:
        hint = suggest(name, match.layout.streams)
        cause = (
            f"unknown fleet: the model file has no [{name}]. {hint}"
            " To leave it out on purpose, list it under ignore_removals."
        )
        raise match.tables.error("removals", series[name].index.min(), cause)


def _stream(match: Match, name: str, sources: list[pd.DataFrame]) -> None:
    sources = [_with_units(match, name, rows) for rows in sources]
    main = sources[0].dropna(subset="value")
    years = main["year"].to_numpy()
    values = np.array([rows.set_index("year")["value"].reindex(years) for rows in sources])
    values = np.nan_to_num(values)
    fished = values.sum(axis=0) > 0
    if not fished.any():
        raise match.fault(name, f"it has no removals in {match.first}-{match.last}; remove it")
    for rows in sources:
        if (alien := rows[(rows["value"] > 0) & ~rows["year"].isin(years)]).size:
            cause = f"the first source of {name}, which gives its CVs, lacks this year"
            raise match.tables.error("removals", alien.index[0], cause)
        if set(rows["units"]) - set(main["units"]):
            raise match.tables.error("removals", rows.index[0], f"{name} mixes units")
    cvs = _cvs(match, "removals", name, main[fished], match.settings.streams[name].cv)
    filled: set[int] = set()
    for fill in match.settings.streams[name].fill:
        filled |= set(span(fill.years))
        if not set(span(fill.from_years)) <= set(years[fished]):
            raise match.fault(f"{name}.fill", "each of from_years needs removals above zero")
    if both := filled & set(years):
        raise match.fault(f"{name}.fill", f"{min(both)} has data, so it cannot be filled")
    if gaps := set(range(years[0], years[-1])) - set(years) - filled:
        cause = f"{name} has no value for {min(gaps)}; write 0 for a closure, or use fill"
        raise match.tables.error("removals", None, cause)
    if (end := min(max([years[-1], *filled]), match.last)) < match.last:
        text = f"{name} ends in {end}: F is zero after, and benchmarks omit it."
        match.notes.append(note("STREAM.ended", text, name))
    units = main["units"].iloc[0]
    match.layout.streams[name] = Series(tuple(years[fished].tolist()), units, int(end))
    total = values.sum(axis=0)[fished]
    match.inputs[f"{name}.observed"] = total
    match.inputs[f"{name}.cv"] = cvs
    if len(sources) > 1:
        match.inputs[f"{name}.shares"] = values[:, fished] / total


def _with_units(match: Match, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """A series in the units that its table or else the model file gives."""
    given, where = match.settings.streams[name].units, match.tables.sources["removals"]
    stated = set(rows["units"]) - {""}
    if given and stated - {given}:
        cause = f"it is {given} here and {stated.pop()} in {where}. Correct or remove one"
        raise match.fault(f"{name}.units", cause)
    if not given and not stated and rows["value"].notna().any():
        cause = (
            f'{where} gives no units for it. Under [{name}], write units = "klb", or whichever '
            f"of these they are: {', '.join(get_args(Units))}"
        )
        raise match.fault(name, cause)
    return rows.assign(units=given) if given else rows


def _cvs(
    match: Match, table: str, name: str, rows: pd.DataFrame, given: float | None
) -> np.ndarray:
    """The table's CVs, with the model file's in the years that have none."""
    blank = rows["cv"].isna().to_numpy()
    if given is None and blank.any():
        cause = (
            f"the cv is missing for {name} in {rows['year'][blank].iloc[0]}. Give it in the table, "
            f"or under [{name}] in the model file write the CV of all such years, as in cv = 0.2"
        )
        raise match.tables.error(table, rows.index[blank][0], cause)
    whole = match.tables[table]  # in all its years, as a retrospective may peel off the blanks
    keys = [key for key in ("fleet", "kind", "index") if key in whole]
    own = whole[(whole[keys] == rows[keys].iloc[0]).all(axis=1) & (whole["value"] > 0)]
    if given is not None and not blank.any() and own["cv"].notna().all():
        cause = (
            f"{match.tables.sources[table]} gives every CV. Remove this, or scale them by weight"
        )
        raise match.fault(f"{name}.cv", cause)
    if blank.any() and not blank.all():
        text = f"{name}: {blank.sum()} year(s) with no CV take the model file's."
        match.notes.append(note("SOURCE.default_cv", text, name))
    return np.where(blank, given or np.nan, rows["cv"].to_numpy(float))


def match_indices(match: Match) -> None:
    fitted = [name for name, index in match.settings.indices.items() if index.fitted]
    if not fitted:
        return
    table = match.tables["indices"]
    known = list(table["index"].unique())
    for index in fitted:
        name = f"indices.{index}"
        if index not in known:
            where = match.tables.sources["indices"]
            raise match.fault(name, f"{where} has no index '{index}'. {suggest(index, known)}")
        rows = match.in_years(table[table["index"] == index].dropna(subset="value"), name)
        if window := match.settings.indices[index].years:
            if (outside := ~rows["year"].between(*window)).any():
                text = f"{name}.years leaves out its values of {listed(rows['year'][outside])}."
                match.doubts.append(warning("indices.NAME.years", text, index))
            rows = rows[~outside]
        if len(rows) < (2 if match.settings.indices[index].random_walk else 1):
            first, last = window or (match.first, match.last)
            raise match.fault(name, f"it has too few values in {first}-{last}")
        periods = match.settings.indices[index].log_q_periods
        used = by_year({year: year for year in periods}, rows["year"].to_numpy())
        if idle := [year for year in periods if year not in used and not periods[year].fixed]:
            raise match.fault(f"{name}.log_q.{idle[0]}", "the index has no value in this period")
        match.layout.indices[name] = Series(tuple(rows["year"].tolist()))
        match.inputs[f"{name}.observed"] = rows["value"].to_numpy(float)
        match.inputs[f"{name}.cv"] = _cvs(
            match, "indices", name, rows, match.settings.indices[index].cv
        )
    if unused := [index for index in known if index not in fitted]:
        text = f"Indices in the table that are not fitted: {', '.join(unused)}."
        match.notes.append(note("indices.not_fitted", text))
