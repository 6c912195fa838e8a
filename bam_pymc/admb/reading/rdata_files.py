"""The reader of ``.RData`` files, in which bamExtras keeps some of ADMB's. Nothing is run."""

import bz2
import gzip
import io
import lzma
import math
import warnings
from pathlib import Path
from typing import Any

from bam_pymc.errors import InputError
from bam_pymc.storage.reading import MAX_DEPTH, MEGABYTE, LimitError, past

MAX_UNPACKED_BYTES = 50 * MEGABYTE
MAX_VALUES = 5_000_000
MAX_ITEMS = 200_000
"""Vectors, lists, names and strings."""
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DATA = {"NIL", "NILVALUE", "SYM", "REF", "LIST", "CHAR", "LGL", "INT", "REAL", "STR", "VEC"}
_ATTRIBUTE_LEVELS = 10
"""R chains an object's attributes, each within the last."""


def is_rdata(path: str | Path) -> bool:
    """Whether a file is named as R's ``save`` names them."""
    return Path(path).suffix.lower() in (".rdata", ".rda")


def saved_object(content: bytes, source: str) -> Any:
    """The one object in a file's content, as the ``rdata`` package gives it."""
    from rdata.conversion import DEFAULT_CLASS_MAP, convert

    classes: dict[str | bytes, Any] = {n: DEFAULT_CLASS_MAP[n] for n in ("data.frame", "factor")}
    try:
        with warnings.catch_warnings(action="ignore"):
            objects = convert(_parsed(_unpacked(content)), classes, default_encoding="cp1252")
    except LimitError as error:
        raise InputError(source, "", str(error)) from None
    except Exception:  # A damaged file can fail in many ways, and all mean the same.
        cause = "this is not a whole .RData file of lists, numbers and text, as R's save() writes"
        raise InputError(source, "", cause) from None
    if len(objects) != 1:
        raise InputError(source, "", f"it holds {len(objects)} objects; save the one alone")
    return next(iter(objects.values()))


def _unpacked(content: bytes) -> bytes:
    if opener := next((o for magic, o in _OPENERS.items() if content.startswith(magic)), None):
        with opener(io.BytesIO(content)) as file:
            content = file.read(MAX_UNPACKED_BYTES + 1)
    if len(content) > MAX_UNPACKED_BYTES:
        raise past(MAX_UNPACKED_BYTES // MEGABYTE, "MB, unpacked,")
    return content


def _parsed(content: bytes) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, _ascii, _binary, _xdr

    parsers = {b"RDX": _xdr.ParserXDR, b"RDA": _ascii.ParserASCII, b"RDB": _binary.ParserBinary}
    limited = type("Parser", (_Limits, parsers[content[:3]]), {})
    _, _, body = content.split(b"\n", 2)
    parser = limited(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed


class _Limits:
    """Makes one of ``rdata``'s parsers count what it is about to build.

    A file's size says little of that: R saves ``1:1e8`` as three numbers.
    """

    depth = items = values = characters = 0

    def _count(self, items: int = 0, values: int = 0, characters: int = 0) -> None:
        if min(items, values) < 0:
            raise ValueError
        self.items += items
        self.values += values
        self.characters += characters
        for count, limit, unit in (
            (self.items, MAX_ITEMS, "items"),
            (self.values, MAX_VALUES, "values"),
            (self.characters, MAX_UNPACKED_BYTES, "characters"),
        ):
            if count > limit:
                raise past(limit, unit)

    def _parse_array_values(self, dtype: Any, length: int) -> Any:
        self._count(values=length)
        return super()._parse_array_values(dtype, length)  # type: ignore[misc]

    def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
        name = _name(info.value[0])
        if name.startswith(b"compact_"):
            self._count(values=int(state.value[0]))
        elif name == b"deferred_string":
            self._count(items=len(state.value[0].value))
        return super().expand_altrep_to_object(info, state)  # type: ignore[misc]

    def parse_R_object(self, *arguments: Any, **options: Any) -> Any:
        self._count(items=1)
        self.depth += 1
        if self.depth > MAX_DEPTH + _ATTRIBUTE_LEVELS:
            raise past(MAX_DEPTH, "levels of nesting")
        found = super().parse_R_object(*arguments, **options)  # type: ignore[misc]
        self.depth -= 1
        kind = found.info.type.name
        if kind not in _DATA:
            raise ValueError
        if kind == "REF":
            self._count(characters=len(_name(found)))
        elif kind == "STR":  # NumPy gives every string the room of the longest
            longest = max((len(text.value or b"") for text in found.value), default=0)
            self._count(characters=longest * len(found.value))
        elif kind == "LIST" and found.tag and _name(found.tag) == b"dim":
            sizes = found.value[0].value.tolist()
            if 0 in sizes:  # it has no values, but each of its rows takes room
                self._count(items=math.prod(filter(None, sizes)))
        return found


def _name(symbol: Any) -> bytes:
    return (symbol.referenced_object or symbol).value.value
