"""An .xlsx file, made in memory."""

from io import BytesIO
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter


class _Writer(ExcelWriter):
    """openpyxl's own passes each sheet through a temporary file, and fails noisily if it cannot."""

    def write_worksheet(self, ws: Any) -> None:
        ws._drawing = SpreadsheetDrawing()
        sheet = WorksheetWriter(ws, BytesIO())
        sheet.write()
        ws._rels = sheet._rels
        self._archive.writestr(ws.path[1:], sheet.read())
        self.manifest.append(ws)


def workbook_bytes(book: Workbook) -> bytes:
    """The file of a workbook that has only cells."""
    content = BytesIO()
    _Writer(book, ZipFile(content, "w", ZIP_DEFLATED)).save()
    return content.getvalue()
