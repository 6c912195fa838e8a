"""Adding results to a folder, and moving aside those that they put out of date."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from bam_pymc.errors import InputError, WriteError
from bam_pymc.model import Model
from bam_pymc.results.identity import same_model
from bam_pymc.results.inventory import CHECKPOINT, EXPORT, SIS, Entry, entries, report_files
from bam_pymc.results.result import load_result
from bam_pymc.results.stamps import of_this_code, stamp
from bam_pymc.storage import dated_folder, locked, tell, together, write_file
from bam_pymc.user_cache import cache_root, content_of

OUTDATED = "outdated"
_open: ContextVar[Path | None] = ContextVar("publishing", default=None)


@contextmanager
def publishing(model: Model | None, folder: str | Path) -> Iterator[None]:
    """Hold a folder. When the block ends, save all that it wrote and move what is out of date.

    After a failure the folder is as it was. Blocks may nest, and then count as one. With no model,
    only what rests on the files that are replaced is out of date.
    """
    place = Path(folder).absolute()
    if _open.get() == place:
        yield
        return
    token = _open.set(place)
    try:
        with locked(folder):
            finished: dict[Path, bytes] = {}
            with _rescuing(finished, place), together() as pending:
                yield
                finished |= pending.files
                changed = {
                    path.relative_to(place).as_posix()
                    for path, content in pending.files.items()
                    if path.is_relative_to(place) and content_of(path) != content
                }
                written = {path.name for path in pending.files if path.parent == place}
                found = entries(place)
                names = sorted(_outdated(model, place, found, written, changed))
                store = dated_folder(place / OUTDATED)
                pending.moves |= {place / name: store / name for name in names}
            if names:
                where = Path(folder) / store.relative_to(place)
                for name in (e.name for e in found if e.damaged and e.name in names):
                    tell(f"{Path(folder) / name} failed its checksum, so it was not used.")
                tell(f"Moved what is now out of date into {where}: {', '.join(names)}")
    finally:
        _open.reset(token)


@contextmanager
def _rescuing(files: dict[Path, bytes], folder: Path) -> Iterator[None]:
    """If finished files cannot be saved in their folder, keep them elsewhere and say where."""
    try:
        yield
    except WriteError as error:
        own = {p.relative_to(folder): c for p, c in files.items() if p.is_relative_to(folder)}
        for parent in (cache_root(), Path(tempfile.gettempdir()) / "bam-pymc") if own else ():
            kept = dated_folder(parent / "unsaved")
            with suppress(WriteError):
                with together():
                    for name, content in own.items():
                        write_file(kept / name, content)
                cause = f"{error.cause} The new results are in {kept}: copy them from there."
                break
        else:
            raise
        raise WriteError(error.source, error.place, cause) from None


def _outdated(
    model: Model | None, folder: Path, found: list[Entry], written: set[str], changed: set[str]
) -> set[str]:
    moved: set[str] = set()
    for entry in found:  # results come before the studies that rest on them
        if entry.rests_on & (moved | changed) or (model and not _current(entry, model, folder)):
            moved |= entry.files
        elif entry.name in changed:
            moved |= entry.files - written
    if "fit.nc" in moved:
        moved |= {
            name for name in (CHECKPOINT, f"{CHECKPOINT}-journal") if (folder / name).exists()
        }
    ours = {name for entry in found for name in entry.files}
    # The same model's fit, made again, is the fit that the report shows.
    refit = {name for entry in found if entry.kind == "fit" for name in entry.files}
    if (moved | (changed - refit)) - {EXPORT, *SIS}:
        moved |= report_files(folder)
    return moved | {name for name in changed - ours if (folder / name).is_file()}


def _current(entry: Entry, model: Model, folder: Path) -> bool:
    """Whether a saved result or study is what this code would make of this model."""
    is_result = entry.name.endswith(".nc")
    if not is_result and not entry.fingerprint:  # a user's own study, of no model
        return True
    if not entry.rests_on and not of_this_code(entry.made_with):
        return False
    if entry.made_with and entry.made_with != stamp(model, entry.kind):
        return False
    if same_model({entry.fingerprint}, model):
        return True
    try:
        return is_result and same_model(load_result(folder / entry.name), model)
    except InputError:
        return False
