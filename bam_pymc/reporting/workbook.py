"""The .xlsx file. Text is always stored as text, so no name can act as a formula."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from bam_pymc.reporting.contents import Contents
from bam_pymc.reporting.sheets import Sheet
from bam_pymc.storage import write_file
from bam_pymc.storage.xlsx import workbook_bytes

MOST_ROWS = 1_048_575
"""Excel's limit, less the heading."""
_LONGEST_NAME = 31
_BOLD = Font(bold=True)


def _cell(page: Any, value: Any, bold: bool = False) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if value is None or value is pd.NA:
        return None
    if isinstance(value, int) and not bold:
        return value
    cell = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
    cell.data_type = "s"
    if str(value).startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so that it stays text if someone edits the cell
    if bold:
        cell.font = _BOLD
    return cell


def _free_name(wanted: str, taken: list[str]) -> str:
    """A sheet name that Excel accepts and that no other sheet has, whatever the letter case."""
    base = re.sub(r"[\\/*?:\[\]'\x00-\x1f]", "_", wanted)
    name, number = base[:_LONGEST_NAME], 1
    while name.casefold() in (other.casefold() for other in taken):
        number += 1
        name = f"{base[: _LONGEST_NAME - 1 - len(str(number))]} {number}"
    return name


def _fill(page: Any, frame: pd.DataFrame) -> None:
    page.freeze_panes = "A2"
    for number, (name, values) in enumerate(frame.items(), 1):
        texts = [] if pd.api.types.is_numeric_dtype(values) else values.unique()
        longest = max(len(str(text)) for text in (name, *texts))
        page.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, 12), 60)
    page.append([_cell(page, name, bold=True) for name in frame.columns])
    for row in frame.head(MOST_ROWS).itertuples(index=False, name=None):
        page.append([_cell(page, value) for value in row])


def write_workbook(contents: Contents, sheets: Iterable[Sheet], path: Path) -> None:
    """Write a sheet for each table, after one that lists them with the caveat and the warnings."""
    book = Workbook()
    front = book.worksheets[0]
    front.title = "Contents"
    front.column_dimensions["A"].width, front.column_dimensions["B"].width = 32, 110
    problems, cautions = contents.alerts()
    notes = {
        "Model": [contents.title],
        "Note": [contents.caveat],
        "NOT CONVERGED": problems,
        "Warning": cautions,
        "Fingerprint": [contents.fingerprint],
    }
    for label, texts in notes.items():
        for text in filter(None, texts):
            front.append([_cell(front, label, bold=True), _cell(front, text)])
    front.append([])
    front.append([_cell(front, text, bold=True) for text in ("Sheet", "What it holds")])
    for name, about, frame in sheets:
        page = book.create_sheet(_free_name(name, book.sheetnames))
        if len(frame) > MOST_ROWS:
            about += f". Only the first {MOST_ROWS:,} rows fit; {name}.csv has them all"
        front.append([_cell(front, page.title), _cell(front, about)])
        _fill(page, frame)
    write_file(path, workbook_bytes(book))
