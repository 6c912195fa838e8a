"""A SHA-256 within each saved file, which other programs pass over and which is checked first.

A file that has none is of an earlier release, or was saved by another program. So that damage
cannot make a file look like one of those, each has two separate signs that it has a checksum.
"""

import hashlib
import re
from pathlib import Path

from bam_pymc.errors import DamageError

_DIGITS = 64
_MARK = b"bam_pymc_sha256:"
_TRAILER = len(_MARK) + _DIGITS
_END_ADDRESS = {b"\0": 40, b"\1": 44, b"\2": 28, b"\3": 28}
"""Where an HDF5 file states its length, by the version in its ninth byte."""

KEY, BLANK = "bam_pymc_checksum", _MARK.decode() + "0" * _DIGITS
"""The entry that a JSON text holds for :func:`signed_json` to fill in."""
_ENTRY = re.compile(b'"%s": "%s([0-9a-f]{%d})"' % (KEY.encode(), _MARK, _DIGITS))


def _digest(content: bytes | memoryview) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _damaged(path: str | Path) -> DamageError:
    cause = (
        "it fails its checksum, so it was damaged or edited after it was saved. "
        "Restore it from a copy, or run its analysis again"
    )
    return DamageError(path, "", cause)


def signed_netcdf(content: bytes) -> bytes:
    """A netCDF-4 file with a checksum after its end, where no netCDF reader looks."""
    return b"".join([content, _MARK, _digest(content)])


def check_netcdf(content: bytes, path: str | Path) -> None:
    """Raise if a netCDF-4 file has a checksum that is not its own."""
    place = _END_ADDRESS.get(content[8:9]) if content.startswith(b"\x89HDF") else None
    end = int.from_bytes(content[place : place + 8], "little") if place else len(content)
    start = max(len(content) - _TRAILER, 0)
    signed = start <= end < len(content) or content.find(_MARK, min(end, start)) >= 0
    if signed and content[start:] != _MARK + _digest(memoryview(content)[:start]):
        raise _damaged(path)


def signed_json(content: bytes) -> bytes:
    """A JSON text with the checksum of all the rest in its blank entry."""
    start, end = [*_ENTRY.finditer(content)][-1].span(1)
    return content[:start] + _digest(content[:start] + content[end:]) + content[end:]


def check_json(content: bytes, path: str | Path) -> None:
    """Raise if a JSON text has a checksum that is not its own."""
    content = content.replace(b"\r\n", b"\n")  # Git changes line endings on Windows
    signed = KEY.encode() in content or _MARK in content
    if signed and not (_ENTRY.search(content) and signed_json(content) == content):
        raise _damaged(path)
