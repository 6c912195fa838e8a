"""What differs between two models, as named changes that can be made one at a time."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bam_pymc.diagnostics.refits import LATER_SECTIONS
from bam_pymc.model import Model
from bam_pymc.observations.base import key_of
from bam_pymc.spec import document
from bam_pymc.spec.sections.settings import MODEL_SECTIONS
from bam_pymc.spec.specification import Specification
from bam_pymc.tables import Tables

YEARS, EXTENSIONS = "years", "extensions"
_WINDOWS = ("deviations", "after_deviations", "late_penalty")
_SECTIONS = ("life_history", *(s for s in MODEL_SECTIONS if s not in (YEARS, "life_history")))
type Parts = dict[tuple[str, str], pd.DataFrame]
"""Rows, by table and by the name of their series."""


def _parts(model: Model) -> Parts:
    found: Parts = {}
    for table, frame in model.tables.frames.items():
        if table in ("removals", "indices"):
            kind = frame["kind"] if table == "removals" else table
            names = kind + "." + frame["fleet" if table == "removals" else "index"]
            found |= {(table, str(name)): rows for name, rows in frame.groupby(names, sort=False)}
        else:
            found[table, table] = frame
    return found


def _at(content: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        content = content.get(key) if isinstance(content, dict) else None
    return content


@dataclass
class Differences:
    """A change is a series or table of both models, the years, or a section of the model file.

    A series that only one model has comes or goes with its section. Windows of years that follow
    the last year, such as that of the recruitment deviations, go with the years.
    """

    old: Model
    new: Model

    def __post_init__(self) -> None:
        self._parts = _parts(self.old), _parts(self.new)
        spans = self.old.settings.years, self.new.settings.years
        self.shared = max(spans[0][0], spans[1][0]), min(spans[0][1], spans[1][1])

    def _split(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Those of the years that the models share, and the others."""
        if "year" not in rows:
            return rows, rows[:0]
        inside = rows["year"].between(*self.shared) | (not self._windows)
        return rows[inside], rows[~inside]

    @cached_property
    def _windows(self) -> dict[str, tuple[str, ...]]:
        """The keys that go with the years, each with its path."""
        old, new = self.old.settings, self.new.settings
        paths = [("recruitment", key) for key in _WINDOWS] + [("yearly", "reference_years")]
        found: dict[str, tuple[str, ...]] = {".".join(path): path for path in paths}
        for name in old.fleets_and_surveys.keys() & new.fleets_and_surveys.keys():
            key = "years" if name.startswith("indices.") else "fill"
            found[f"{key_of(name)}.{key}"] = (*name.split(".", 1), key)
        return {YEARS: (YEARS,), **found} if old.years != new.years else {}

    def _content(self, made: Collection[str]) -> document.Document:
        old, new = self.old.spec.content, self.new.spec.content
        taken = [*made, *["ignore_removals"] * bool({"landings", "discards"} & {*made})]
        content = {key: value for key, value in old.items() if key not in (*taken, *LATER_SECTIONS)}
        content |= {key: new[key] for key in taken if key in new}
        source = new if YEARS in made else old
        windows = {key: _at(source, path) for key, path in self._windows.items()}
        return document.changed(
            content, {k: v for k, v in windows.items() if v != _at(content, self._windows[k])}
        )

    @cached_property
    def names(self) -> list[str]:
        """Every change, in the usual order: revised data, the years, and then the settings."""
        old, new = self._parts
        found = []
        for key in (key for key in new if key in old):
            texts = [
                sorted(
                    self._split(side[key])[0]
                    .dropna(axis=1, how="all")
                    .to_csv(index=False)
                    .split("\n")
                )
                for side in (old, new)
            ]
            found += [f"data.{key[1]}"] * (texts[0] != texts[1])
        found += [YEARS] * bool(self._windows)
        before, after = self._content([]), self._content(_SECTIONS)
        lone = {self._section(key) for key in old.keys() ^ new.keys()}
        found += [s for s in _SECTIONS if before.get(s) != after.get(s) or s in lone]
        added = [m.spec.additions.digest if m.spec.extensions else "" for m in (self.old, self.new)]
        return found + [EXTENSIONS] * (added[0] != added[1])

    @staticmethod
    def _section(key: tuple[str, str]) -> str:
        """Where a series of only one model belongs. A table of its own is read only when named."""
        return key[1].partition(".")[0] if key[0] != key[1] else ""

    def model(self, made: Collection[str]) -> Model:
        """The old model with some of the changes made. It raises if they need others."""
        (old, new), frames = self._parts, dict[str, list[pd.DataFrame]]()
        for key in old | new:
            if key in old and key in new:
                inside = self._split((new if f"data.{key[1]}" in made else old)[key])[0]
                rows = [inside, self._split((new if YEARS in made else old)[key])[1]]
            elif not (section := self._section(key)) or (section in made) == (key in new):
                rows = [(old | new)[key]]
            else:
                continue
            frames.setdefault(key[0], []).extend(rows if len(rows[-1]) else rows[:1])
        texts = {name: pd.concat(parts).to_csv(index=False) for name, parts in frames.items()}
        spec = (self.new if EXTENSIONS in made else self.old).spec
        rest = spec.source, "", spec.folder, Tables.from_text(texts), spec.extensions
        return Model(Specification(self._content(made), *rest))
