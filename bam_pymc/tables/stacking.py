"""Removals and indices in other layouts than the standard one, stacked into it."""

import re
from dataclasses import dataclass, replace

from bam_pymc.tables.cells import Cell, Row, quote, spell, squash
from bam_pymc.tables.grid import Grid, Moved, cell_at
from bam_pymc.tables.headers import Heading, numbered, usual_names
from bam_pymc.tables.numerals import is_number
from bam_pymc.tables.reshaping import Reader, across, numeric_columns, transpose

REMOVALS = ("year", "fleet", "kind", "value", "units", "cv")
INDICES = ("year", "index", "value", "cv")
_VALUES = {"fleet": "catch amount removals", "index": "cpue estimate abundance"}
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$")


@dataclass
class _Series:
    """A column of values or of CVs, and what its header says of it."""

    at: int
    name: str
    kind: str = ""
    units: str = ""
    is_cv: bool = False


def stack(columns: tuple[str, ...], read: Reader) -> Grid | None:
    """One row for each series and year, under the standard `columns`."""
    label = columns[1]
    if grid := across(read, "year"):
        labels = range(min(numbered(grid.header.cells)))
        named = grid.adopt(label, labels)
        grid.note("was read with a column for each year.")
        grid = replace(transpose(grid, "year", named or 0), transposed=False)
    elif not (grid := read(Heading(("year",), synonyms=True))) or all(
        squash(name) in map(squash, grid.header.cells) for name in columns
    ):
        return None
    below = _description_rows(grid, columns)
    numeric = numeric_columns(grid)
    texts = [at for at in range(len(grid.header.cells)) if at not in numeric]
    beside = {
        name: at
        for name in columns
        if name in (label, "kind", "units")
        and (at := grid.adopt(name, texts + _numbered_fleets(grid))) is not None
    }
    skipped = {grid.at("year"), *grid.row_numbers()}
    found = _find_series(grid, columns, [at for at in numeric if at not in skipped], below)
    values = [series for series in found if not series.is_cv]
    cvs = _pair(grid, values, [series for series in found if series.is_cv])
    plain = [series.name or "the fleets" for series in values if not series.kind]
    if plain and "kind" in columns and "kind" not in {*beside, *below}:
        grid.note(f"names no kind for {', '.join(plain)}, so they were read as landings.")
    rows = []
    for series in values:
        for row in grid.rows:
            if series.name and cell_at(row, series.at) == "":
                continue
            origins = {
                name: (r, series.at) for name, r in below.items() if cell_at(r, series.at) != ""
            }
            for name, at in {**beside, **cvs.get(series.at, {})}.items():
                if name in origins:
                    raise grid.error(row.line, at, f"a row gives the {name} too. Keep one of them.")
                origins[name] = (row, at)
            origins |= {"year": (row, grid.at("year")), "value": (row, series.at)}
            rows.append(_row(grid, columns, series, origins))
    return replace(grid, header=Row(grid.header.line, [*columns]), rows=rows, aliases={})


def _numbered_fleets(grid: Grid) -> list[int]:
    """A column headed fleet holds names, even where they are numbers."""
    return [at for at, cell in enumerate(grid.header.cells) if squash(cell) == "fleet"]


def _description_rows(grid: Grid, columns: tuple[str, ...]) -> dict[str, Row]:
    """Take out the rows that give each series' kind, units or CV in place of a year's values."""
    found: dict[str, Row] = {}
    year = grid.at("year")
    for name in ("kind", "units", "cv"):
        rows = (row for row in grid.rows if squash(cell_at(row, year)) in usual_names(name))
        if name in columns and (row := next(rows, None)):
            found[name] = row
            grid.rows.remove(row)
    for first in grid.rows[:2] if "units" in columns else ():
        words = {_kind(spell(cell)) for cell in first.cells if cell}
        what = "kind" if words & {"landing", "discard"} else "units"
        if cell_at(first, year) != "" or what in found or any(map(is_number, first.cells)):
            break
        grid.note(f"{grid.place(first.line, None)} was read as each series' {what}.")
        found[what] = grid.rows.pop(0)
    return found


def _find_series(
    grid: Grid, columns: tuple[str, ...], numeric: list[int], below: dict[str, Row]
) -> list[_Series]:
    """The columns of values and CVs. In a table with a column of names, they have no names."""
    label, line = columns[1], grid.header.line
    named = grid.find(label)
    found = [_parse(grid, at, "kind" in columns) for at in numeric if at != named]
    if named is None:
        for series in found:
            if not series.is_cv and squash(series.name) in usual_names("value"):
                raise grid.missing(label, columns)
            if not series.is_cv and not series.name:
                raise grid.error(line, series.at, f"head this column with the name of its {label}.")
            if _without("se|sd|stderr|logse", series.name)[1]:
                cause = "a standard error may be on either scale. Give a CV, headed NAME_cv."
                raise grid.error(line, series.at, cause)
            if "kind" in below and not series.kind:
                series.kind = spell(cell_at(below["kind"], series.at))
        if all(series.is_cv for series in found):
            raise grid.missing("value", columns)
        grid.note(f"has the series {', '.join(quote(s.name) for s in found if not s.is_cv)}.")
        return found
    words = usual_names("value") | set(_VALUES[label].split())
    kept = [series for series in found if not series.name or squash(series.name) in words]
    plain = [series for series in kept if series.name and not series.is_cv]
    if len(plain) > 1 or all(series.is_cv for series in kept):
        raise grid.missing("value", columns)
    grid.keep_only([grid.at("year"), named, *(series.at for series in kept)])
    for series in plain:
        if squash(series.name) != "value":
            grid.note(f"column {quote(series.name)} was read as value.")
    for name in ("kind", "units"):
        stated = grid.find(name) is not None or any(getattr(s, name) for s in kept)
        if name in columns and not stated and grid.nearest(name, columns):
            raise grid.missing(name, columns)
    return [replace(series, name="") for series in kept]


def _without(words: str, text: str) -> tuple[str, str]:
    """Text without one of some words at its start or end, and that word."""
    for pattern in (rf"(?:^|[ _.-])({words})$", rf"^({words})[ _.-]"):
        if match := re.search(pattern, text, re.IGNORECASE):
            return (text[: match.start()] + text[match.end() :]).strip(" _.-"), match[1]
    return text, ""


def _parse(grid: Grid, at: int, is_removals: bool) -> _Series:
    """What a header such as 'trawl_discards (kfish)' or 'trawl_cv' says."""
    name, units, kind = spell(cell_at(grid.header, at)), "", ""
    if (match := _BRACKETS.search(name)) and squash(match[1]) == "cv":
        name = f"{name[: match.start()]} cv"
    elif match and is_removals:
        name, units = name[: match.start()], match[1]
    name, cv = _without("cvs?", name)
    if is_removals:
        name, kind = _without("landings?|discards?", name)
    if _kind(kind) == "discard" and _without("dead", name)[1]:
        cause = "give discards as all fish released, before release mortality."
        raise grid.error(grid.header.line, at, cause)
    if (cv and units) or re.search(r"(?i)(?<![a-z])cv\W*%", spell(cell_at(grid.header, at))):
        cause = "write CVs as 0.05 or 5%, and leave the unit out of their header."
        raise grid.error(grid.header.line, at, cause)
    return _Series(at, name, kind, units, bool(cv))


def _kind(text: str) -> str:
    return squash(text).removesuffix("s") or "landing"


def _pair(grid: Grid, values: list[_Series], cvs: list[_Series]) -> dict[int, dict[str, int]]:
    """The column of CVs for each column of values that has one."""
    bare = not any(cv.name or cv.kind for cv in cvs)
    if bare and len(cvs) > 1 and [cv.at - 1 for cv in cvs] == [series.at for series in values]:
        grid.note("each column of CVs was taken to belong to the series before it.")
        return {series.at: {"cv": series.at + 1} for series in values}
    pairs: dict[int, dict[str, int]] = {}
    for cv in cvs:
        owners = [
            series
            for series in values
            if (not cv.name or series.name.casefold() == cv.name.casefold())
            and (not cv.kind or _kind(series.kind) == _kind(cv.kind))
        ]
        if cv.name and len(owners) > 1:
            owners = [
                series for series in owners if (series.name, series.kind) == (cv.name, cv.kind)
            ]
        if len(owners) != 1 or owners[0].at in pairs:
            example = _BRACKETS.sub("", spell(cell_at(grid.header, values[0].at)))
            cause = (
                "it is not clear which series these CVs belong to. Give each series its own, "
                f"labelled like {quote(example + '_cv')}, or give cv in the model file."
            )
            raise grid.error(grid.header.line, cv.at, cause)
        pairs[owners[0].at] = {"cv": cv.at}
    return pairs


def _row(
    grid: Grid, columns: tuple[str, ...], series: _Series, origins: dict[str, tuple[Row, int]]
) -> Row:
    """One year of one series, from the cells at `origins` and from what its header says."""
    cells: dict[str, Cell] = {name: cell_at(*origin) for name, origin in origins.items()}
    places = {name: grid.place(row.line, at) for name, (row, at) in origins.items()}
    headed = {columns[1]: series.name, "kind": series.kind, "units": series.units}
    for name, text in headed.items():
        if text and _kind(spell(cells.get(name) or text)) != _kind(text):
            row, at = origins[name]
            cause = f"{quote(cells[name])} disagrees with {quote(text)} in the header. Keep one."
            raise grid.error(row.line, at, cause)
        if text:
            cells[name], places[name] = text, grid.place(grid.header.line, series.at)
    cells.setdefault("kind", "landings")
    line = origins["value"][0].line
    if isinstance(line, Moved):  # the table was transposed, so a series is a line of the file
        line = line.lines[series.at]
    where = {at: places.get(name, places["value"]) for at, name in enumerate(columns)}
    return Row(Moved.of(line, where), [cells.get(name, "") for name in columns])
