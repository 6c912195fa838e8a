"""One finished ADMB run, from its ``.rdat``, ``.RData`` or ``.par``, looked up by loose names."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.reading.names import plain
from bam_pymc.admb.reading.par import parse_par
from bam_pymc.admb.reading.rdat import Matrix, parse_rdat, saved_rdat
from bam_pymc.admb.reading.rdata_files import is_rdata
from bam_pymc.admb.reading.text import MAX_RDAT_BYTES, read_text
from bam_pymc.errors import InputError
from bam_pymc.storage.reading import read_bytes


class Run:
    """What a result file holds. Names are matched without their case and separators.

    Attributes
    ----------
    scalars
        Parameters, fixed or not, and any other single numbers, under ADMB's names.
    phases
        Each parameter's phase, where a ``.rdat`` gives it.
    rows
        Each parameter's start and bounds, where a ``.rdat`` gives them.
    gradient
        ADMB's largest gradient component, if the file has it.
    vectors
        The deviations of a ``.par``.
    """

    def __init__(self, path: str | Path) -> None:
        self.source = str(path)
        self.scalars: dict[str, float] = {}
        self.phases: dict[str, float] = {}
        self.rows: dict[str, np.ndarray] = {}
        self.gradient: float | None = None
        self.vectors: dict[str, np.ndarray] = {}
        self.content: dict[str, Any] = {}
        self._sections: dict[str, dict[str, Any]] = {}
        self.is_par = False
        if is_rdata(path):
            self._take(saved_rdat(read_bytes(path, MAX_RDAT_BYTES), self.source))
        else:
            self._read(path)

    def _read(self, path: str | Path) -> None:
        text = read_text(path, MAX_RDAT_BYTES)
        suffix = Path(path).suffix.lower()
        self.is_par = suffix == ".par" or "Objective function value" in text[:200]
        if self.is_par:
            par = parse_par(read_text(path), self.source)
            self.objective, self.gradient = par.objective, par.gradient
            self.vectors = {plain(name): values for name, values in par.values.items()}
            self.scalars = {name: float(v[0]) for name, v in par.values.items() if v.size == 1}
        elif suffix == ".rdat" or "list(" in text[:2000]:
            self._take(parse_rdat(text, self.source))
        else:
            raise InputError(path, "", "this is neither ADMB's .rdat file nor its .par file")

    def _take(self, content: dict[str, Any]) -> None:
        self.content = content
        for section in ("spr.brps", "parms", "sel.parms", "parm.cons"):
            for name, value in self.section(section).items():
                if isinstance(value, np.ndarray) and value.shape == (8,):
                    self.rows[name] = value[:3]
                    self.phases[name], value = float(value[3]), float(value[7])
                if isinstance(value, float) and math.isfinite(value):
                    self.scalars.pop(name, None)
                    self.scalars[name] = value
        objective = self.find("like", ["lk.total"])
        if not isinstance(objective, float) or not math.isfinite(objective):
            cause = "there is no finite lk.total to compare with; try the .par file"
            raise InputError(self.source, "like", cause)
        self.objective = objective
        if isinstance(gradient := self.find("like", ["gradient.max"]), float):
            self.gradient = gradient

    def section(self, name: str) -> dict[str, Any]:
        """One of the ``.rdat``'s lists, or nothing. "" is the file's top level."""
        found = self.content.get(name) if name else self.content
        return found if isinstance(found, dict) else {}

    def key(self, section: str, names: Iterable[str]) -> str | None:
        """The file's own spelling of the first of some names that a section has."""
        if section not in self._sections:
            self._sections[section] = {plain(key): key for key in self.section(section)}
        known = self._sections[section]
        return next((known[plain(name)] for name in names if plain(name) in known), None)

    def find(self, section: str, names: Iterable[str]) -> Any:
        """The first of some entries that a section has, or None."""
        return self.section(section).get(self.key(section, names) or "")

    def scalar_key(self, names: Iterable[str]) -> str | None:
        """The file's own spelling of the first of some scalars that it has."""
        known = {plain(key): key for key in self.scalars}
        return next((known[plain(name)] for name in names if plain(name) in known), None)

    def scalar(self, *names: str) -> float | None:
        """The first of some scalars that the file has."""
        return self.scalars.get(self.scalar_key(names) or "")

    def column(self, section: str, names: Iterable[str]) -> pd.Series | None:
        """A column of a table by year or by age, less its missing values."""
        labels, values = self.find(section, ["year", "age"]), self.find(section, names)
        if not isinstance(labels, np.ndarray) or not isinstance(values, np.ndarray):
            return None
        if labels.shape != values.shape or len(np.unique(labels)) != labels.size:
            return None
        return pd.Series(values, labels).dropna()

    def matrix(self, section: str, names: Iterable[str]) -> pd.DataFrame | None:
        """A matrix with numeric labels. A vector by age comes as one row, labelled 0."""
        found = self.find(section, names)
        try:
            if isinstance(found, Matrix):
                rows, columns = (np.array(labels, float) for labels in (found.rows, found.columns))
                frame = pd.DataFrame(found.values, rows, columns)
            elif isinstance(found, dict):
                frame = pd.DataFrame([[*found.values()]], [0], np.array([*found], float), float)
            else:
                return None
        except (ValueError, TypeError):
            return None
        return frame if frame.index.is_unique and frame.columns.is_unique else None
