"""Tables with one row per series and year: removals, indices and pooling."""

import math
import unicodedata
from collections.abc import Mapping

import pandas as pd

from bam_pymc.tables.cells import quote, spell, squash
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.numerals import is_missing_word

_KINDS = {"landings": "landings, landing", "discards": "discards, discard"}
# A plain "ton" is left out, as it may be short, long or metric.
_UNITS = {
    "klb": "klb, klbs, 1000 lb, 1000 lbs, 1000 pounds, thousand lb, thousand lbs, thousand pounds",
    "lb": "lb, lbs, pound, pounds",
    "kmt": "kmt, 1000 mt, 1000 t, 1000 tonnes, thousand mt, thousand tonnes, kilotonnes",
    "mt": "mt, t, tonne, tonnes, metric ton, metric tons, metric tonnes, 1000 kg",
    "kg": "kg, kgs, kilogram, kilograms",
    "kfish": "kfish, 1000 fish, 1000s of fish, thousand fish, thousands of fish",
    "fish": "fish, number, numbers, individuals",
}


def read_removals(grid: Grid, keys: tuple[str, ...]) -> pd.DataFrame:
    """Landings and discards by fleet and year."""
    grid.settle_mark(map(grid.at, ("year", "value", "cv")))
    years = grid.integers("year")
    fleets = _series_names(grid, "fleet", years)
    kinds = [_choice(grid, "kind", *entry, _KINDS) for entry in _texts(grid, "kind")]
    values = grid.amounts(grid.at("value"))
    columns = {
        "year": years,
        "fleet": fleets,
        "kind": kinds,
        "value": values,
        "units": _units(grid, list(zip(fleets, kinds, strict=True)), values),
        "cv": _cvs(grid, values),
    }
    return grid.frame(columns, keys)


def read_indices(grid: Grid, keys: tuple[str, ...]) -> pd.DataFrame:
    """Indices of abundance by year."""
    grid.settle_mark(map(grid.at, ("year", "value", "cv")))
    years = grid.integers("year")
    names = _series_names(grid, "index", years)
    values = grid.amounts(grid.at("value"))
    cvs = _cvs(grid, values)
    for row, value in zip(grid.rows, values, strict=True):
        if value == 0:
            cause = "an index is lognormal, so it cannot be 0. Write NA to leave the year out."
            raise grid.error(row.line, grid.at("value"), cause)
    return grid.frame({"year": years, "index": names, "value": values, "cv": cvs}, keys)


def read_pooling(grid: Grid, keys: tuple[str, ...]) -> pd.DataFrame:
    """The years that each pooled row of a composition covers, and their weights."""
    grid.settle_mark(map(grid.at, ("row_year", "year", "weight")))
    weights = grid.amounts(grid.at("weight"))
    for row, weight in zip(grid.rows, weights, strict=True):
        if math.isnan(weight):
            cause = "the weight is missing. Give one, or remove the row to leave the year out."
            raise grid.error(row.line, grid.at("weight"), cause)
    columns = {
        "table": grid.names("table"),
        "row_year": grid.integers("row_year"),
        "year": grid.integers("year"),
        "weight": weights,
    }
    types = {"table": str, "row_year": "int64", "year": "int64", "weight": "float64"}
    return grid.frame(columns, keys).astype(types)  # an empty table has no values to infer from


def _texts(grid: Grid, name: str) -> list[tuple[int, str]]:
    return [(line, spell(cell)) for line, cell in grid.cells(grid.at(name))]


def _series_names(grid: Grid, column: str, years: list[int]) -> list[str]:
    """Names of series. Two that look alike and share no year are one series, mistyped."""
    names = grid.names(column)
    covered: dict[str, set[int]] = {}
    for name, year in zip(names, years, strict=True):
        covered.setdefault(name, set()).add(year)
    spellings: dict[str, str] = {}
    for name in sorted(covered, key=lambda name: (-len(covered[name]), name)):
        look = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if (usual := spellings.setdefault(look, name)) == name:
            continue
        if covered[name].isdisjoint(covered[usual]):
            raise grid.error(
                grid.rows[names.index(name)].line,
                grid.at(column),
                f"{quote(name)} looks like another spelling of {quote(usual)}. Spell them the "
                "same, or give two series clearly different names.",
            )
        grid.note(f"{quote(usual)} and {quote(name)} in column {column} are separate series.")
    return names


def _choice(grid: Grid, column: str, line: int, text: str, choices: Mapping[str, str]) -> str:
    """The canonical word for a cell, from each word's accepted spellings."""
    spelling = squash(text)
    for choice, spellings in choices.items():
        if spelling in spellings.replace(" ", "").split(","):
            return choice
    fault = f"{quote(text)} is not known" if text else "is blank"
    raise grid.error(line, grid.at(column), f"{fault}. Write one of: {', '.join(choices)}.")


def _units(grid: Grid, series: list[tuple[str, str]], values: list[float]) -> list[str]:
    """One unit for each series. A row with no value need not repeat it.

    A series that states none gets a blank, and the model file must then give its unit.
    """
    rows = list(zip(_texts(grid, "units"), series, values, strict=True))
    stated = {key for (_, text), key, _ in rows if not is_missing_word(text)}
    first: dict[tuple[str, str], tuple[str, int]] = {}
    for (line, text), key, value in rows:
        if is_missing_word(text) and (math.isnan(value) or key not in stated):
            continue
        unit = _choice(grid, "units", line, text, _UNITS)
        other, other_line = first.setdefault(key, (unit, line))
        if unit != other:
            raise grid.error(
                line,
                grid.at("units"),
                f"the {key[1]} of {quote(key[0])} are in {unit} here and in {other} on line "
                f"{other_line}. Convert the series to one unit.",
            )
    return [first[key][0] if key in first else "" for key in series]


def _cvs(grid: Grid, values: list[float]) -> list[float]:
    """Positive CVs, or NaN. Only beside a missing value may a CV be zero or negative."""
    column = grid.at("cv")
    cvs = grid.numbers(column, percent=True)
    for row, value, cv in zip(grid.rows, values, cvs, strict=True):
        if cv <= 0 and not math.isnan(value):
            fault = "zero" if cv == 0 else f"negative ({spell(cv)})"
            raise grid.error(row.line, column, f"the CV is {fault}. Give a CV above 0.")
    return [cv if cv > 0 else math.nan for cv in cvs]
