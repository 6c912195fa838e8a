"""The reader of ``.dat`` files, which are bare numbers that the template's declarations name."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bam_pymc.admb.reading.template import Declaration
from bam_pymc.admb.reading.text import number, shown
from bam_pymc.errors import InputError

CLOSING_NAME, CLOSING_VALUE = "end_of_data_file", 999
MAX_INDEX = 10_000_000

_TERM = re.compile(
    r"([+-]?)(?:([0-9]++\.?+[0-9]*+|\.[0-9]++)|([A-Za-z_]\w*+)(?:\(([0-9]{1,9})\))?)"
)


@dataclass(frozen=True)
class Item:
    """One object of a data file. ``first`` is the lowest index of its first dimension."""

    name: str
    values: np.ndarray
    first: int = 1


def look_up(text: str, items: Mapping[str, Item]) -> float | None:
    """The value of a sum of numbers and inputs, such as ``endyr-1`` or ``set_K(5)``; else None."""
    text = "".join(text.split())
    if (plain := number(text)) is not None:
        return plain
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    total, position = 0.0, 0
    while position < len(text) or not position:
        term = _TERM.match(text, position)
        if not term or (position and not term[1]):
            return None
        sign, digits, name, index = term.groups()
        item = items.get(name)
        if digits:
            value = float(digits)
        elif item is None or item.values.ndim != bool(index):
            return None
        elif not index:
            value = float(item.values)
        elif 0 <= int(index) - item.first < item.values.size:
            value = float(item.values[int(index) - item.first])
        else:
            return None
        total, position = total + (-value if sign == "-" else value), term.end()
    return total if math.isfinite(total) else None


def parse_dat(text: str, declared: list[Declaration], source: str) -> dict[str, Item]:
    """Give each declared object its numbers. The file must hold no more and no fewer."""
    words, items = _words(text), dict[str, Item]()
    for declaration in declared:
        name = declaration.name
        limits = [_limit(limit, declaration, items, source) for limit in declaration.limits]
        shape = [high - low + 1 for low, high in zip(limits[::2], limits[1::2], strict=True)]
        if any(size < 0 for size in shape):
            raise _out_of_step(source, name, f"its index limits {limits} run backwards")
        size = math.prod(shape)
        taken = list(islice(words, min(size, len(text))))
        values = []
        for line, word in taken:
            if (value := number(word)) is None:
                cause = f"expected a number, not {shown(word)}. A comment starts with #"
                raise InputError(source, f"line {line}, {name}", cause)
            if declaration.whole and value % 1:
                raise _out_of_step(source, f"line {line}, {name}", f"{value:g} is not an integer")
            values.append(value)
        if len(values) < size:
            cause = f"the file ends after {len(values)} of its {size} value(s)"
            raise _out_of_step(source, name, cause)
        if name == CLOSING_NAME and values != [CLOSING_VALUE]:
            raise _out_of_step(source, name, f"the closing value is not {CLOSING_VALUE}")
        items[name] = Item(name, np.reshape(values, shape), limits[0] if limits else 1)
    if (extra := next(words, None)) and CLOSING_NAME not in items:
        cause = "the file goes on after the template's last declaration"
        raise _out_of_step(source, f"line {extra[0]}", cause)
    return items


def _words(text: str) -> Iterator[tuple[int, str]]:
    for count, line in enumerate(text.split("\n"), 1):
        for word in line.partition("#")[0].split():
            yield count, word


def _limit(text: str, declaration: Declaration, items: dict[str, Item], source: str) -> int:
    value = look_up(text, items)
    if value is None:
        cause = (
            f"the index limit {shown(text)} on line {declaration.line} of the template is not a "
            "sum of numbers and earlier inputs. Write its value there, in a copy of the template"
        )
        raise InputError(source, declaration.name, cause)
    if value % 1 or abs(value) > MAX_INDEX:
        raise _out_of_step(source, declaration.name, f"{value:g} cannot be an index limit")
    return int(value)


def _out_of_step(source: str, place: str, cause: str) -> InputError:
    advice = "Look for a missing or extra number before here, or for the wrong template"
    return InputError(source, place, f"{cause}. {advice}")
