"""Tables of freely named numeric columns, by age (life history) or by year."""

import math

import pandas as pd

from bam_pymc.tables.cells import column_name, spell, squash
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.headers import REMARKS
from bam_pymc.tables.numerals import is_missing_word, is_number

_STANDARD = {
    squash(name): name
    for name in ("natural_mortality", "female_maturity", "male_maturity", "proportion_female")
}
_SYNONYMS = {
    "natural_mortality": "m natm natmort",
    "female_maturity": "matf matfemale maturityf maturityfemale femalemat fmat",
    "male_maturity": "matm matmale maturitym maturitymale malemat mmat",
}


def read_vectors(grid: Grid, keys: tuple[str, ...]) -> pd.DataFrame:
    """The key column, then every numeric column in alphabetical order."""
    (key,) = keys
    key_column = grid.at(key)
    positions: dict[str, int] = {}
    for column, header in enumerate(grid.header.cells):
        name = _STANDARD.get(squash(header), column_name(spell(header)))
        if name and column != key_column and _is_numeric(grid, column, name):
            if name in positions:
                raise grid.repeated_column(column)
            positions[name] = column
    grid.keep_only([key_column, *positions.values()], ", as it is not a named column of numbers")
    grid.settle_mark([key_column, *positions.values()])
    keys_read = grid.integers(key)
    vectors = {name: _values(grid, positions[name], name) for name in sorted(positions)}
    filled = {name: values for name, values in vectors.items() if not all(map(math.isnan, values))}
    return grid.frame({key: keys_read, **filled}, keys)


def stand_in(name: str, headers: list[str], taken: set[str]) -> str:
    """The one header that is a usual name for an absent column, or else the column's own name."""
    usual = _SYNONYMS.get(name, "").split()
    found = [header for header in headers if squash(header) in usual and header not in taken]
    is_a_sex = found == ["m"] and "f" in headers
    return found[0] if len(found) == 1 and name not in headers and not is_a_sex else name


def _is_numeric(grid: Grid, column: int, name: str) -> bool:
    """Whether a column is meant to hold numbers: it is standard, or half its cells are numbers."""
    if name in _STANDARD.values():
        return True
    cells = [cell for _, cell in grid.cells(column) if not is_missing_word(cell)]
    numbers = sum(map(is_number, cells))
    if name in REMARKS and numbers < len(cells):
        return False
    return numbers > 0 and numbers >= len(cells) / 2


def _is_fraction(name: str) -> bool:
    """Whether a column is a maturity or a proportion, and not, say, a length at maturity."""
    words = name.split("_")
    if "maturity" in words:
        return {"at", "age", "length", "size", "weight"}.isdisjoint(
            words[: words.index("maturity")]
        )
    return "proportion" in words


def _values(grid: Grid, column: int, name: str) -> list[float]:
    is_fraction = _is_fraction(name)
    values = grid.amounts(column, percent=is_fraction or "cv" in name.split("_"))
    for row, value in zip(grid.rows, values, strict=True):
        if is_fraction and value > 1:
            cause = f"{spell(value)} is outside 0-1. Give a proportion, not a percentage."
            raise grid.error(row.line, column, cause)
    return values
