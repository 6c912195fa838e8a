"""A table as raw cells under a header, and typed access to its columns."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.tables.cells import Cell, Row, Unreadable, column_name, quote, spell, squash, unescape
from bam_pymc.tables.limits import MAX_TITLE_ROWS
from bam_pymc.tables.numerals import MARKS, is_missing_code, is_missing_word, is_number, to_number

LAST_YEAR = 9999
OLDEST_AGE = 999


def find_header(rows: Sequence[Row], columns: Sequence[str]) -> tuple[int, int]:
    """The position of the likeliest header row, and how many of `columns` it names.

    A title may name columns too, so the last of the best rows above the data is the header.
    """
    wanted = {squash(column) for column in columns}
    position, found = 0, 0
    for at, row in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        count = len(wanted.intersection(map(squash, row.cells)))
        if count and count >= found:
            position, found = at, count
        elif found == len(wanted) and any(map(is_number, row.cells)):
            break
    return position, found


@dataclass
class Grid:
    """The header and data rows of one table. Columns are addressed by position."""

    source: str
    header: Row
    rows: list[Row]
    delimiter: str = ""  # none in a workbook
    mark: str = "."
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_rows(
        cls, source: str, rows: Sequence[Row], columns: Sequence[str], delimiter: str = ""
    ) -> "Grid":
        """Find the header that names `columns`, and set aside titles, comments and footnotes."""
        needed = ", ".join(columns)
        if not rows:
            raise InputError(source, "", f"is empty. It needs a header row that names {needed}.")
        position, _ = find_header(rows, columns)
        grid = cls(source, rows[position], [], delimiter)
        names = [column_name(spell(cell)) for cell in grid.header.cells]
        for column in columns:
            if grid.find(column) is None:
                close = get_close_matches(column, set(names) - set(columns), n=1, cutoff=0.7)
                hint = f" Is it the one headed '{close[0]}'?" if close else ""
                raise InputError(
                    source,
                    f"line {grid.header.line}, column {column}",
                    f"this column is missing. The header row must name {needed}.{hint}",
                )
        for row in rows[:position]:
            if len(row.cells) >= len(names) and grid._is_like_data(row, columns):
                raise grid.error(row.line, None, "is data above the header. Move it below.")
        grid.rows = [row for row in rows[position + 1 :] if not grid._is_comment(row)]
        while grid.rows and grid._is_footnote(grid.rows[-1]):
            line, cells = grid.rows.pop()
            grid.note(f"line {line} was skipped as a footnote: {quote(cells[0])}.")
        return grid

    def _is_like_data(self, row: Row, columns: Sequence[str]) -> bool:
        numbers = sum(map(is_number, row.cells))
        return numbers > 1 and all(row.cells[self.at(column)] != "" for column in columns)

    def _is_comment(self, row: Row) -> bool:
        """Whether a row starts with #, unless that can be a name in the first column."""
        first = spell(row.cells[0])
        if not first.startswith("#") or (first.isupper() and any(row.cells[1:])):
            return False  # spreadsheet errors such as #REF! are not comments
        holds_year = squash(self.header.cells[0]) in ("year", "age")
        return holds_year or all(cell == "" for cell in row.cells[1:])

    def _is_footnote(self, row: Row) -> bool:
        """Whether a row is a lone phrase, and not data with the wrong delimiter."""
        text = spell(row.cells[0])
        words = text.replace(";", " ").replace(",", " ").split()
        return (
            all(cell == "" for cell in row.cells[1:])
            and (text[:1].isalpha() or text[:1] == "*")
            and sum(map(is_number, words)) < 2
        )

    def error(self, line: int, column: int | None, cause: str) -> InputError:
        """An error at a line and, if given, a column, which is named by its header."""
        place = f"line {line}"
        if column is not None:
            cells = self.header.cells
            header = " ".join(spell(cells[column]).split())[:40] if column < len(cells) else ""
            place += f", column {header or column + 1}"
        return InputError(self.source, place, cause)

    def note(self, text: str) -> None:
        """Record something that was recognised, for the user to see."""
        self.notes.append(f"{self.source}: {text}")

    def find(self, name: str) -> int | None:
        """The position of the column with this name, if there is one."""
        key = squash(name)
        found = [at for at, cell in enumerate(self.header.cells) if squash(cell) == key]
        if len(found) > 1:
            raise self.repeated_column(found[1])
        return found[0] if found else None

    def repeated_column(self, column: int) -> InputError:
        """The error for a header that an earlier column has too."""
        cause = "two columns have this header. Remove or rename one."
        return self.error(self.header.line, column, cause)

    def at(self, name: str) -> int:
        """The position of a column that the header is known to name."""
        column = self.find(name)
        if column is None:
            raise KeyError(name)
        return column

    def cells(self, column: int) -> list[tuple[int, Cell]]:
        """Each line's cell in a column."""
        cells = [(line, row[column] if column < len(row) else "") for line, row in self.rows]
        for line, cell in cells:
            if isinstance(cell, Unreadable):
                raise self.error(line, column, cell.cause)
        return cells

    def settle_mark(self, columns: Iterable[int], *, headers: Iterable[Cell] = ()) -> None:
        """Choose the decimal mark from the numbers in `columns`, or refuse to guess it."""
        cells = [(line, at, cell) for at in columns for line, cell in self.cells(at)]
        cells += [(self.header.line, -1, cell) for cell in headers]
        proof: dict[str, list[tuple[int, int, Cell]]] = {mark: [] for mark in MARKS}
        doubtful = []
        for line, at, cell in cells:
            if isinstance(cell, str) and ("." in cell or "," in cell):
                point, comma = (to_number(cell, mark) for mark in MARKS)
                if (point is None) != (comma is None):
                    proof["," if point is None else "."].append((line, at, cell))
                elif point != comma:
                    doubtful.append((line, at, cell))
        # Between commas, 1.234 has a decimal point unless a number like 1.234,5 says otherwise.
        if self.delimiter == "," and not any("." in spell(cell) for *_, cell in proof[","]):
            proof["."] += [entry for entry in doubtful if "." in spell(entry[2])]
        rare, usual = sorted(MARKS, key=lambda mark: (len(proof[mark]), mark))
        if proof[rare]:
            (line, at, cell), (other_line, _, other) = proof[rare][0], proof[usual][0]
            raise self.error(
                line,
                at if at >= 0 else None,
                f"{quote(cell)} has '{rare}' as its decimal mark, but {quote(other)} on line "
                f"{other_line} has '{usual}'. Use one decimal mark throughout.",
            )
        self.mark = usual
        if doubtful and not proof[usual] and self.delimiter != ",":
            line, at, cell = doubtful[0]
            small, large = sorted((to_number(cell, mark) or 0.0 for mark in MARKS), key=abs)
            raise self.error(
                line,
                at if at >= 0 else None,
                f"{quote(cell)} is ambiguous: it may be {spell(small)} or {spell(large)}, and no "
                "other number shows the decimal mark. Remove the thousands separators, or add a "
                "zero to the end of one decimal number.",
            )
        for line, _, cell in doubtful:
            if usual not in spell(cell):
                value = spell(to_number(cell, usual) or 0.0)
                self.note(f"has thousands separators: {quote(cell)} on line {line} is {value}.")
                break

    def numbers(self, column: int, *, percent: bool = False) -> list[float]:
        """A column as written: NaN for blanks and NA, with negative codes still in place."""
        values = []
        for line, cell in self.cells(column):
            value = math.nan if is_missing_word(cell) else to_number(cell, self.mark)
            if value is None or (not percent and isinstance(cell, str) and cell.endswith("%")):
                raise self.error(
                    line,
                    column,
                    f"{quote(cell)} is not a finite number. Write a plain number, 0 for none, "
                    "or NA for a missing value.",
                )
            values.append(value)
        return values

    def amounts(self, column: int, *, percent: bool = False) -> list[float]:
        """A column of values that cannot be negative, with NaN for whatever means missing."""
        values = self.numbers(column, percent=percent)
        for row, value in zip(self.rows, values, strict=True):
            if value < 0 and not is_missing_code(value):
                raise self.error(
                    row.line,
                    column,
                    f"{spell(value)} is negative. Correct it, or write NA or -99999 if it is "
                    "missing.",
                )
        return [math.nan if value < 0 else value for value in values]

    def integers(self, name: str) -> list[int]:
        """A column of years or of ages, of which the oldest may be marked as a plus group."""
        column, is_age = self.at(name), name == "age"
        most, what = (OLDEST_AGE, "an age") if is_age else (LAST_YEAR, "a year")
        values, plus_groups = [], []
        for line, cell in self.cells(column):
            plus = is_age and spell(cell).endswith("+")
            value = to_number(spell(cell)[:-1].strip() if plus else cell, self.mark)
            if value is None or not value.is_integer() or not 0 <= value <= most:
                raise self.error(
                    line,
                    column,
                    f"{quote(cell) if cell != '' else 'a blank'} is not {what}. Write a whole "
                    f"number from 0 to {most}, or remove the row if it is a total or a remark.",
                )
            values.append(int(value))
            if plus:
                plus_groups.append((value, line))
        if plus_groups and min(plus_groups)[0] < max(values):
            raise self.error(min(plus_groups)[1], column, "only the oldest age can have a '+'.")
        return values

    def names(self, name: str) -> list[str]:
        """A column of names, taken literally: NA and 007 are names."""
        column = self.at(name)
        for line, cell in self.cells(column):
            if cell == "":
                raise self.error(line, column, f"is blank. Write the {name} on every row.")
        names = (unescape(spell(cell)) for _, cell in self.cells(column))
        return [unicodedata.normalize("NFC", name) for name in names]  # one code for each accent

    def frame(self, columns: dict[Any, Any], keys: Sequence[str]) -> pd.DataFrame:
        """A frame indexed by line and sorted by `keys`, which no two rows may share."""
        lines = [row.line for row in self.rows]
        seen: dict[tuple[Any, ...], int] = {}
        for line, *key in zip(lines, *(columns[name] for name in keys), strict=True):
            if (first := seen.setdefault(tuple(key), line)) != line:
                series = "".join(f", {k} {v!r}" for k, v in zip(keys, key[:-1], strict=False))
                raise self.error(
                    line,
                    self.at(keys[-1]),
                    f"duplicate {keys[-1]} {key[-1]}{series}: it is on line {first} too. "
                    "Keep one row.",
                )
        index = pd.Index(lines, dtype="int64", name="line")
        return pd.DataFrame(columns, index=index).sort_values(list(keys))
