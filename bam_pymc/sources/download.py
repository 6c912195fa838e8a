"""NOAA's files in the user's cache, each downloaded once and checked against its SHA-256."""

import hashlib
import logging
import os
import sys
import tempfile
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.sources.catalogue import Remote, Source
from bam_pymc.user_cache import cache_root, content_of, store

REPOSITORY = "Nikolai-Klibansky/bamExtras"
DEFAULT_URL = f"https://raw.githubusercontent.com/{REPOSITORY}"
OWNER = "NOAA's Southeast Fisheries Science Center (Beaufort)"
TIMEOUT = 30
"""Seconds for which a server may be silent."""


class _DownloadError(Exception):
    """Why a download failed, as part of a sentence."""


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
        say(
            f"Downloading {' and '.join(file.name for file in missing)} for {source.name} from "
            f"{base}.\nThis is the work of {OWNER}, as published in {REPOSITORY} at commit "
            f"{source.commit[:7]}. It will be kept in {folder}."
        )
    for count, file in enumerate(missing):
        path = folder / file.name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            store(path, _download(_address(base, source, file), file))
        except _DownloadError as failure:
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


def _download(url: str, file: Remote) -> bytes:
    """A file's checked content. It arrives outside the cache, which a failure leaves as it was."""
    import pooch
    import requests

    if not url.lower().startswith(("http://", "https://")):
        raise _DownloadError("BAM_PYMC_DATA_URL must start with https:// or http://")
    log = pooch.get_logger()
    level, downloader = log.level, pooch.HTTPDownloader(timeout=TIMEOUT)
    log.setLevel(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            saved = pooch.retrieve(url, file.sha256, file.name, scratch, downloader=downloader)
            return Path(saved).read_bytes()
    except requests.HTTPError as error:
        status = getattr(error.response, "status_code", "")
        raise _DownloadError(f"the server answered with HTTP error {status}") from None
    except requests.exceptions.ChunkedEncodingError:
        raise _DownloadError("the transfer was cut off") from None
    except requests.exceptions.SSLError:
        raise _DownloadError("the secure connection failed; a proxy may be in the way") from None
    except requests.RequestException:
        raise _DownloadError("the server cannot be reached, or has stopped answering") from None
    except OSError as error:
        raise _DownloadError(f"the temporary folder cannot take it ({error.strerror})") from None
    except ValueError:
        cause = "what arrived has the wrong SHA-256 hash, so it is cut off or is another file"
        raise _DownloadError(cause) from None
    finally:
        log.setLevel(level)
