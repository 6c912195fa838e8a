"""Keeps compiled C programs on disk.

An entry is an `.npz` file that holds the whole image with its checksum, and an `.so` file that is
a copy of its library for the loader. The copy is compared with the image before it is loaded.
"""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from bam_pymc.engine.compiler import find_compiler, fingerprint, working_options
from bam_pymc.engine.contract import Graph, UnsupportedError
from bam_pymc.engine.native import Image, NativeProgram, build_image
from bam_pymc.storage import write_scratch
from bam_pymc.user_cache import cache_root

MAX_ENTRIES = 200


def cache_folder() -> Path:
    return cache_root() / "programs"


@cache
def _engine_digest() -> str:
    files = sorted(p for p in Path(__file__).parent.iterdir() if p.suffix in (".py", ".c", ".h"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _replace(path: Path, content: bytes) -> None:
    """Write a file atomically. The caller holds the entry's lock."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _read(entry: Path) -> Image | None:
    try:
        with entry.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            image = dict(archive)
        whole = str(image["digest"]) == _digest(image)
    except Exception:  # A damaged archive can fail in many ways, and all mean the same.
        return None
    return image if whole else None


def _digest(image: Image) -> str:
    parts = (name.encode() + image[name].tobytes() for name in sorted(image) if name != "digest")
    return hashlib.sha256(b"".join(parts)).hexdigest()


def _write(entry: Path, image: Image) -> None:
    archive = BytesIO()
    arrays: dict[str, Any] = image | {"digest": np.array(_digest(image))}
    np.savez(archive, **arrays)
    _replace(entry, archive.getvalue())


def _prune(folder: Path) -> None:
    with suppress(OSError):  # Another process may be pruning too.
        entries = sorted(folder.glob("*.npz"), key=lambda path: -path.stat().st_mtime)
        for entry in entries[MAX_ENTRIES:]:
            for path in folder.glob(f"{entry.stem}.*"):
                path.unlink(missing_ok=True)


def _load_temporarily(image: Image) -> NativeProgram:
    with tempfile.TemporaryDirectory(prefix="bam-pymc-", ignore_cleanup_errors=True) as folder:
        path = Path(folder) / f"{_digest(image)[:32]}.so"
        write_scratch(path, image["library"].tobytes())
        return NativeProgram(image, path)


def _load(entry: Path, image: Image) -> NativeProgram:
    # The loader reuses any library that it has opened by the same name, so the name has its hash.
    content = image["library"].tobytes()
    path = entry.with_suffix(f".{hashlib.sha256(content).hexdigest()[:16]}.so")
    try:
        if not path.exists() or path.read_bytes() != content:
            _replace(path, content)
        return NativeProgram(image, path)
    except (OSError, UnsupportedError):  # The folder is read-only or forbids execution.
        return _load_temporarily(image)


def _warn_unwritable(folder: Path, error: OSError) -> None:
    warnings.warn(
        f"Cannot write to the cache {folder} ({error.strerror}), so each run compiles afresh. "
        "Set BAM_PYMC_CACHE to a writable folder.",
        stacklevel=2,
    )


def native_program(key: str | None, build: Callable[[], Graph]) -> NativeProgram:
    """The program for a key, from the disk if it is there. Processes that race compile it once."""
    command = find_compiler()

    def compiled() -> Image:
        working_options(command)  # A broken compiler should fail before the graph is built.
        return build_image(build())

    if key is None:
        return _load_temporarily(compiled())
    identity = repr((key, _engine_digest(), fingerprint(command)))
    folder = cache_folder()
    entry = folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.npz"
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(entry.with_suffix(".lock")))
        except OSError as error:
            if (image := _read(entry)) is None:
                _warn_unwritable(folder, error)
            return _load_temporarily(image or compiled())
        image = _read(entry)
        fresh = image is None
        image = image or compiled()
        try:
            if fresh:
                _write(entry, image)
                _prune(folder)
            else:
                entry.touch()
        except OSError as error:
            if fresh:
                _warn_unwritable(folder, error)
        return _load(entry, image)
