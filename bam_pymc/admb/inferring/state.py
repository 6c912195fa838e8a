"""What the stages of settling share: the model file so far, and what later stages need."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.importing.writer import Draft
from bam_pymc.admb.inferring.estimates import Estimates, Known
from bam_pymc.admb.inferring.evidence import Evidence
from bam_pymc.admb.inferring.likeness import identifier


@dataclass(eq=False)
class Size:
    """A growth curve that the model may use. Lengths and tonnes are by year and age.

    ``keys`` are its settings, ``columns`` the life-history columns that they name, and ``spread``
    the parameter that the data file gives beside it for the CV of length.
    """

    name: str
    lengths: np.ndarray | None
    weights: np.ndarray | None
    keys: dict[str, Any]
    spread: Known | None = None
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    parent: "Size | None" = None
    male: "Size | None" = None


@dataclass(eq=False)
class FleetOrSurvey:
    """A stream or an index. Its selectivity is by sex, year and age; a stream has no timing."""

    table: str
    label: str
    selectivity: np.ndarray
    growth: list[Size]
    used: np.ndarray
    timing: float | None = None
    f: np.ndarray = field(default_factory=lambda: np.zeros(0))
    weight_factor: float = 1.0


@dataclass
class Series:
    """A fitted series on the model's years, as the run prints it. ``rows`` go in its table."""

    table: str
    code: str
    label: str
    observed: np.ndarray
    predicted: np.ndarray
    rows: pd.DataFrame


class State:
    """The draft and its tables."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.estimates, self.draft = evidence, Estimates(evidence), Draft()
        self.tables: dict[str, pd.DataFrame] = {}
        self.life_history: dict[str, np.ndarray] = {}
        self.sizes: list[Size] = []
        self.bins = np.zeros(0)
        self.streams: list[FleetOrSurvey] = []
        self.indices: list[FleetOrSurvey] = []
        self.series: list[Series] = []
        self.terms: dict[str, str] = {}
        """The table of each source, by the run's name for its component of the objective."""
        self.taken: set[str] = set()
        self.m = self.output = np.zeros(evidence.shape)
        self.reference_m = self.reference_output = np.zeros(len(evidence.ages))
        self.spawning_time = 0.5
        self.female_recruits = 1.0
        """The share of recruits that is in the first row of numbers by sex."""
        self.curve_names: dict[str, list[str]] = {}

    @property
    def population(self) -> Size:
        return self.sizes[0]

    def put(self, table: str, **keys: Any) -> None:
        """Set keys, giving each of ADMB's parameters among them its place."""
        self.draft.put(table, **{key: self._placed(f"{table}.{key}", v) for key, v in keys.items()})

    def _placed(self, place: str, value: Any) -> Any:
        if isinstance(value, Known):
            return self.estimates.use(value, place)
        if isinstance(value, dict) and "start" not in value:
            return {key: self._placed(f"{place}.{key}", item) for key, item in value.items()}
        return value

    def column(self, name: str, values: np.ndarray, reference: np.ndarray | None = None) -> None:
        """Add a life-history column, by age or by year and age."""
        if source := self.evidence.source_of(values):
            self.taken.add(source)
        if values.ndim == 1:
            self.life_history[name] = self.evidence.exact(values)
            return
        table = pd.DataFrame(values, columns=[f"{age:g}" for age in self.evidence.ages])
        table.insert(0, "year", self.evidence.years)
        self.tables[f"yearly_{name}"] = table
        self._list("columns", name)
        if reference is not None and not np.allclose(reference, values[-1], rtol=1e-6, atol=0):
            self.column(name, reference)
            self._list("reference_vectors", name)

    def found_in_data_file(self, table: str, source: str | None) -> None:
        """Record the input that holds a source's observations, or ask why there is none."""
        if source:
            self.taken.add(source)
        elif self.evidence.given:
            text = "the data file does not hold these, so the run's own are used; is it that run's?"
            self.draft.ask(table, "observations", None, text)

    def _list(self, key: str, name: str) -> None:
        listed = self.draft.tables.get("yearly", {}).get(key, [])
        self.draft.put("yearly", **{key: list(dict.fromkeys([*listed, name]))})

    def use(self, size: Size, spread: Known | None = None) -> str:
        """Write a growth curve, if that is not done, and give its name.

        With a CV of length other than the one that it has, the name is that of a curve like it.
        """
        table = f"growth.{size.name}"
        if table not in self.draft.tables:
            if size.parent:
                self.use(size.parent)
                if size.keys.get("weight_from_key"):
                    self.put(f"growth.{size.parent.name}", cv=size.parent.spread)
            self.put(table, **size.keys)
            for name, values in size.columns.items():
                # BAM's benchmarks take a fishery's weights from the last year.
                whole = size is self.population
                self.column(name, values, self.vector_beside(values) if whole else None)
        if spread is None:
            return size.name
        name, own = size.name, self.draft.tables[table].get("cv")
        if own is not None and own is not spread.entry and own != spread.place:
            name = f"{name}_{identifier(spread.name)}"
            self.put(f"growth.{name}", like=size.name)
        self.put(f"growth.{name}", cv=spread)
        return name

    def vector_beside(self, matrix: np.ndarray) -> np.ndarray | None:
        """The vector by age that the data file gives just before a matrix by year and age."""
        names, source = list(self.evidence.given), self.evidence.source_of(matrix)
        if matrix.ndim == 1 or source is None:
            return None
        before = self.evidence.given[names[names.index(source) - 1]].values
        return before if before.shape == matrix.shape[1:] else None

    def growth_of(self, sizes: list[Size], used: np.ndarray) -> Any:
        """A source's growth curves by year, as its table gives them."""
        names = [self.use(size) if on else "" for size, on in zip(sizes, used, strict=True)]
        return self.evidence.periods(names, used)
