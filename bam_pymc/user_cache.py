"""The user's cache folder, and writing to it while other processes may be reading."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path


def cache_root() -> Path:
    root = os.environ.get("BAM_PYMC_CACHE")
    return Path(root).expanduser().absolute() if root else user_cache_path("bam-pymc")


def content_of(path: Path) -> bytes | None:
    """A file's content, or None if it cannot be read."""
    try:
        return path.read_bytes()
    except OSError:
        return None


def store(path: Path, content: bytes) -> None:
    """Write a file whole, or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError:
        if content_of(path) != content:  # Windows refuses while another writer's copy is open.
            raise
    finally:
        with suppress(OSError):
            draft.unlink()
