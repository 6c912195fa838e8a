"""Limits on the size of input tables, far above what an assessment needs."""

from pathlib import Path

from bam_pymc.errors import InputError

MEGABYTE = 1_000_000
MAX_FILE_BYTES = 10 * MEGABYTE
MAX_UNZIPPED_BYTES = 50 * MEGABYTE
MAX_LINES = 1_100_000  # a spreadsheet may export every empty row of its grid
MAX_ROWS = 20_000
MAX_COLUMNS = 1_000
MAX_CELLS = 500_000
MAX_TITLE_ROWS = 100


def too_large(source: object, place: str, limit: str) -> InputError:
    """The error for input past a limit."""
    return InputError(
        source, place, f"is past the limit of {limit}. Remove what the model does not use."
    )


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the limit."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(path, "", f"cannot be read: {error.strerror}.") from error
    if len(content) > MAX_FILE_BYTES:
        raise too_large(path, "", f"{MAX_FILE_BYTES // MEGABYTE} MB for a file")
    return content


def check_size(source: str, line: int, *, rows: int, columns: int, cells: int) -> None:
    """Refuse a table as soon as the part read so far is too large."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise too_large(source, f"line {line}", f"{limit:,} {what} for a table")
