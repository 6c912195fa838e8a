"""The reader of ``.rdat`` files: one nested R list, as ADMB2R or ``dput`` writes it.

The text is parsed as data. Only ``structure``, ``list`` and ``c`` are known, and nothing is run.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.reading.rdata_files import MAX_VALUES, saved_object
from bam_pymc.admb.reading.text import shown
from bam_pymc.errors import InputError
from bam_pymc.storage.reading import MAX_DEPTH

MAX_TOKENS = 1_000_000
"""Names, strings, brackets and commas. A vector of plain numbers counts as one."""
MAX_RANGE_VALUES = 1_000_000
MISSING_CODE = -99999.0

_TOKEN = re.compile(
    r"""(?:\s++|\#[^\n]*+)*+
    (?:c\((?P<numbers>[-+0-9.eE,\s]++)\)
      |(?P<text>"(?:[^"\\]++|\\.)*+"|`[^`]*+`)
      |(?P<word>[-+\w.:]++)
      |(?P<mark>.)
      |(?P<end>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_RANGE = re.compile(r"(-?[0-9]{1,9}):(-?[0-9]{1,9})")
_CONSTANTS = {"NULL": None, "TRUE": 1.0, "FALSE": 0.0, "NA": math.nan, "NA_real_": math.nan}


@dataclass(frozen=True)
class Matrix:
    """A numeric matrix, with its row and column labels where the file gives them."""

    values: np.ndarray
    rows: list[Any]
    columns: list[Any]


def parse_rdat(text: str, source: str) -> dict[str, Any]:
    """The file's list. What has names becomes a dict, and BAM's missing code becomes NaN."""
    parser = _Parser(text, source)
    content = parser.value(0)
    if parser.kind != "end":
        raise parser.error("expected the end of the file")
    return _named_list(content, source)


def saved_rdat(content: bytes, source: str) -> dict[str, Any]:
    """The same list, from the content of an ``.RData`` file."""
    return _named_list(_as_parsed(saved_object(content, source)), source)


def _named_list(content: Any, source: str) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(source, "", "this is not a named R list, as BAM's .rdat files are")
    return content


def _as_parsed(value: Any) -> Any:
    """One of the ``rdata`` package's objects, in the form that its text would have given."""
    if isinstance(value, dict | pd.DataFrame):
        return {str(name): _as_parsed(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_parsed(item) for item in value]
    array = value.to_numpy() if isinstance(value, pd.Series) else np.asanyarray(value)
    if array.dtype.kind not in "biuf":
        return array.item() if array.size == 1 else array.tolist()
    array = np.ma.filled(array.astype(float), np.nan)
    array = np.where(array == MISSING_CODE, np.nan, array)
    dims = getattr(value, "dims", [None] * array.ndim)
    coords = getattr(value, "coords", {})
    labels: list[list[Any]] = [coords[d].values.tolist() if d in coords else [] for d in dims]
    if array.ndim == 2:
        return Matrix(array, *labels)
    if array.ndim == 1 and labels[0]:
        return dict(zip(labels[0], array.tolist(), strict=True))
    return array.item() if array.size == 1 else array


class _Parser:
    def __init__(self, text: str, source: str) -> None:
        self.text, self.source, self.tokens, self.spanned = text, source, 0, 0
        self.matches: Iterator[re.Match[str]] = _TOKEN.finditer(text)
        self.kind, self.word, self.position = "", "", 0
        self.listed = 0
        self.advance()

    def advance(self) -> None:
        if self.kind != "end":
            match = next(self.matches)
            self.kind = match.lastgroup or "end"
            self.word, self.position = match[self.kind], match.start(self.kind)
            self.tokens += 1
        if self.tokens > MAX_TOKENS:
            raise self.error(f"the file is past the limit of {MAX_TOKENS:,} items")

    def error(self, cause: str) -> InputError:
        if self.kind == "end":
            cause += "; the file ends too soon, so ADMB may not have finished writing it"
        return InputError(self.source, f"line {self.text.count('\n', 0, self.position) + 1}", cause)

    def take(self, mark: str) -> bool:
        if found := (self.kind, self.word) == ("mark", mark):
            self.advance()
        return found

    def value(self, depth: int) -> Any:
        return self.entry(depth)[1]

    def entry(self, depth: int) -> tuple[str | None, Any]:
        """One value, and the name before its equals sign."""
        if depth > MAX_DEPTH:
            raise self.error(f"lists are nested past the limit of {MAX_DEPTH} levels")
        kind, word = self.kind, self.word
        if kind in ("mark", "end"):
            raise self.error(f"expected a value, not {shown(word)}")
        if kind == "numbers":
            self.listed += word.count(",") + 1
            if self.listed > MAX_VALUES:
                raise self.error(f"the file is past the limit of {MAX_VALUES:,} values")
            vector = self.numbers(word.split(","))
            self.advance()
            return None, vector
        self.advance()
        word = word[1:-1] if kind == "text" else word
        if self.take("="):
            return word, self.value(depth + 1)
        if kind == "text":
            return None, word
        if self.take("("):
            return None, self.call(word, depth)
        return None, self.atom(word)

    def numbers(self, words: list[str]) -> np.ndarray:
        try:
            values = np.array(words, float)
        except ValueError:
            raise self.error("this vector holds something that is not a number") from None
        return np.where(values == MISSING_CODE, np.nan, values)

    def atom(self, word: str) -> Any:
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        if ends := _RANGE.fullmatch(word):
            first, last = int(ends[1]), int(ends[2])
            self.spanned += abs(last - first) + 1
            if self.spanned > MAX_RANGE_VALUES:
                raise self.error(f"ranges are past the limit of {MAX_RANGE_VALUES:,} values")
            return np.linspace(first, last, abs(last - first) + 1)
        try:
            value = float(word.removesuffix("L"))
        except ValueError:
            raise self.error(f"expected a number, not {shown(word)}") from None
        return math.nan if value == MISSING_CODE else value

    def call(self, function: str, depth: int) -> Any:
        if function not in ("structure", "list", "c"):
            raise self.error(f"{shown(function)} is R code, and only data are read")
        entries = []
        while not self.take(")"):
            entries.append(self.entry(depth + 1))
            if not self.take(",") and (self.kind, self.word) != ("mark", ")"):
                raise self.error(f"expected a comma or a closing bracket, not {shown(self.word)}")
        values = [value for _, value in entries]
        if function == "structure":
            return self.structure(values[0] if values else None, dict(entries[1:]))
        if entries and all(name is not None for name, _ in entries):
            return dict(entries)
        if function == "c" and all(isinstance(value, float) for value in values):
            return np.array(values)
        return values

    def structure(self, content: Any, attributes: dict[str | None, Any]) -> Any:
        attributes = {str(key).lstrip(".").lower(): value for key, value in attributes.items()}
        content = np.array([content]) if isinstance(content, float) else content
        if isinstance(content, dict) or not isinstance(content, np.ndarray | list):
            return content
        shape, names = attributes.get("dim"), _labels(attributes.get("names"))
        if isinstance(shape, np.ndarray) and shape.size == 2 and isinstance(content, np.ndarray):
            rows, columns = shape.tolist()
            whole = all(1 <= size <= content.size and size % 1 == 0 for size in (rows, columns))
            if not whole or rows * columns != content.size:
                raise self.error(f"a matrix has {content.size} values, which do not fill its shape")
            labels = [*_labels(attributes.get("dimnames")), None, None]
            values = content.reshape(int(columns), int(rows)).T
            return Matrix(values, _labels(labels[0]), _labels(labels[1]))
        if names and len(names) == len(content):
            return dict(zip(map(str, names), _labels(content), strict=True))
        return content


def _labels(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value if isinstance(value, list) else [] if value is None else [value]
