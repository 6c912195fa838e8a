"""One writer at a time in a folder. The system frees the lock when its holder dies."""

import errno
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bam_pymc.errors import WriteError

NAME = ".bam-pymc.lock"
POLL_SECONDS = 0.1
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_held: set[tuple[int, Path]] = set()


def tell(text: str) -> None:
    """Say something on the standard error stream, whatever its encoding or state."""
    if sys.stderr is not None:
        encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
        with suppress(OSError):  # a closed log is no reason to lose a job
            safe = text.encode(encoding, "backslashreplace").decode(encoding)
            print(safe, file=sys.stderr, flush=True)


@contextmanager
def locked(folder: str | Path) -> Iterator[None]:
    """Make a folder and hold it, after waiting for any other holder. Calls may nest."""
    folder = Path(folder)
    key = (threading.get_ident(), folder.resolve())
    if key in _held:
        yield
        return
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(_wait(key[1] / NAME, folder))
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                cause = f"the folder cannot be written: {error.strerror}. Nothing was changed."
                raise WriteError(folder, "", cause) from None
            tell(f"Warning: {folder} is on a drive without locks. Run one command at a time in it.")
        _held.add(key)
        stack.callback(_held.discard, key)
        yield


def _wait(path: Path, folder: Path) -> Callable[[], None]:
    if not (release := _take(path)):
        tell(f"Waiting for {folder}, which another bam-pymc command is using.")
    while not release:
        time.sleep(POLL_SECONDS)
        release = _take(path)
    return release


if sys.platform == "win32":
    from filelock import FileLock, Timeout

    def _take(path: Path) -> Callable[[], None] | None:
        """The function that frees the lock, or None if another has it."""
        if not path.exists():
            # A folder that forbids writing must fail, not look like one that is in use.
            probe = path.with_name(f"{path.name}.{os.getpid()}.{threading.get_ident()}")
            probe.touch()
            probe.unlink()
        lock = FileLock(path)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            return None
        return lock.release

    def is_open_elsewhere(path: Path) -> bool:
        """Windows says so itself, by refusing to rename the file."""
        return False

else:
    import fcntl

    def _take(path: Path) -> Callable[[], None] | None:
        """As on Windows. The filelock package would leave its file in the user's folder here."""
        with ExitStack() as stack:
            file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, file)
            with suppress(OSError):  # so that colleagues who share the folder can wait for it
                os.fchmod(file, 0o666)
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if not os.path.samestat(os.fstat(file), path.stat()):
                    return None  # its last holder has just removed it
            except (BlockingIOError, FileNotFoundError):
                return None
            stack.enter_context(suppress(OSError))
            stack.callback(path.unlink)
            return stack.pop_all().close

    def is_open_elsewhere(path: Path) -> bool:
        """Whether a program has a lock on a file, as HDF5 has on each that it holds open."""
        try:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False
