"""The package's own files in an output folder, grouped by the result that they belong to."""

import json
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import h5py

from bam_pymc.results.result import Result
from bam_pymc.results.study import SUFFIX

PAGE, WORKBOOK, CHECKPOINT = "report.html", "results.xlsx", "mcb.checkpoint"
EXPORT = "bam.rdat"
_EXPORTED = "### Written by bam_pymc from the fit "
_BESIDE = {
    "fit": ("fit.json", "time_series.csv", "parameters.csv", "benchmarks.csv"),
    "posterior": ("sample.json",),
    "mcb": ("mcb.json", "mcb_trials.csv", "mcb_running_se.csv"),
    "cut": ("cut.json",),
    "combined": ("combined.json",),
}
_RESTS_ON = {
    "comparison": {"posterior.nc", "mcb.nc", "cut.nc"},
    "prior_sensitivity": {"posterior.nc"},
    "combined": {"combined.nc"},
    "loo": {"combined.nc"},
}
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, zipfile.BadZipFile)


@dataclass
class Entry:
    """A saved result or study. ``name`` is its main file, and ``rests_on`` those of others."""

    name: str
    kind: str
    files: set[str]
    fingerprint: str = ""
    made_with: str = ""
    rests_on: set[str] = field(default_factory=set)


def entries(folder: Path) -> list[Entry]:
    """The results, then the studies. No array is read, and what cannot be read is not listed."""
    names = {path.name for path in folder.iterdir() if path.is_file()}
    found = []
    for kind in _BESIDE:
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
    entry = Entry(name, kind, {name, *_BESIDE[kind]})
    try:
        with (folder / name).open("rb") as file, h5py.File(file) as saved:
            texts = [saved.attrs["fingerprint"], saved.attrs.get("made_with", "")]
        entry.fingerprint, entry.made_with = (
            text.decode() if isinstance(text, bytes) else str(text) for text in texts
        )
    except _UNREADABLE:  # it is lost or damaged, but its summary may show that the rest are ours
        if "benchmark_se" not in json.loads((folder / _BESIDE[kind][0]).read_bytes()):
            raise
    return entry


def _study(path: Path, names: set[str]) -> Entry:
    content, stem = json.loads(path.read_bytes()), path.name.removesuffix(SUFFIX)
    kind, facts = content["kind"], content["facts"]
    files = {path.name, *(f"{table}.csv" for table in content["tables"])}
    rests_on = _RESTS_ON.get(kind, set())
    if kind == "projections":
        rests_on = {f"{facts['source']}.nc"} - {"fit.nc"}
    elif kind not in ("prior_sensitivity", "verify"):
        files.add("comparison_gap.png" if kind == "comparison" else f"{stem}.png")
    if kind == "production":
        files |= {f"{stem}.nc", f"{stem}.json"}
    if kind == "residuals":
        files |= {"residuals_spay.png", "residuals_osa.png"}
        files |= {n for n in names if n.startswith("residuals_pearson_") and n.endswith(".png")}
    made_with = facts.get("made_with", "")
    return Entry(path.name, kind, files, content["fingerprint"], made_with, rests_on)


def export_header(base: Result) -> str:
    """The first line of an export, which tells it from ADMB's own file and names its fit."""
    return _EXPORTED + json.dumps([base.attrs["fingerprint"], base.attrs["made_with"]])


def _export(folder: Path) -> Entry:
    with (folder / EXPORT).open(encoding="ascii") as file:
        before, _, stamps = file.readline(1000).partition(_EXPORTED)
    fingerprint, made_with = json.loads("" if before else stamps)
    return Entry(EXPORT, "fit", {EXPORT}, fingerprint, made_with)


def report_files(folder: Path) -> set[str]:
    """The page and the workbook, unless the files of those names are the user's own."""
    found = set()
    with suppress(OSError):
        if f'href="{WORKBOOK}"'.encode() in (folder / PAGE).read_bytes():
            found.add(PAGE)
    with suppress(*_UNREADABLE), zipfile.ZipFile(folder / WORKBOOK) as book:
        if b'name="Contents"' in book.read("xl/workbook.xml"):
            found.add(WORKBOOK)
    return found
