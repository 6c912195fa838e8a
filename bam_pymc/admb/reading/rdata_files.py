"""The reader of ``.RData`` files, in which bamExtras keeps some of ADMB's. Nothing is run."""

import bz2
import gzip
import io
import lzma
import warnings
from pathlib import Path
from typing import Any

from bam_pymc.errors import InputError

MAX_UNPACKED_BYTES = 50_000_000
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def is_rdata(path: str | Path) -> bool:
    """Whether a file is named as R's ``save`` names them."""
    return Path(path).suffix.lower() in (".rdata", ".rda")


def saved_object(content: bytes, source: str) -> Any:
    """The one object in a file's content, as the ``rdata`` package gives it."""
    import rdata

    try:
        for magic, opener in _OPENERS.items():
            if content.startswith(magic):
                with opener(io.BytesIO(content)) as file:
                    content = file.read(MAX_UNPACKED_BYTES + 1)
                break
        if len(content) > MAX_UNPACKED_BYTES or not content.startswith(b"RD"):
            raise ValueError
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(content, extension=".rdata")
            objects = rdata.conversion.convert(parsed, default_encoding="cp1252")
    except Exception:  # A damaged file can fail in many ways, and all mean the same.
        cause = "this is not a whole .RData file, as R's save() writes it, of at most 50 MB"
        raise InputError(source, "", cause) from None
    if len(objects) != 1:
        raise InputError(source, "", f"it holds {len(objects)} objects; save the one alone")
    return next(iter(objects.values()))
