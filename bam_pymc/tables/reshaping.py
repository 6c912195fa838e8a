"""Tables by age or bin in other layouts than the standard one, rearranged into it.

A layout returns None for a table that is not laid out its way.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from bam_pymc.tables.cells import Cell, Row, quote, spell, squash
from bam_pymc.tables.grid import Grid, Moved, cell_at
from bam_pymc.tables.headers import FIRST_YEAR, REMARKS, Heading, numbered
from bam_pymc.tables.limits import check_size
from bam_pymc.tables.numerals import is_missing_word, is_number

type Reader = Callable[[Heading], Grid | None]
type Layout = Callable[[Reader], Grid | None]

_AMOUNTS = "proportion prop probability prob p percent count counts number numbers freq frequency"


def transpose(grid: Grid, key: str, labels: int = 0) -> Grid:
    """Rows as columns. The column `labels` becomes the header, whose first cell is `key`."""
    old, run = [grid.header, *grid.rows], numbered(grid.header.cells)
    rows, lines = [], [row.line for row in old]
    for at in [labels, *(at for at in range(max(len(r.cells) for r in old)) if at != labels)]:
        cells = [cell_at(row, at) for row in old]
        if at in run:
            cells[0] = f"{run[at]}{'+' if spell(cells[0]).endswith('+') else ''}"
        if at == labels or (squash(cells[0]) not in REMARKS and any(c != "" for c in cells)):
            places = {new: grid.place(row.line, at) for new, row in enumerate(old)}
            rows.append(Row(Moved.of(at + 1, places, lines), cells))
    rows[0].cells[0] = key
    return replace(grid, header=rows[0], rows=rows[1:], aliases={}, transposed=True)


def across(read: Reader, key: str) -> Grid | None:
    """The table, if its header is a run of years, or of ages, as `key` says."""
    if grid := read(Heading()):
        run = numbered(grid.header.cells).values()
        if all((value >= FIRST_YEAR) == (key == "year") for value in run):
            return grid
    return None


def years_across(read: Reader) -> Grid | None:
    """A column for each year, and a row for each age, bin or series."""
    if not (grid := across(read, "year")):
        return None
    grid.note("was read with a column for each year.")
    return transpose(grid, "year")


def ages_across(read: Reader) -> Grid | None:
    """A column for each age, and a row for each quantity."""
    grid = across(read, "age")
    if not grid or any(is_number(row.cells[0]) for row in grid.rows):
        return None
    grid.note("was read with a column for each age.")
    grid = transpose(grid, "age")
    return replace(grid, rows=[row for row in grid.rows if squash(row.cells[0]) != "units"])


def composition_across(read: Reader) -> Grid | None:
    """A column for each year, a row for the sample size, and a row for each bin."""
    if read(Heading(("year", "n"), synonyms=True)):
        return None  # its numbered columns are lengths of 1,000 or more
    if (grid := years_across(read)) and grid.adopt("n") is None:
        raise grid.error(grid.header.line, None, "add a row labelled n, with the sample sizes.")
    return grid


def unlabelled_years(read: Reader) -> Grid | None:
    """Years down a first column with no header, as R writes a matrix."""
    grid = across(read, "age")
    if not grid or grid.header.cells[0] != "":
        return None
    grid.aliases["year"] = 0
    grid.note("the first column has no header, and was read as year.")
    return grid


def long_composition(read: Reader) -> Grid | None:
    """A row for each year and bin."""
    if not (grid := _long(read, "year", "bin")):
        return None
    value = grid.adopt("value", also=_AMOUNTS)
    if value is None or grid.adopt("n") is None:
        cause = (
            "with a row for each year and bin, the table needs a column n for the year's sample "
            "size, and another, headed proportion or count, for what fell in the bin."
        )
        raise grid.error(grid.header.line, None, cause)
    sizes = [name for name in ("n", "n_fish") if grid.find(name) is not None]
    return _spread(grid, "year", "bin", value, "0", sizes)


def long_yearly(read: Reader) -> Grid | None:
    """A row for each year and age, with one column of values under any header."""
    if not (grid := _long(read, "year", "age")):
        return None
    others = set(numeric_columns(grid)) - {grid.at("year"), grid.at("age")}
    value = others.pop() if len(others) == 1 else grid.adopt("value")
    if value is None:
        raise grid.missing("value", ("year", "age", "value"))
    return _spread(grid, "year", "age", value, "")


def labelled_ageing_error(read: Reader) -> Grid | None:
    """Ageing error whose headers say which ages are true and which assigned."""
    if grid := _long(read, "assigned_age", "true_age"):
        if (value := grid.adopt("value", also=_AMOUNTS)) is None:
            raise grid.missing("probability", ("true_age", "assigned_age", "probability"))
        grid = _spread(grid, "assigned_age", "true_age", value, "0")
        grid.aliases["age"] = 0
    elif grid := read(Heading(("assigned_age",), synonyms=True)):
        grid.aliases["age"] = grid.at("assigned_age")
    elif grid := read(Heading(("true_age",), synonyms=True)):
        grid.note("was read with a row for each true age.")
        grid = transpose(grid, "age", grid.at("true_age"))
    elif (grid := across(read, "age")) and squash(grid.header.cells[0]) != "age":
        cause = "head this column assigned_age or true_age, to say which of them the rows are."
        raise grid.error(grid.header.line, 0, cause)
    else:
        return None
    return grid


def numeric_columns(grid: Grid) -> list[int]:
    """The positions of the columns that hold a number."""
    width = max(len(row.cells) for row in [grid.header, *grid.rows])
    return [at for at in range(width) if any(is_number(cell) for _, cell in grid.cells(at))]


def _long(read: Reader, down: str, over: str) -> Grid | None:
    grid = read(Heading((down, over), synonyms=True))
    return None if not grid or numbered(grid.header.cells) else grid


def _spread(
    grid: Grid, down: str, over: str, value: int, absent: str, shared: Sequence[str] = ()
) -> Grid:
    """A row for each `down` and a column for each `over`. `shared` columns have one value a row."""
    key, label = grid.at(down), grid.at(over)
    names = [down, *shared]
    grid.keep_only([label, value, *map(grid.at, names)])
    columns: dict[str, int] = {}
    places = {at: grid.place(grid.header.line, grid.at(name)) for at, name in enumerate(names)}
    groups: dict[str, dict[int, tuple[Row, int]]] = {}
    for row in grid.rows:
        text = spell(cell_at(row, label))
        if not is_number(text.removesuffix("+")):
            raise grid.error(row.line, label, f"{quote(text)} is not a number. Write a plain one.")
        new = columns.setdefault(text, len(names) + len(columns))
        places.setdefault(new, grid.place(row.line, label))
        group = groups.setdefault(spell(cell_at(row, key)), {0: (row, key)})
        if (first := group.setdefault(new, (row, value))[0]) is not row:
            cause = f"line {first.line} has the same {down} and {over}. Keep one row."
            raise grid.error(row.line, label, cause)
        for new, at in enumerate(map(grid.at, shared), start=1):
            if not is_missing_word(cell := cell_at(row, at)):
                first = group.setdefault(new, (row, at))[0]
                if spell(cell) != spell(cell_at(first, at)):
                    cause = f"differs from line {first.line}. Give one value for the whole {down}."
                    raise grid.error(row.line, at, cause)
    header: list[Cell] = [*names, *columns]
    size = len(groups) * len(header)
    check_size(grid.source, grid.header.line, rows=len(groups), columns=len(header), cells=size)
    rows = []
    for group in groups.values():
        blank = [""] * len(names) + [absent] * len(columns)
        cells = [cell_at(*group[at]) if at in group else cell for at, cell in enumerate(blank)]
        origins = {new: grid.place(row.line, at) for new, (row, at) in group.items()}
        rows.append(Row(Moved.of(group[0][0].line, origins), cells))
    gaps = (
        f" One with no row is {absent}."
        if absent and len(grid.rows) < len(rows) * len(columns)
        else ""
    )
    grid.note(f"was read with a row for each {down} and {over}.{gaps}")
    return replace(
        grid, header=Row(Moved.of(grid.header.line, places), header), rows=rows, aliases={}
    )
