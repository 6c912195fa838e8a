"""The result of any analysis that comes down to tables: a profile, a projection, a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bam_pymc.errors import InputError, suggest
from bam_pymc.model import Model
from bam_pymc.notices import Notice, keys_of, with_keys
from bam_pymc.results.files import json_bytes, write_csv
from bam_pymc.results.shares import worded
from bam_pymc.results.stamps import stamp
from bam_pymc.storage import checksums, locked, together, write_file
from bam_pymc.storage.reading import MAX_JSON_BYTES, LimitError, parse_json, read_bytes
from bam_pymc.summary import Summary, number

FORMAT = 1
SUFFIX = ".study.json"
_WIDEST_CELL = 256
"""In bytes. A column's type must not ask for room that its values do not need."""


@dataclass(repr=False, eq=False)
class Study:
    """Named tables, with a verdict. ``study["name"]`` is a DataFrame.

    Attributes
    ----------
    kind
        The analysis, such as "retro"; ``bam_pymc.figures.plot_<kind>`` draws it.
    tables
        Flat DataFrames, each saved as ``NAME.csv``.
    shown
        The tables that are short enough to print and to put in the report.
    lines
        The findings, in a sentence each.
    facts
        Single values and settings, such as the seed.
    problems
        The warnings that say what did not converge. ``cautions`` are the other warnings.
    """

    kind: str
    title: str
    tables: dict[str, pd.DataFrame]
    shown: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    problems: list[Notice] = field(default_factory=list)
    cautions: list[Notice] = field(default_factory=list)
    model_name: str = ""
    caveat: str = ""
    fingerprint: str = ""
    _made_with: str = field(default="", kw_only=True)

    @classmethod
    def of(
        cls,
        model: Model,
        kind: str,
        title: str,
        tables: dict[str, pd.DataFrame],
        *,
        problems: Sequence[Notice] = (),
        cautions: Sequence[Notice] = (),
        **rest: Any,
    ) -> Self:
        """A study that records which model it is of, and repeats that model's warnings."""
        rest |= {"problems": list(problems), "cautions": [*cautions, *model.spec.doubts]}
        origin = {"model_name": model.settings.name, "caveat": model.settings.caveat}
        rest["_made_with"] = stamp(model, kind)
        return cls(kind, title, tables, **{"fingerprint": model.spec.fingerprint, **origin, **rest})

    @property
    def converged(self) -> bool:
        """Whether it has no problems. A verification that finds a difference has one."""
        return not self.problems

    @property
    def fits_converged(self) -> bool:
        """Whether its own numbers can be trusted, even if they differ from ADMB's."""
        return bool(self.facts.get("fit_converged", self.converged))

    @property
    def warnings(self) -> list[Notice]:
        return with_keys([*self.problems, *self.cautions], {})  # a user's study may hold plain text

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise KeyError(f"no table '{name}'. {suggest(name, self.tables)}")
        return self.tables[name]

    def save(self, folder: str | Path, stem: str | None = None) -> Path:
        """Write each table as CSV, and the whole study as a file that :func:`load_study` reads.

        Parameters
        ----------
        folder
            Where to write. It is made if it does not exist.
        stem
            The start of the study's own file name. By default it is the kind of study.
        """
        path = Path(folder) / f"{stem or self.kind}{SUFFIX}"
        with locked(folder), together():
            self._write(path)
        return path

    def _write(self, path: Path) -> None:
        for name, table in self.tables.items():
            marked = (
                table
                if self.fits_converged or "converged" in table
                else table.assign(converged=False)
            )
            if self.facts.get("verified") is False:
                marked = marked.assign(verified=False)
            write_csv(marked, path.parent / f"{name}.csv")
        content = {f.name: getattr(self, f.name) for f in fields(Study)}
        hidden = {"made_with": content.pop("_made_with"), "keys": keys_of(self.warnings)}
        hidden[checksums.KEY] = checksums.BLANK
        content["facts"] = self.facts | {name: value for name, value in hidden.items() if value}
        content["tables"] = {
            name: {
                str(column): {
                    "type": str(values.dtype),
                    "values": [None if pd.isna(v) else v for v in values],
                }
                for column, values in table.items()
            }
            for name, table in self.tables.items()
        }
        text = json_bytes({"format": FORMAT, "converged": self.converged, **content})
        write_file(path, checksums.signed_json(text))

    def _summary(self) -> Summary:
        # The problems of a verification are differences from ADMB, which its first line states.
        lines = [
            *([] if self.converged or "verified" in self.facts else ["NOT CONVERGED."]),
            *self.lines,
            *filter(None, [self.caveat]),
        ]
        decimals = self.facts.get("decimals", {})
        tables = [self._printed(self.tables[name], decimals.get(name)) for name in self.shown]
        return Summary(
            f"{self.title}: {self.model_name}".rstrip(": "), lines, self.warnings, tables
        )

    def _printed(self, table: pd.DataFrame, decimals: int | None = None) -> pd.DataFrame:
        shown = table.copy()
        for name in table.select_dtypes(float) if decimals else ():
            shown[name] = table[name].map(lambda v: "-" if pd.isna(v) else f"{v:.{decimals}f}")
        for (row, column), words in worded(table, self.facts).items():
            name = table.columns[column]
            if pd.api.types.is_float_dtype(shown[name]):
                shown[name] = table[name].map(number)
            shown.iloc[row, column] = words
        return shown.set_index(table.columns[0])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def _column(values: list[Any], type: str) -> pd.Series:
    dtype = pd.api.types.pandas_dtype(type)
    if getattr(dtype, "itemsize", 0) > _WIDEST_CELL:
        raise ValueError(type)
    return pd.Series(values, dtype=dtype)


def load_study(path: str | Path) -> Study:
    """Read a ``.study.json`` file.

    Parameters
    ----------
    path
        A file that :meth:`Study.save` or a command wrote.
    """
    text = read_bytes(path, MAX_JSON_BYTES)
    checksums.check_json(text, path)
    try:
        content = parse_json(text)
        version = content.pop("format")
        if version <= FORMAT:
            del content["converged"]
            content["tables"] = {
                name: pd.DataFrame({key: _column(**column) for key, column in table.items()})
                for name, table in content["tables"].items()
            }
            content["facts"].pop(checksums.KEY, None)
            made_with = content["facts"].pop("made_with", "")
            keys = content["facts"].pop("keys", {})
            content |= {name: with_keys(content[name], keys) for name in ("problems", "cautions")}
            return Study(**content, _made_with=made_with)
    except LimitError as error:
        raise InputError(path, "", str(error)) from None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise InputError(path, "", "this is not a saved study, or it is damaged") from None
    raise InputError(path, "format", f"format {version} needs a newer bam_pymc")
