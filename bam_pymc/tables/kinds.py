"""The kinds of table, and which kind a name stands for."""

import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from bam_pymc.tables import compositions, series, vectors, yearly
from bam_pymc.tables.grid import Grid


class Kind(NamedTuple):
    """The columns that a table must have, those that identify and order rows, and its reader."""

    columns: tuple[str, ...]
    keys: tuple[str, ...]
    read: Callable[[Grid, tuple[str, ...]], pd.DataFrame]
    may_be_empty: bool = False

    def frame(self, grid: Grid) -> pd.DataFrame:
        """The validated frame of a table of this kind."""
        if not grid.rows and not self.may_be_empty:
            raise grid.error(grid.header.line, None, "has no rows of data below the header.")
        return self.read(grid, self.keys)


OTHER = Kind(("year",), ("year",), vectors.read_vectors)
_COMPOSITION = Kind(("year", "n"), ("year",), compositions.read_composition)
_AGEING_ERROR = Kind(("age",), ("age",), compositions.read_ageing_error)
_YEARLY = Kind(("year",), ("year",), yearly.read_yearly)
_NAMED = {
    "removals": Kind(
        ("year", "fleet", "kind", "value", "units", "cv"),
        ("fleet", "kind", "year"),
        series.read_removals,
    ),
    "indices": Kind(("year", "index", "value", "cv"), ("index", "year"), series.read_indices),
    "life_history": Kind(("age",), ("age",), vectors.read_vectors),
    "pooling": Kind(
        ("table", "row_year", "year", "weight"),
        ("table", "row_year", "year"),
        series.read_pooling,
        may_be_empty=True,
    ),
}


def table_key(name: str) -> str:
    """A table's name as it is compared: without letter case, and with spaces as underscores."""
    return "_".join(unicodedata.normalize("NFC", name).casefold().split())


def kind_of(name: str) -> Kind:
    """The kind of the table with this name."""
    key = table_key(name)
    if key.startswith(("ages_", "lengths_")):
        return _COMPOSITION
    if key.startswith("ageing_error"):
        return _AGEING_ERROR
    if key.startswith("yearly_"):
        return _YEARLY
    return _NAMED.get(key, OTHER)
