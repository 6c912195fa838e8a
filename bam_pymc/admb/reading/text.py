"""What the readers of ADMB's files share: limits, decoding and numbers."""

import codecs
import math
import re
from pathlib import Path

import numpy as np

from bam_pymc.admb.reading.rdata_files import is_rdata, saved_object
from bam_pymc.errors import InputError
from bam_pymc.storage.reading import MEGABYTE, past, read_bytes

MAX_INPUT_BYTES = 2 * MEGABYTE
"""For a template, a data file or a parameter file."""
MAX_RDAT_BYTES = 50 * MEGABYTE
MAX_OBJECTS = 5_000
"""Declarations in a template, or parameters in a parameter file."""

_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")


def read_text(path: str | Path, limit: int = MAX_INPUT_BYTES) -> str:
    """The text of a file, or the lines in an ``.RData`` file, with newlines for line endings."""
    content = read_bytes(path, limit)
    if is_rdata(path):
        lines = saved_object(content, str(path))
        if not isinstance(lines, np.ndarray) or lines.dtype.kind != "U" or lines.ndim != 1:
            raise InputError(path, "", "its object is not the lines of a text file")
        content = "\n".join(lines).encode(errors="replace")
        if len(content) > limit:
            raise InputError(path, "", str(past(limit // MEGABYTE, "MB of text")))
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError(path, "", "this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def shown(word: str) -> str:
    """A piece of a file, made short and printable for a message."""
    return ascii(word[:30] + ("..." if len(word) > 30 else ""))


def number(word: str) -> float | None:
    """The finite number that a word spells, if it does."""
    if _NUMBER.fullmatch(word) and math.isfinite(value := float(word)):
        return value
    return None
