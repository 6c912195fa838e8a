"""CSV tables bound into one workbook."""

import csv
from collections.abc import Mapping

from bam_pymc.errors import InputError
from bam_pymc.storage.xlsx import workbook_bytes
from bam_pymc.tables.numerals import to_number

_LONGEST_NAME = 31  # Excel's limit for a sheet
_NAMES = ("fleet", "index", "table")


def as_workbook(texts: Mapping[str, str]) -> bytes:
    """An .xlsx file with a sheet for each table. Numbers are numbers, and names stay text."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for name, text in texts.items():
        if len(name) > _LONGEST_NAME:
            raise InputError(name, "", "this name is too long for a sheet. Use CSV tables.")
        sheet, lines = book.create_sheet(name), text.splitlines()
        while lines[0].startswith("#"):
            sheet.append([lines.pop(0)])
        rows = list(csv.reader(lines))
        for line, row in enumerate(rows, start=sheet.max_row + (sheet["A1"].value is not None)):
            for at, (header, written) in enumerate(zip(rows[0], row, strict=True), start=1):
                number = None if header in _NAMES else to_number(written, ".")
                cell = sheet.cell(line, at, written or None)
                if number is not None:  # openpyxl would round a float to 16 digits
                    cell.data_type = "n"
    return workbook_bytes(book)
