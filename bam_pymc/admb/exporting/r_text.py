"""Values as the text that R's ``dget`` reads. R runs it, so every name is an ASCII string."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd


class Matrix(NamedTuple):
    """A table that R should hold as a matrix, and not as a data frame."""

    table: pd.DataFrame


def r_text(value: Any) -> str:
    """A dict becomes a list, a Series a named vector, and a DataFrame a data frame."""
    if isinstance(value, dict):
        items = (f"\n{quoted(name)} = {r_text(item)}" for name, item in value.items())
        return f"list({','.join(items)})"
    if isinstance(value, Matrix):
        table = value.table
        return (
            f"structure({_vector(table.to_numpy().ravel('F'))},\ndim = {_vector(table.shape)}, "
            f"dimnames = list({_labels(table.index)},\n{_labels(table.columns)}))"
        )
    if isinstance(value, pd.DataFrame):
        columns = ",".join(f"\n{quoted(str(name))} = {_vector(v)}" for name, v in value.items())
        rows = _labels(value.index)
        return f'structure(list({columns}),\nrow.names = {rows}, class = "data.frame")'
    if isinstance(value, pd.Series):
        return f"structure({_vector(value)},\nnames = {_labels(value.index)})"
    if isinstance(value, list):
        return _labels(value)
    return quoted(value) if isinstance(value, str) else _number(value)


def quoted(text: str) -> str:
    """A string literal that means the same in every locale."""
    return f'"{"".join(map(_escaped, text))}"'


def _escaped(character: str) -> str:
    code = ord(character)
    if character in '"\\':
        return f"\\{character}"
    if 32 <= code < 127:
        return character
    if code == 0 or 0xD800 <= code < 0xE000:  # R has no string that holds these
        code = 0xFFFD
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _number(value: float) -> str:
    return f"{float(value):.15g}" if math.isfinite(value) else "NA_real_"


def _vector(values: Iterable[float]) -> str:
    return _joined([*map(_number, values)])


def _labels(labels: Iterable[Any]) -> str:
    return _joined([quoted(each if isinstance(each, str) else _number(each)) for each in labels])


def _joined(words: list[str]) -> str:
    lines = (", ".join(words[at : at + 8]) for at in range(0, len(words), 8))
    return "c(" + ",\n".join(lines) + ")"
