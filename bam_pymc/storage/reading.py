"""Reading a file, or a JSON text, within limits on its size and its depth."""

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from bam_pymc.errors import InputError

MEGABYTE = 1_000_000
MAX_DEPTH = 30
MAX_JSON_BYTES = 200 * MEGABYTE
MAX_JSON_LISTS = 1_000_000

_ALL_BUT_BRACKETS = re.compile(rb'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+"?)++', re.DOTALL)


class LimitError(ValueError):
    """What is past a limit, in words that follow the name of a file."""


def past(limit: int, unit: str) -> LimitError:
    return LimitError(f"is past the limit of {limit:,} {unit} for such a file")


def read_bytes(path: str | Path, limit: int) -> bytes:
    """The content of a file that is within a limit."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > limit else file.read(-1 if Path(path).is_file() else limit + 1)
    except OSError as error:
        raise InputError(path, "", f"cannot be read: {error.strerror}") from None
    if max(size, len(content)) > limit:
        raise InputError(path, "", str(past(limit // MEGABYTE, "MB")))
    return content


def check_json_limits(content: bytes) -> None:
    """Raise a ``LimitError`` if a JSON text is too large or too deep to parse."""
    if len(content) > MAX_JSON_BYTES:
        raise past(MAX_JSON_BYTES // MEGABYTE, "MB of JSON")
    brackets = np.frombuffer(_ALL_BUT_BRACKETS.sub(b"", content), "S1")
    if brackets.size > 2 * MAX_JSON_LISTS:
        raise past(MAX_JSON_LISTS, "lists")
    if np.where(np.isin(brackets, [b"[", b"{"]), 1, -1).cumsum().max(initial=0) > MAX_DEPTH:
        raise past(MAX_DEPTH, "levels of nesting")


def parse_json(content: bytes) -> Any:
    """A JSON text in UTF-8, if it is within the limits."""
    check_json_limits(content)
    return json.loads(content.decode())
