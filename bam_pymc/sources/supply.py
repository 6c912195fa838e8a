"""A shipped assessment's tables and NOAA's results for it, as paths in the user's cache."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from bam_pymc.code_identity import results_hash
from bam_pymc.errors import InputError
from bam_pymc.sources.catalogue import Source, source_behind, source_of
from bam_pymc.sources.download import fetch, folder_of, say, unwritable
from bam_pymc.sources.making import make_tables, read_inputs
from bam_pymc.storage.reading import MEGABYTE, parse_json, read_bytes
from bam_pymc.user_cache import cache_root, content_of, store


def tables_folder(source: Source) -> Path:
    """The folder of a stock's tables, which are held to what its checked files give each time.

    The folder is named after its content. Processes that share it therefore write the same bytes,
    and a changed recipe has a folder of its own.
    """
    files = [source.files.dat, source.files.template]
    paths = fetch(source, *files)
    key = hashlib.sha256(f"{results_hash()} {source!r}".encode()).hexdigest()
    receipt = cache_root() / "receipts" / key[:24]
    texts = _made_before(source, receipt) or make_tables(source, read_inputs(*paths))
    folder = folder_of(source) / _folder_name(texts)
    advice = f"For tables to edit, run: bam-pymc init DIR --from {source.name}"
    for name, text in texts.items():
        path = folder / name
        if (found := content_of(path)) == text.encode():
            continue
        try:
            if found is not None:
                store(kept := path.with_name(f"{name}.changed"), found)
                say(f"{path} had changed. It is made again, and was moved to {kept.name}. {advice}")
            store(path, text.encode())
        except OSError as error:
            raise unwritable(source, path, error, files) from None
    for path in folder.glob("[!.]*"):
        if path.suffix.lower() in (".csv", ".tsv", ".txt") and path.name not in texts:
            raise InputError(path, "", f"this is not one of NOAA's tables; move it away. {advice}")
    if content_of(receipt) != (listing := json.dumps([folder.name, *texts]).encode()):
        with suppress(OSError):  # it only saves time
            store(receipt, listing)
    return folder


def _folder_name(texts: dict[str, str]) -> str:
    return f"tables-{hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:12]}"


def _made_before(source: Source, receipt: Path) -> dict[str, str] | None:
    """The tables that this code once made from the same files and recipe, if none has changed."""
    with suppress(OSError, ValueError, TypeError):
        folder, *names = parse_json(read_bytes(receipt, MEGABYTE))
        texts = {name: (folder_of(source) / folder / name).read_bytes().decode() for name in names}
        if _folder_name(texts) == folder:
            return texts
    return None


def results_file(model_file: str, given: str | Path | None) -> tuple[str | Path, str]:
    """The ADMB file to verify against. A stock's name, or none, stands for NOAA's own results.

    The second value says why its benchmarks are not those of its template, if that is known.
    """
    if given is None:
        source = source_behind(Path(model_file))
    elif Path(given).is_file() or not (source := source_of(str(given))):
        return given, ""
    if source is None:
        cause = (
            "NOAA's results are known only for the real assessments that bam-pymc stocks lists. "
            "Name ADMB's .rdat or .par file, or the assessment that this model is a copy of"
        )
        raise InputError(model_file, "", cause)
    return fetch(source, source.files.results)[0], source.other_benchmarks
