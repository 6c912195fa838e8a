"""A crash-safe record of finished tasks, from which a job resumes.

The file is an SQLite database with one row for each task. A row holds a JSON description of the
result, the bytes of its arrays and a checksum. Nothing is pickled, so reading one runs no code.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bam_pymc.errors import InputError
from bam_pymc.storage.reading import MEGABYTE, parse_json

FORMAT_VERSION = 1
MAX_RECORD_BYTES = 500 * MEGABYTE
_KINDS = "biufcSUMm"
_START_AFRESH = "Use another --out folder, or delete this file to start afresh."


@dataclass(frozen=True)
class Journal:
    """The finished tasks of a job, by position, in the file at `path`.

    `fingerprint` stands for all that the results depend on, except the number of tasks. Results
    are dicts from names to NumPy arrays or scalars, floats, ints, bools and strings. The file is
    not touched until a job opens it.
    """

    path: Path
    fingerprint: str

    @contextmanager
    def open(self) -> Iterator["Records"]:
        """Create or check the file, and hold it against other jobs."""
        path = Path(self.path)
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            database = _lock(path)
        with closing(database):
            with _explained(path):
                self._check_or_create(database)
            yield Records(path, database)

    def remove(self) -> None:
        """Delete the file, if there is one and no running job holds it."""
        path = Path(self.path)
        with _explained(path):
            if path.exists():
                try:
                    _lock(path).close()
                except (sqlite3.Error, UnicodeDecodeError) as error:
                    if _is_busy(error):
                        raise
            for file in (path, path.with_name(f"{path.name}-journal")):
                with suppress(FileNotFoundError):
                    file.unlink()

    def _check_or_create(self, database: sqlite3.Connection) -> None:
        if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            database.execute("CREATE TABLE job (format INTEGER, fingerprint TEXT)")
            database.execute("INSERT INTO job VALUES (?, ?)", (FORMAT_VERSION, self.fingerprint))
            database.execute(
                "CREATE TABLE results "
                "(position INTEGER PRIMARY KEY, fields BLOB, data BLOB, checksum INTEGER)"
            )
        job = database.execute("SELECT format, fingerprint FROM job").fetchone()
        if job is None:
            raise sqlite3.DatabaseError("it names no job")
        if job[0] != FORMAT_VERSION:
            cause = f"the journal has format {job[0]}, and this version reads {FORMAT_VERSION}."
            raise InputError(self.path, "", f"{cause} {_START_AFRESH}")
        if job[1] != self.fingerprint:
            cause = "the code or inputs changed since the run began, so it cannot be resumed."
            raise InputError(self.path, "", f"{cause} {_START_AFRESH}")
        database.commit()


class Records:
    """An open journal. One thread at a time may use it."""

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self._path, self._database = path, database

    def read(self, count: int) -> dict[int, Any]:
        """The results that are there among the first `count` positions."""
        results = {}
        # A cursor left open would keep the file locked after the connection closes.
        with _explained(self._path), closing(self._database.cursor()) as rows:
            query = "SELECT position, fields, data, checksum FROM results WHERE position < ?"
            rows.execute(query, (count,))
            for position, fields, data, checksum in rows:
                whole = isinstance(fields, bytes) and isinstance(data, bytes)
                if not whole or checksum != _checksum(position, fields, data):
                    raise sqlite3.DatabaseError(f"record {position} fails its checksum")
                try:
                    results[position] = _decode(fields, data)
                except (ValueError, TypeError, AttributeError):
                    raise sqlite3.DatabaseError(f"record {position} cannot be read") from None
        return results

    def write(self, results: Mapping[int, Any]) -> None:
        """Add results: all of them or, after a crash, none."""
        encoded = {position: _encode(result) for position, result in results.items()}
        rows = [(position, *row, _checksum(position, *row)) for position, row in encoded.items()]
        with _explained(self._path), self._database:
            self._database.executemany("INSERT INTO results VALUES (?, ?, ?, ?)", rows)


def _lock(path: Path) -> sqlite3.Connection:
    """Connect, with a lock that lasts until the connection closes or the process ends."""
    database = sqlite3.connect(path, timeout=0.2, check_same_thread=False)
    try:
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_RECORD_BYTES)
        database.execute("PRAGMA cell_size_check = ON")
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("BEGIN EXCLUSIVE")
    except BaseException:
        database.close()
        raise
    return database


def _is_busy(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn the failures of SQLite and of the file system into advice."""
    try:
        yield
    except (sqlite3.Error, OSError, UnicodeDecodeError) as error:  # SQLite quotes damaged text
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        if _is_busy(error):
            cause = "is in use by another running job. Wait for it, or use another --out folder."
        elif isinstance(error, OSError) or code.startswith(
            ("CANTOPEN", "FULL", "IOERR", "PERM", "READONLY")
        ):
            cause = f"cannot be written ({error}). Check the folder's permissions and free space."
        else:
            cause = f"is damaged ({error}). {_START_AFRESH}"
        raise InputError(path, "", f"the journal {cause}") from error


def _checksum(position: int, fields: bytes, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(fields, position))


def _encode(result: object) -> tuple[bytes, bytes]:
    import numpy as np

    if type(result) is not dict or not all(isinstance(name, str) for name in result):
        raise TypeError("A journal holds only results that are dicts with string keys.")
    fields: dict[str, Any] = {}
    chunks = []
    for name, value in result.items():
        if type(value) in (float, int, bool, str):
            fields[name] = value
            continue
        is_scalar = isinstance(value, np.generic)
        if not (is_scalar or type(value) is np.ndarray) or value.dtype.kind not in _KINDS:
            kind = f"{type(value).__name__} {getattr(value, 'dtype', '')}".strip()
            raise TypeError(f"A journal cannot hold the result '{name}', of type {kind}.")
        array = np.asarray(value)
        fields[name] = [array.dtype.str, array.shape, "F" if array.flags.fnc else "C", is_scalar]
        chunks.append(array.tobytes("F" if array.flags.fnc else "C"))
    return json.dumps(fields).encode(), b"".join(chunks)


def _decode(fields: bytes, data: bytes) -> dict[str, Any]:
    import numpy as np

    result = parse_json(fields)
    offset = 0
    for name, field in result.items():
        if isinstance(field, list):
            dtype, shape, order, is_scalar = field
            if np.dtype(dtype).kind not in _KINDS:
                raise TypeError(dtype)
            array = np.ndarray(shape, dtype, data, offset, order=order).copy(order)
            offset += array.nbytes
            result[name] = array[()] if is_scalar else array
    return result
