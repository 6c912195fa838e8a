"""A life-history quantity by year (rows) and age (columns)."""

import pandas as pd

from bam_pymc.tables.compositions import read_bins
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.headers import FIRST_YEAR


def read_yearly(grid: Grid, keys: tuple[str, ...]) -> pd.DataFrame:
    """The year, then a column for each age."""
    ages = read_bins(grid, [grid.at("year")], "an age")
    if min(ages) >= FIRST_YEAR:
        raise grid.error(grid.header.line, None, "these are years. Head each column with an age.")
    values = {age: grid.amounts(at, percent=True) for age, at in ages.items()}
    return grid.frame({"year": grid.integers("year"), **values}, keys)
