"""Single cells: their text, their use as a header, and their escaping for spreadsheets."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Unreadable:
    """A workbook cell with no usable value. It is an error only in a column that is used."""

    cause: str


type Cell = str | float | Unreadable


class Row(NamedTuple):
    """A row that is not blank, with its line number in the file."""

    line: int
    cells: list[Cell]


# Apostrophes before the sign are escaped too, so that reading can always remove exactly one.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def as_text(text: str) -> str:
    """Text for a CSV cell, with an apostrophe in front if a spreadsheet would run it."""
    return "'" + text if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    """The inverse of `as_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def trim(text: str) -> str:
    """Text without the space and invisible marks around it."""
    return text.strip().strip(_INVISIBLE).strip()


def spell(cell: Cell) -> str:
    """A cell as text. A number gets the shortest spelling that reads back exactly."""
    if isinstance(cell, Unreadable):
        return ""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def quote(cell: Cell) -> str:
    """A cell as a message shows it: quoted, printable and short."""
    text = spell(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def column_name(header: str) -> str:
    """A header in lower_snake_case, as frames label their columns."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).lower()).strip("_")


def squash(cell: Cell) -> str:
    """Letters and digits only, so that 'N fish', 'nFish' and 'n_fish' compare equal."""
    return column_name(spell(cell)).replace("_", "")


def listed(years: Iterable[int]) -> str:
    """Years with their runs joined: 1995-1999, 2004."""
    runs: list[list[int]] = []
    for year in sorted(set(years)):
        if not runs or year > runs[-1][-1] + 1:
            runs.append([])
        runs[-1].append(year)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
