"""The kinds of table, and which kind a name stands for."""

import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.tables import compositions, draws, reshaping, series, stacking, vectors, yearly
from bam_pymc.tables.grid import Grid, MissingColumnError
from bam_pymc.tables.headers import Heading


class Kind(NamedTuple):
    """The columns that a table must have, those that identify and order rows, and its reader."""

    columns: tuple[str, ...]
    keys: tuple[str, ...]
    read: Callable[[Grid, tuple[str, ...]], pd.DataFrame]
    layouts: tuple[reshaping.Layout, ...] = ()
    may_be_empty: bool = False
    closed: bool = False
    """Whether ``columns`` are all the columns that are read."""

    def load(self, read: Callable[[Heading], Grid]) -> tuple[Grid, pd.DataFrame]:
        """A table's cells and frame. Other layouts are tried only if the standard one fails."""

        def attempt(heading: Heading) -> Grid | None:
            try:
                return read(heading)
            except MissingColumnError:
                return None

        if not self.columns:
            grid = read(Heading(first_row=True))
            return grid, self.frame(grid)
        with suppress(InputError):  # if no other layout fits, the last reading raises it again
            grid = read(Heading(self.columns))
            return grid, self.frame(grid)
        for layout in self.layouts:
            if other := layout(attempt):
                return other, self.frame(other)
        grid = read(Heading(self.columns, synonyms=True))
        return grid, self.frame(grid)

    def frame(self, grid: Grid) -> pd.DataFrame:
        """The validated frame of a table of this kind."""
        if not grid.rows and not self.may_be_empty:
            raise grid.error(grid.header.line, None, "has no rows of data below the header.")
        if self.closed:
            grid.keep_only(map(grid.at, self.columns))
        return self.read(grid, self.keys)


OTHER = Kind(("year",), ("year",), vectors.read_vectors, (reshaping.years_across,))
DRAWS = Kind((), (), draws.read_draws)
_COMPOSITION = Kind(
    ("year", "n"),
    ("year",),
    compositions.read_composition,
    (reshaping.composition_across, reshaping.long_composition),
)
_AGEING_ERROR = Kind(
    ("age",), ("age",), compositions.read_ageing_error, (reshaping.labelled_ageing_error,)
)
_YEARLY = Kind(
    ("year",),
    ("year",),
    yearly.read_yearly,
    (reshaping.years_across, reshaping.long_yearly, reshaping.unlabelled_years),
)
_NAMED = {
    "removals": Kind(
        stacking.REMOVALS,
        ("fleet", "kind", "year"),
        series.read_removals,
        (partial(stacking.stack, stacking.REMOVALS),),
        closed=True,
    ),
    "indices": Kind(
        stacking.INDICES,
        ("index", "year"),
        series.read_indices,
        (partial(stacking.stack, stacking.INDICES),),
        closed=True,
    ),
    "life_history": Kind(("age",), ("age",), vectors.read_vectors, (reshaping.ages_across,)),
    "pooling": Kind(
        ("table", "row_year", "year", "weight"),
        ("table", "row_year", "year"),
        series.read_pooling,
        may_be_empty=True,
        closed=True,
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
    if key.partition("_")[0] == "draws":
        return DRAWS
    return _NAMED.get(key, OTHER)
