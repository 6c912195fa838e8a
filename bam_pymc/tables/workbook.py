"""The sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bam_pymc.errors import InputError
from bam_pymc.tables.cells import Cell, Row, Unreadable, trim
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.headers import Heading
from bam_pymc.tables.limits import (
    MAX_CELLS,
    MAX_UNZIPPED_BYTES,
    MEGABYTE,
    check_size,
    read_bytes,
    too_large,
)

# Formatting alone makes empty cells, so far more of them are allowed than of filled ones.
_MAX_VISITED = 10 * MAX_CELLS
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")
_NO_VALUE = Unreadable(
    "this formula has no saved value. Open the workbook in a spreadsheet program, recalculate "
    "and save it, or replace the formulas by their values."
)


class Workbook:
    """A workbook held in memory, whose sheets are parsed when asked for."""

    def __init__(self, path: Path) -> None:
        import openpyxl

        self.path = path
        content = read_bytes(path)
        with self._parsing():
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED_BYTES:
                    limit = f"{MAX_UNZIPPED_BYTES // MEGABYTE} MB for a workbook when unzipped"
                    raise too_large(path, "", limit)
                # Programs that write formulas without calculating them save 0 and set this flag.
                self._zero_is_placeholder = any(
                    _NEVER_CALCULATED.search(archive.read(name))
                    for name in archive.namelist()
                    if name.endswith("workbook.xml")
                )
            self._values, self._formulas = (
                openpyxl.load_workbook(
                    io.BytesIO(content), read_only=True, data_only=values, keep_links=False
                )
                for values in (True, False)
            )
            self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        """Turn the many exceptions that a damaged workbook raises into one message."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                self.path,
                "",
                "cannot be read as a workbook: it is damaged, has a password or is in another "
                "format. Save it again as .xlsx without a password.",
            ) from error

    def read(self, sheet: str, heading: Heading) -> Grid:
        """The table on a sheet whose header fits `heading`."""
        source = f"{self.path}, sheet {sheet}"
        rows: list[Row] = []
        visited = filled = 0
        with self._parsing():
            views = self._values[sheet], self._formulas[sheet]
            for view in views:
                view.reset_dimensions()  # some programs record a wrong size
            pairs = zip(*(view.iter_rows() for view in views), strict=True)
            for line, (values, formulas) in enumerate(pairs, start=1):
                visited += len(values) + 1
                if visited > _MAX_VISITED:
                    limit = f"{_MAX_VISITED:,} cells for a sheet, counting empty ones"
                    raise too_large(source, f"line {line}", limit)
                cells = [self._cell(*pair) for pair in zip(values, formulas, strict=True)]
                while cells and cells[-1] == "":
                    cells.pop()
                if cells:
                    rows.append(Row(line, cells))
                    filled += len(cells)
                    check_size(source, line, rows=len(rows), columns=len(cells), cells=filled)
        grid = Grid.from_rows(source, rows, heading)
        for column, cell in enumerate(grid.header.cells):
            if isinstance(cell, Unreadable):
                raise grid.error(grid.header.line, column, cell.cause)
        return grid

    def _cell(self, saved: Any, written: Any) -> Cell:
        value = saved.value
        if written.data_type == "f":
            is_empty_text = saved.data_type == "str"
            if (value is None and not is_empty_text) or (value == 0 and self._zero_is_placeholder):
                return _NO_VALUE
        if value is None:
            return ""
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
        return trim(str(value))
