"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.tables.cells import Row, trim
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.headers import Heading, find_header
from bam_pymc.tables.limits import (
    MAX_COLUMNS,
    MAX_LINES,
    MAX_TITLE_ROWS,
    check_size,
    read_bytes,
    too_large,
)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DELIMITERS = ",;\t| "
_HEAD_CHARACTERS = 200_000
_SAVE_AGAIN = "Save it as 'CSV UTF-8'."
_OPEN_QUOTE = 'a quotation mark (") opens here and does not close in its cell. Remove or close it.'


def read_file(path: Path, heading: Heading) -> Grid:
    """The table in a text file whose header fits `heading`."""
    content = read_bytes(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(path, "", f"is a workbook under the name of a text file. {_SAVE_AGAIN}")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        cause = f"is not text in UTF-8, UTF-16 or Windows-1252. {_SAVE_AGAIN}"
        raise InputError(path, "", cause) from error
    if encoding == "cp1252" and not content.decode("utf-8", "ignore").isascii():
        cause = f"mixes UTF-8 with another encoding. Check its accented letters. {_SAVE_AGAIN}"
        raise InputError(path, "", cause)
    grid = read_text(str(path), text, heading)
    if encoding == "cp1252":
        grid.note("is not UTF-8, and was read as Windows-1252.")
    return grid


def read_text(source: str, text: str, heading: Heading) -> Grid:
    """The table in delimited text whose header fits `heading`."""
    if "\0" in text:
        raise InputError(source, "", f"holds binary data, not text. {_SAVE_AGAIN}")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise too_large(source, "", f"{MAX_LINES:,} lines for a file, counting blank ones")
    text = text.removesuffix("\x1a")  # the end-of-file mark of DOS programs
    head = text.lstrip()[:_HEAD_CHARACTERS]
    delimiter = max(_DELIMITERS, key=lambda candidate: _fit(head, candidate, heading))
    rows: list[Row] = []
    cells = 0
    for row in _split(source, text, delimiter):
        rows.append(row)
        cells += len(row.cells)
        check_size(source, row.line, rows=len(rows), columns=len(row.cells), cells=cells)
    grid = Grid.from_rows(source, rows, heading, delimiter)
    _check_shape(grid)
    return grid


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:200]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _split(source: str, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # Text holds no NUL, so this last line is a row of its own unless a quotation is left open.
    reader = csv.reader(chain(lines, ["\0"]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                if cells != ["\0"]:
                    raise InputError(source, f"line {line}", _OPEN_QUOTE)
            elif reader.line_num > line and _swallows_a_row(cells, delimiter):
                raise InputError(source, f"line {line}", _OPEN_QUOTE)
            elif trim("".join(cells)):
                yield Row(line, [trim(cell) for cell in cells[: MAX_COLUMNS + 1]])
            line = reader.line_num + 1
    except csv.Error as error:
        cause = 'a cell is too long to be data. Look for a quotation mark (") that is not closed.'
        raise InputError(source, f"line {line}", cause) from error


def _swallows_a_row(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds a whole row, as it does between two ditto marks."""
    return len(cells) > 1 and any(
        cell.partition("\n")[2].count(delimiter) >= len(cells) - 1 for cell in cells
    )


def _fit(head: str, delimiter: str, heading: Heading) -> tuple[int, bool, bool, int]:
    """How well a delimiter splits the start of a file into the header and rows like it."""
    rows: list[Row] = []
    try:
        for row in islice(_split("", head, delimiter), MAX_TITLE_ROWS + 2):
            rows.append(row)
    except InputError:
        pass  # reported when the whole text is split with the chosen delimiter
    position, found = find_header(rows, heading)
    if not found:
        return 0, False, False, 0
    widths = [len(row.cells) for row in rows[position : position + 2]]
    return found, widths[0] > 1 and widths[0] == widths[-1], delimiter != " ", widths[0]


def _check_shape(grid: Grid) -> None:
    """Refuse ragged rows. Empty cells at the end pass only when every row has the same number."""
    width = len(grid.header.cells)
    named = max(at for at, cell in enumerate(grid.header.cells) if cell != "") + 1
    uniform = len({len(row.cells) for row in grid.rows}) == 1
    for line, cells in grid.rows:
        count = len(cells)
        if count == width or (uniform and count >= named and not any(cells[named:])):
            continue
        fix = (
            "Give every column a cell, with NA for a missing value."
            if count < width
            else f"Remove the extra cell, or quote a cell that holds {grid.delimiter!r}."
        )
        cause = f"the row is ragged: it has {count} cells and the header has {width}. {fix}"
        raise grid.error(line, min(count, width), cause)
