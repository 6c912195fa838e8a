"""A table as raw cells under a header, and typed access to its columns."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.notices import Notice, note
from bam_pymc.tables.cells import Cell, Row, Unreadable, column_name, quote, spell, squash, unescape
from bam_pymc.tables.headers import REMARKS, Heading, find_header, usual_names
from bam_pymc.tables.numerals import MARKS, is_missing_code, is_missing_word, is_number, to_number

LAST_YEAR = 9999
OLDEST_AGE = 999
_PERCENT = re.compile(r"%|(?<![a-z])(percent(age)?|pct)(?![a-z])", re.IGNORECASE)


class MissingColumnError(InputError):
    """The header that was looked for is not there, so the table may have another layout."""


class Moved(int):
    """The line of a row that was put together from cells elsewhere, with the place of each."""

    places: dict[int, str]
    lines: Sequence[int]  # in a transposed table, the line of the file that each column was

    @classmethod
    def of(cls, line: int, places: dict[int, str], lines: Sequence[int] = ()) -> "Moved":
        moved = cls(line)
        moved.places, moved.lines = places, lines
        return moved


def cell_at(row: Row, column: int) -> Cell:
    """A row's cell, which is blank past the row's end."""
    return row.cells[column] if column < len(row.cells) else ""


@dataclass
class Grid:
    """The header and data rows of one table. Columns are addressed by position."""

    source: str
    header: Row
    rows: list[Row]
    delimiter: str = ""  # none in a workbook
    mark: str = "."
    notes: list[Notice] = field(default_factory=list)
    lost_rows: list[str] = field(default_factory=list)
    lost_columns: dict[str, str] = field(default_factory=dict)
    """With ``lost_rows``, a sentence on each part that holds numbers and is not in the frame."""
    doubtful: list[str] = field(default_factory=list)
    """A sentence on each reading of its numbers that may not be the one that was meant."""
    aliases: dict[str, int] = field(default_factory=dict)
    transposed: bool = False

    @classmethod
    def from_rows(
        cls, source: str, rows: Sequence[Row], heading: Heading, delimiter: str = ""
    ) -> "Grid":
        """Find the header that fits `heading`, and set aside titles, comments and footnotes."""
        columns = heading.columns
        needed = ", ".join(columns) or "its columns"
        if not rows:
            raise InputError(source, "", f"is empty. It needs a header row that names {needed}.")
        position, found = find_header(rows, heading)
        if not columns and not found:
            raise MissingColumnError(source, "", "has no header row of years or ages.")
        grid = cls(source, rows[position], [], delimiter)
        for column in columns:
            if (grid.adopt(column) if heading.synonyms else grid.find(column)) is None:
                raise grid.missing(column, columns)
        for row in rows[:position]:
            if len(row.cells) >= len(grid.header.cells) and grid._is_like_data(row, columns):
                raise grid.error(row.line, None, "is data above the header. Move it below.")
        body = rows[position + 1 :]
        grid.rows = [row for row in body if not grid._is_comment(row)]
        if data := [r for r in body if grid._is_comment(r) and any(map(is_number, r.cells[1:]))]:
            lines = ", ".join(str(row.line) for row in data)
            grid.lost_rows.append(f"numbers after a # are left out, on line {lines}.")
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
        holds_year = squash(self.header.cells[0]) in ("year", "age") or 0 in self.aliases.values()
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

    def place(self, line: int, column: int | None) -> str:
        """A line and, if given, a column, which is named by its header."""
        if isinstance(line, Moved) and line.places:
            return line.places.get(column or 0, line.places[0])
        if column is None:
            return f"line {line}"
        header = " ".join(spell(cell_at(self.header, column)).split())[:40]
        return f"line {line}, column {header or column + 1}"

    def error(self, line: int, column: int | None, cause: str) -> InputError:
        """An error at a line and, if given, a column."""
        return InputError(self.source, self.place(line, column), cause)

    def nearest(self, column: str, needed: Sequence[str]) -> str | None:
        """The header that is most like the name of an absent column, if any is like it."""
        taken = {self.find(name) for name in needed}
        names = [column_name(spell(c)) for at, c in enumerate(self.header.cells) if at not in taken]
        close = get_close_matches(column, names, n=1, cutoff=0.7)
        partial = [name for name in names if column in name.split("_") or name.startswith(column)]
        return next(iter(close or partial), None)

    def missing(self, column: str, needed: Sequence[str]) -> MissingColumnError:
        """The error for a column that the header lacks."""
        close = self.nearest(column, needed)
        hint = f" Is it the one headed '{close}'?" if close else ""
        return MissingColumnError(
            self.source,
            f"{self.place(self.header.line, None)}, column {column}",
            f"this column is missing. The header row must name {', '.join(needed)}.{hint}",
        )

    def adopt(self, name: str, among: Iterable[int] | None = None, also: str = "") -> int | None:
        """The position of the column with this name or, with a note, with a usual name for it."""
        if (column := self.find(name)) is not None:
            return column
        cells, names = self.header.cells, usual_names(name) | set(also.split())
        among = range(len(cells)) if among is None else among
        found = [at for at in among if squash(cells[at]) in names]
        if len(found) > 1:
            both = " and ".join(quote(cells[at]) for at in found[:2])
            cause = f"{both} could each be the column {name}. Head the right one '{name}'."
            raise self.error(self.header.line, found[1], cause)
        for at in found:
            self.aliases[name] = at
            self.note(f"column {quote(cells[at])} was read as {name}.")
        return self.aliases.get(name)

    def note(self, text: str) -> None:
        """Record something that was recognised, for the user to see."""
        self.notes.append(note("tables.reading", f"{self.source}: {text}"))

    def keep_only(self, columns: Iterable[int | None], why: str = "") -> None:
        """Record each other column that holds numbers, unless they are remarks or row numbers."""
        kept = {*columns, *self.row_numbers()}
        for at in range(max(len(row.cells) for row in [self.header, *self.rows])):
            header = cell_at(self.header, at)
            is_data = at not in kept and squash(header) not in REMARKS
            if is_data and any(is_number(cell_at(row, at)) for row in self.rows):
                name = column_name(spell(header)) or str(at + 1)
                shown = quote(header) if spell(header) else f"{at + 1}, which has no header,"
                self.lost_columns[name] = f"column {shown} is left out{why}."

    def row_numbers(self) -> list[int]:
        """A first column with no header that counts the rows, as R and pandas write."""
        cells = [spell(row.cells[0]) for row in [self.header, *self.rows]]
        counts = (["", *map(str, range(first, first + len(self.rows)))] for first in (0, 1))
        return [0] if cells in counts else []

    def find(self, name: str) -> int | None:
        """The position of the column with this name, if there is one."""
        if name in self.aliases:
            return self.aliases[name]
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
        cells = [(row.line, cell_at(row, column)) for row in self.rows]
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
                f"{quote(cell)} has '{rare}' as its decimal mark, but {quote(other)} on "
                f"{self.place(other_line, None)} has '{usual}'. Use one decimal mark throughout.",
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
        for line, at, cell in doubtful:
            if usual not in spell(cell):
                value = spell(to_number(cell, usual) or 0.0)
                where = self.place(line, at if isinstance(line, Moved) else None)
                self.note(f"has thousands separators: {quote(cell)} on {where} is {value}.")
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
        return self._as_shares(column, values) if percent else values

    def _as_shares(self, column: int, values: list[float]) -> list[float]:
        """A column's values, divided by 100 if its header says that they are percentages."""
        header = cell_at(self.header, column)
        bare = [not spell(cell).endswith("%") for _, cell in self.cells(column)]
        given = [value for value, plain in zip(values, bare, strict=True) if plain and value > 0]
        if not (given and _PERCENT.search(spell(header))):
            return values
        if max(given) <= 1:  # a spreadsheet holds a cell that shows 5% as 0.05
            self.doubtful.append(
                f"column {quote(header)} is headed as percentages, but has no value above 1, so it "
                "is read as proportions. Write 5% or 0.05, and take the % out of the header."
            )
            return values
        self.note(f"column {quote(header)} was read as percentages, and divided by 100.")
        return [v / 100 if plain and v > 0 else v for v, plain in zip(values, bare, strict=True)]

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
        for at, (line, *key) in enumerate(zip(lines, *(columns[k] for k in keys), strict=True)):
            if (first := seen.setdefault(tuple(key), at)) != at:
                series = "".join(f", {k} {v!r}" for k, v in zip(keys, key[:-1], strict=False))
                raise self.error(
                    line,
                    self.at(keys[-1]),
                    f"duplicate {keys[-1]} {key[-1]}{series}: it is on "
                    f"{self.place(lines[first], None)} too. Keep one row.",
                )
        index = pd.Index(lines, dtype="int64", name="line")
        return pd.DataFrame(columns, index=index).sort_values(list(keys))
