"""Numbers as people write them: decimal points or commas, digit groups and missing codes."""

import math
import re

from bam_pymc.tables.cells import Cell, spell

MARKS = (".", ",")
_MISSING_WORDS = {"", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
_MISSING_CODE = re.compile(r"-9+(\.9+)?")
_POSITIVE_CODE = re.compile(r"9{3,}(\.9+)?|8{4,}|7{4,}")
_LONGEST = 100
_PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    return re.compile(
        r"(?P<sign>[+-]?)"
        rf"(?P<whole>[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*(?![eE])|\d*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<power>[+-]?\d+))?(?P<percent> ?%)?",
        re.ASCII,
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def to_number(cell: Cell, mark: str) -> float | None:
    """The finite number that a cell holds when `mark` is the decimal mark, or None."""
    if isinstance(cell, float):
        return cell + 0.0 if math.isfinite(cell) else None
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return None
    parts = _NUMBER[mark].fullmatch(cell if cell.isascii() else cell.translate(_PLAIN))
    if parts is None or not (parts["whole"] or parts["fraction"]):
        return None
    whole = parts["whole"].replace(parts["group"] or " ", "")
    power = int(parts["power"] or 0) - (2 if parts["percent"] else 0)
    value = float(f"{parts['sign']}{whole}.{parts['fraction'] or ''}e{power}")
    return value + 0.0 if math.isfinite(value) else None  # adding zero turns -0 into 0


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(to_number(cell, mark) is not None for mark in MARKS)


def is_missing_word(cell: Cell) -> bool:
    """Whether a cell is blank, NA or the like."""
    return isinstance(cell, str) and cell.lower() in _MISSING_WORDS


def is_missing_code(value: float) -> bool:
    """Whether a number is one of BAM's codes for a missing value: a minus sign, then nines."""
    return value < 0 and _MISSING_CODE.fullmatch(spell(value)) is not None


def is_code(value: float) -> bool:
    """Whether a number looks like a stand-in for a missing value: 999, 9999.9 or 88888."""
    return _POSITIVE_CODE.fullmatch(spell(float(value))) is not None
