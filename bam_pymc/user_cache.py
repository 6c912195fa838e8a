"""The user's cache folder, and writing to it while other processes may be reading."""

import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from errno import EBUSY
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

WAITS = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5)
"""The seconds between tries at a file that another program holds."""


def cache_root() -> Path:
    root = os.environ.get("BAM_PYMC_CACHE")
    return Path(root).expanduser().absolute() if root else user_cache_path("bam-pymc")


def content_of(path: Path) -> bytes | None:
    """A file's content, or None if it cannot be read."""
    try:
        return path.read_bytes()
    except OSError:
        return None


def patiently(action: Callable[..., object], *arguments: Any, **options: Any) -> None:
    """Rename or remove a file. On Windows that fails for a moment while a scanner holds it."""
    for wait in (*WAITS, None):
        try:
            action(*arguments, **options)
            return
        except OSError as error:
            if wait is None or not (isinstance(error, PermissionError) or error.errno == EBUSY):
                raise
            time.sleep(wait)


def store(path: Path, content: bytes) -> None:
    """Write a file whole, or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        patiently(draft.replace, path)
    except OSError:
        if content_of(path) != content:  # Windows refuses while another writer's copy is open.
            raise
    finally:
        with suppress(OSError):
            patiently(draft.unlink)
