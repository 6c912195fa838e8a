"""NOAA's files in the user's cache, each downloaded once and checked against its SHA-256."""

import hashlib
import os
import sys
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.sources.catalogue import Remote, Source
from bam_pymc.user_cache import cache_root, content_of, store

REPOSITORY = "Nikolai-Klibansky/bamExtras"
DEFAULT_URL = f"https://raw.githubusercontent.com/{REPOSITORY}"
OWNER = "NOAA's Southeast Fisheries Science Center (Beaufort)"


def folder_of(source: Source) -> Path:
    return cache_root() / "stocks" / source.name


def is_here(source: Source, file: Remote) -> bool:
    """Whether the cache has a true copy of a file."""
    content = content_of(folder_of(source) / file.name)
    return content is not None and hashlib.sha256(content).hexdigest() == file.sha256


def fetch(source: Source, *files: Remote) -> list[Path]:
    """The cache's copies of some files. Only those that are missing or damaged are downloaded."""
    folder, missing = folder_of(source), [file for file in files if not is_here(source, file)]
    base = os.environ.get("BAM_PYMC_DATA_URL", "").strip().rstrip("/") or DEFAULT_URL
    if missing:
        from bam_pymc.sources.transfer import DownloadError, download

        say(
            f"Downloading {' and '.join(file.name for file in missing)} for {source.name} from "
            f"{base}.\nThis is the work of {OWNER}, as published in {REPOSITORY} at commit "
            f"{source.commit[:7]}. It will be kept in {folder}."
        )
    for count, file in enumerate(missing):
        path = folder / file.name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            store(path, download(_address(base, source, file), file))
        except DownloadError as failure:
            cause = f"it could not be downloaded: {failure}."
            if path.exists():
                cause = f"the copy in the cache is damaged or is another file, and {cause}"
            advice = _by_hand(source, missing[count:], folder)
            raise InputError(source.name, file.name, f"{cause} {advice}") from None
        except OSError as error:
            raise unwritable(source, path, error, missing[count:]) from None
    return [folder / file.name for file in files]


def unwritable(source: Source, path: Path, error: OSError, files: list[Remote]) -> InputError:
    """The error for a file that the cache cannot take."""
    there = Path("FOLDER") / folder_of(source).relative_to(cache_root())
    cause = (
        f"it cannot be saved in {path.parent} ({error.strerror}). Set the environment variable "
        f"BAM_PYMC_CACHE to a FOLDER that you can write to. {_by_hand(source, files, there)}"
    )
    return InputError(source.name, path.name, cause)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _address(base: str, source: Source, file: Remote) -> str:
    return f"{base}/{source.commit}/{file.path}"


def _by_hand(source: Source, files: list[Remote], folder: Path) -> str:
    steps = [f"  {_address(DEFAULT_URL, source, f)}\n    as {folder / f.name}" for f in files]
    return "\n".join(["To supply what is needed by hand, save, unchanged,", *steps])
