"""The package's own files in an output folder, grouped by the result that they belong to."""

import fnmatch
import glob
import json
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any

import h5py

from bam_pymc.errors import DamageError
from bam_pymc.results.kinds import RESULTS, kind_of
from bam_pymc.results.result import Result
from bam_pymc.results.study import SUFFIX
from bam_pymc.storage.checksums import check_netcdf
from bam_pymc.storage.netcdf import MAX_BYTES
from bam_pymc.storage.reading import MAX_JSON_BYTES, MEGABYTE, parse_json, read_bytes

PAGE, WORKBOOK, CHECKPOINT = "report.html", "results.xlsx", "mcb.checkpoint"
EXPORT, SIS = "bam.rdat", ("sis_assmt_template.csv", "sis_ts_template.csv")
DOCUMENT, PARTS, AUTHOR = "report.docx", "report_files", "Written by bam-pymc"
_EXPORTED = "### Written by bam_pymc from the fit "
_UNREADABLE = (
    *(OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)
_MAX_PAGE_BYTES = 500 * MEGABYTE


@dataclass
class Entry:
    """A saved result or study. ``name`` is its main file, and ``rests_on`` those of others."""

    name: str
    kind: str
    files: set[str]
    fingerprint: str = ""
    made_with: str = ""
    rests_on: set[str] = field(default_factory=set)
    damaged: bool = False


def entries(folder: Path) -> list[Entry]:
    """The results, then the studies. What cannot be read is not listed."""
    names = {path.name for path in folder.iterdir() if path.is_file()}
    found = []
    for kind in RESULTS:
        with suppress(*_UNREADABLE):
            found.append(_result(folder, kind))
    for name in sorted(names):
        if name.endswith(SUFFIX) and not name.startswith("."):
            with suppress(*_UNREADABLE):
                found.append(_study(folder / name, names))
    with suppress(*_UNREADABLE):
        found.append(_export(folder))
    for entry in found:
        entry.files &= names
    return found


def _result(folder: Path, kind: str) -> Entry:
    name = f"{kind}.nc"
    entry = Entry(name, kind, {name, *RESULTS[kind].beside})
    try:
        content = read_bytes(folder / name, MAX_BYTES)
        check_netcdf(content, name)
        with h5py.File(BytesIO(content)) as saved:
            texts = [saved.attrs["fingerprint"], saved.attrs.get("made_with", "")]
        entry.fingerprint, entry.made_with = (
            text.decode() if isinstance(text, bytes) else str(text) for text in texts
        )
    except DamageError:
        entry.damaged = True
    except _UNREADABLE:  # it is lost or damaged, but its summary may show that the rest are ours
        if "benchmark_se" not in _json(folder / RESULTS[kind].beside[0]):
            raise
    return entry


def _json(path: Path) -> Any:
    return parse_json(read_bytes(path, MAX_JSON_BYTES))


def _study(path: Path, names: set[str]) -> Entry:
    content, stem = _json(path), path.name.removesuffix(SUFFIX)
    kind, facts = content["kind"], content["facts"]
    declared = kind_of(kind)
    files = {path.name, *(f"{table}.csv" for table in content["tables"])}
    for pattern in (*declared.beside, *filter(None, (p.file for p in declared.pictures))):
        files |= {*fnmatch.filter(names, pattern.format(stem=glob.escape(stem)))}
    sources = facts.get("sources", [facts.get("source")])
    rests_on = {name.format(source=s) for name in declared.rests_on for s in sources} - {"fit.nc"}
    made_with = facts.get("made_with", "")
    return Entry(path.name, kind, files, content["fingerprint"], made_with, rests_on)


def export_header(base: Result) -> str:
    """The first line of an export, which tells it from ADMB's own file and names its fit."""
    return _EXPORTED + json.dumps([base.attrs["fingerprint"], base.attrs["made_with"]])


def _export(folder: Path) -> Entry:
    with (folder / EXPORT).open(encoding="ascii") as file:
        before, _, stamps = file.readline(1000).partition(_EXPORTED)
    fingerprint, made_with = parse_json(b"" if before else stamps.encode())
    return Entry(EXPORT, "fit", {EXPORT, *SIS}, fingerprint, made_with)


def report_files(folder: Path) -> set[str]:
    """The report in each form, unless the files of those names are the user's own."""
    found = set()
    with suppress(*_UNREADABLE):
        if f'href="{WORKBOOK}"'.encode() in read_bytes(folder / PAGE, _MAX_PAGE_BYTES):
            found.add(PAGE)
    with (
        suppress(*_UNREADABLE),
        zipfile.ZipFile(folder / WORKBOOK) as book,
        book.open("xl/workbook.xml") as sheets,
    ):
        if b'name="Contents"' in sheets.read(MEGABYTE):
            found.add(WORKBOOK)
    with (
        suppress(*_UNREADABLE),
        zipfile.ZipFile(folder / DOCUMENT) as document,
        document.open("docProps/core.xml") as about,
    ):
        if AUTHOR.encode() in about.read(MEGABYTE):
            found.add(DOCUMENT)
    return found | parts_in(folder)


def parts_in(folder: Path) -> set[str]:
    """The files that were written of the report's figures and tables."""
    patterns = "figure_[0-9][0-9][0-9].png", "table_[0-9][0-9][0-9].csv", "captions.csv"
    return {f"{PARTS}/{path.name}" for each in patterns for path in (folder / PARTS).glob(each)}
