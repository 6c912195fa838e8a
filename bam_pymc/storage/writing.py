"""Files are built in memory, written under other names, and then renamed: all of them or none."""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path

from bam_pymc.errors import WriteError
from bam_pymc.storage.locking import is_open_elsewhere
from bam_pymc.user_cache import patiently


@dataclass
class Pending:
    """Files to write, and files to move first, by absolute path."""

    files: dict[Path, bytes] = field(default_factory=dict)
    moves: dict[Path, Path] = field(default_factory=dict)


_pending: ContextVar[Pending | None] = ContextVar("pending", default=None)


@contextmanager
def together() -> Iterator[Pending]:
    """Put off all writing until the outermost such block ends. After a failure nothing changes."""
    if outer := _pending.get():
        yield outer
        return
    token = _pending.set(pending := Pending())
    try:
        yield pending
    finally:
        _pending.reset(token)
    _commit(pending)


def write_file(path: str | Path, content: str | bytes) -> None:
    """Write a file whole, or not at all. Text is written as UTF-8."""
    with together() as pending:
        pending.files[Path(path).absolute()] = (
            content.encode() if isinstance(content, str) else content
        )


def dated_folder(parent: Path) -> Path:
    """A name for a new folder, in which to keep files that are replaced now."""
    now = f"{datetime.now():%Y-%m-%d_%H%M%S}"
    stores = (parent / (f"{now}_{n}" if n > 1 else now) for n in count(1))
    return next(store for store in stores if not store.exists())


@contextmanager
def _naming(path: Path, verb: str = "written") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        refused = isinstance(error, PermissionError) or error.errno == errno.EBUSY
        cure = "Close it if it is open, and check its permissions. " if refused else ""
        cause = f"cannot be {verb}: {error.strerror or error}. {cure}The earlier files are kept."
        raise WriteError(path, "", cause) from None


def _quietly(action: Callable[..., object], *arguments: Path) -> None:
    with suppress(OSError):
        patiently(action, *arguments)


def _spare(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:8]}.{suffix}")


def _make_folder(folder: Path, undo: ExitStack) -> None:
    if not folder.is_dir() and folder != folder.parent:
        _make_folder(folder.parent, undo)
        folder.mkdir(exist_ok=True)
        undo.callback(_quietly, Path.rmdir, folder)


def _require_free(path: Path, several: bool) -> None:
    if path.exists() and not path.is_file():
        raise OSError(errno.EEXIST, "a folder or a device has this name")
    if several:
        patiently(_require_closed, path)


def _require_closed(path: Path) -> None:
    if is_open_elsewhere(path):
        raise OSError(errno.EBUSY, "another program has it open")


def _draft(path: Path, content: bytes, undo: ExitStack) -> Path:
    _make_folder(path.parent, undo)
    draft = _spare(path, "partial")
    undo.callback(_quietly, Path.unlink, draft)
    with draft.open("xb") as file:
        file.write(content)
    if path.exists():
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        with suppress(OSError):
            shutil.copymode(path, draft)
    return draft


def _swap(draft: Path, path: Path, undo: ExitStack) -> Path:
    """Put a draft in place, and return the name under which any earlier file now is."""
    earlier = _spare(path, "earlier")
    if not os.path.lexists(path):
        patiently(draft.replace, path)
        undo.callback(_quietly, Path.unlink, path)
        return earlier
    if os.name != "nt":  # a second name leaves no moment without the file
        with suppress(OSError):
            os.link(path, earlier)
    if not earlier.exists():
        patiently(path.replace, earlier)

    def restore() -> None:
        with suppress(OSError):
            patiently(earlier.replace, path)
            patiently(earlier.unlink, missing_ok=True)  # renaming does nothing if both name one

    undo.callback(restore)
    patiently(draft.replace, path)
    return earlier


def _commit(pending: Pending) -> None:
    several = len(pending.files) + len(pending.moves) > 1
    drafts, replaced = {}, []
    with ExitStack() as undo:
        for path, content in pending.files.items():
            with _naming(path):
                _require_free(path, several)
                drafts[path] = _draft(path, content, undo)
        for path, target in pending.moves.items():
            with _naming(path, "moved"):
                _require_free(path, several)
                _make_folder(target.parent, undo)
                patiently(path.replace, target)
                undo.callback(_quietly, target.replace, path)
        for path, draft in drafts.items():
            with _naming(path):
                replaced.append(_swap(draft, path, undo))
        undo.pop_all()
    for path in replaced:
        _quietly(Path.unlink, path)
