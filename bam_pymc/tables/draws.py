"""A user's own draws of some uncertain inputs, with a row for each draw."""

import math

import pandas as pd

from bam_pymc.tables.cells import column_name, spell
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.numerals import is_missing_code, is_number


def read_draws(grid: Grid, keys: tuple[str, ...]) -> pd.DataFrame:
    """Every named column that holds numbers. The rows keep their order."""
    positions: dict[str, int] = {}
    for column, header in enumerate(grid.header.cells):
        if is_number(header):
            raise grid.error(grid.header.line, None, "head each column with the name of an input.")
        name = column_name(spell(header))
        if name and any(is_number(cell) for _, cell in grid.cells(column)):
            if name in positions:
                raise grid.repeated_column(column)
            positions[name] = column
    grid.settle_mark(positions.values())
    columns = {
        name: [math.nan if is_missing_code(value) else value for value in grid.numbers(at)]
        for name, at in positions.items()
    }
    return pd.DataFrame(columns, pd.Index([row.line for row in grid.rows], name="line"))
