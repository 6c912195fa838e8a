"""Keeps compiled programs on disk, each as an `.npz` file of its image and a checksum."""

import hashlib
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from bam_pymc.engine.contract import Graph
from bam_pymc.engine.machine_code import host
from bam_pymc.engine.native import Image, NativeProgram, build_image
from bam_pymc.user_cache import cache_root, store

MAX_ENTRIES = 200


def cache_folder() -> Path:
    return cache_root() / "programs"


@cache
def _engine_digest() -> str:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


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
    store(entry, archive.getvalue())


def _prune(folder: Path) -> None:
    with suppress(OSError):  # Another process may be pruning too.
        entries = sorted(folder.glob("*.npz"), key=lambda path: -path.stat().st_mtime)
        for entry in entries[MAX_ENTRIES:]:
            for path in folder.glob(f"{entry.stem}.*"):
                path.unlink(missing_ok=True)


def _warn_unwritable(folder: Path, error: OSError) -> None:
    warnings.warn(
        f"Cannot write to the cache {folder} ({error.strerror}), so each run compiles afresh. "
        "Set BAM_PYMC_CACHE to a writable folder.",
        stacklevel=2,
    )


def native_program(key: str | None, build: Callable[[], Graph]) -> NativeProgram:
    """The program for a key, from the disk if it is there. Processes that race compile it once."""
    if key is None:
        return NativeProgram(build_image(build()))
    identity = repr((key, _engine_digest(), host()))
    folder = cache_folder()
    entry = folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.npz"
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(entry.with_suffix(".lock")))
        except OSError as error:
            if (image := _read(entry)) is None:
                _warn_unwritable(folder, error)
            return NativeProgram(image or build_image(build()))
        image = _read(entry)
        fresh = image is None
        image = image or build_image(build())
        try:
            if fresh:
                _write(entry, image)
                _prune(folder)
            else:
                entry.touch()
        except OSError as error:
            if fresh:
                _warn_unwritable(folder, error)
        return NativeProgram(image)
