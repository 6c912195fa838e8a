"""A stock's tables together: read from disk, changed, and written in canonical form."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from pathlib import Path

import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.notices import Notice, warning
from bam_pymc.storage import together, write_file
from bam_pymc.tables.cells import as_text, spell
from bam_pymc.tables.delimited import read_file, read_text
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.headers import Heading
from bam_pymc.tables.kinds import kind_of, table_key
from bam_pymc.tables.locate import Location

_NOT_A_FILE_NAME = re.compile(r'[<>:"/\\|?*\x00-\x1f]|^\.|^~\$|^\s*$')


@dataclass(frozen=True, eq=False)
class Tables:
    """Validated tables by name. Each frame's index is the row's line number in its file."""

    frames: dict[str, pd.DataFrame]
    sources: dict[str, str]
    notes: tuple[Notice, ...] = ()
    warnings: dict[str, list[Notice]] = field(default_factory=dict)
    """By table, what its file holds and its frame does not."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.frames[name]

    def __contains__(self, name: object) -> bool:
        return name in self.frames

    def joined(self, other: "Tables") -> "Tables":
        """These tables, with others added or put in their place."""
        kept = {name: found for name, found in self.warnings.items() if name not in other}
        notes = tuple(dict.fromkeys(self.notes + other.notes))
        return Tables(
            self.frames | other.frames, self.sources | other.sources, notes, kept | other.warnings
        )

    def error(self, name: str, line: int | None, cause: str) -> InputError:
        """An error that names a table's file and, if given, a line of it."""
        place = "" if line is None else f"line {line}"
        return InputError(self.sources.get(name, name), place, cause)

    def to_text(self) -> dict[str, str]:
        """Each table as canonical CSV, which depends on its values and on nothing else."""
        return {name: _csv(name, self.frames[name]) for name in sorted(self.frames)}

    @classmethod
    def from_text(cls, texts: Mapping[str, str]) -> "Tables":
        """Validate tables given as CSV text. This is the inverse of `to_text`."""
        return _validate({n: partial(read_text, f"{n}.csv", text) for n, text in texts.items()})

    @classmethod
    def from_file(cls, name: str, path: Path) -> "Tables":
        """One table, from a text file of any name, or from a folder or workbook that holds it."""
        if path.is_dir() or path.suffix.lower() == ".xlsx":
            return read_tables(path, [name])
        return _validate({name: partial(read_file, path)})

    def write(self, folder: Path) -> None:
        """Write each table as canonical CSV to NAME.csv in a folder, which is made if need be."""
        folder, texts = Path(folder), self.to_text()
        seen: dict[str, str] = {}
        for name in texts:
            if _NOT_A_FILE_NAME.search(name):
                raise InputError(folder, "", f"{name!r} cannot name a file. Rename the table.")
            if (other := seen.setdefault(table_key(name), name)) != name:
                raise InputError(folder, "", f"{other!r} and {name!r} name one file. Rename one.")
        with together():
            for name, text in texts.items():
                write_file(folder / f"{name}.csv", text)


def read_tables(path: Path, required: Iterable[str], optional: Iterable[str] = ()) -> Tables:
    """Read and validate the named tables from a folder or an .xlsx workbook.

    Names match files or sheets whatever their letter case, and key the result as given.
    """
    location = Location(path)
    names = dict.fromkeys([*required, *(name for name in optional if name in location)])
    return _validate({name: partial(location.read, name) for name in names}, location.notes)


def _validate(
    readers: Mapping[str, Callable[[Heading], Grid]], notes: Iterable[Notice] = ()
) -> Tables:
    frames, sources, warnings, all_notes = {}, {}, {}, list(notes)
    for name, read in readers.items():
        grid, frames[name] = kind_of(name).load(read)
        sources[name] = grid.source + (" (transposed)" if grid.transposed else "")
        all_notes += grid.notes
        warnings[name] = _losses(table_key(name), grid)
    return Tables(frames, sources, tuple(all_notes), warnings)


def _losses(name: str, grid: Grid) -> list[Notice]:
    """The texts name no path, so that they are the same wherever the tables lie."""
    columns = grid.lost_columns.items()
    return [
        *(warning("rows.TABLE", f"In {name}, {text}", name) for text in grid.lost_rows),
        *(warning("columns.TABLE.COLUMN", f"In {name}, {text}", name, c) for c, text in columns),
        *(warning("values.TABLE", f"In {name}, {text}", name) for text in grid.doubtful),
    ]


def _csv(name: str, frame: pd.DataFrame) -> str:
    keys = [key for key in kind_of(name).keys if key in frame.columns]
    rows = frame.reset_index(drop=True).sort_values(keys, kind="stable")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, frame.columns))
    writer.writerows(map(_csv_cell, row) for row in rows.itertuples(index=False, name=None))
    return text.getvalue()


def _csv_cell(value: object) -> str:
    if pd.isna(value):
        return ""
    return spell(float(value) + 0.0) if isinstance(value, Real) else as_text(str(value))
