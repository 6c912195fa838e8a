"""What there is to settle a model from: a run's arrays, and the numbers of its data file."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bam_pymc.admb.inferring.likeness import CLOSE, PRINTED, close, rounded
from bam_pymc.admb.reading.dat import Item
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.names import SEXES
from bam_pymc.admb.reading.run import Run
from bam_pymc.equations.population import mean_numbers
from bam_pymc.errors import InputError
from bam_pymc.spec.sections.settings import MAX_AGES, MAX_YEARS

HEAVIEST_FISH = 5.0
"""A weight at age above this cannot be in tonnes or in klb."""


class Evidence:
    """Arrays are by the model's years, and then by its ages. NaN is what the run does not give.

    Numbers, Z and selectivity have a first axis of sexes, as the model's arrays do.

    Attributes
    ----------
    given
        The data file's objects under the template's names, in order. There may be none.
    fish
        How many fish the run counts as one. ``numbers`` are in single fish.
    """

    def __init__(self, run: Run, inputs: Inputs | None) -> None:
        self.run, self.inputs = run, inputs
        self.given: dict[str, Item] = dict(inputs.as_declared) if inputs else {}
        first, last, ages = run.scalar("styr"), run.scalar("endyr"), run.find("a.series", ["age"])
        if first is None or last is None or not isinstance(ages, np.ndarray):
            raise InputError(run.source, "", "it lacks the years or the ages of a BAM run")
        if not 0 < last - first < MAX_YEARS or not 1 < ages.size <= MAX_AGES:
            raise InputError(run.source, "", "its years or ages cannot be those of a model")
        self.years, self.ages = np.arange(int(first), int(last) + 1), ages
        self.shape = (len(self.years), len(ages))
        self.sexes = [suffix for suffix, _ in SEXES[2 if run.key("", ["N.F.age"]) else 1]]
        numbers, z = (np.array([self._needed(f"{n}{s}.age") for s in self.sexes]) for n in "NZ")
        biomass = self.grid("", "B.age")
        self.fish = 1.0
        if biomass is not None and np.nanmax(biomass / numbers.sum(axis=0)) > HEAVIEST_FISH:
            self.fish = 1e9 if np.median(numbers[0, :, 0]) < 1e3 else 1e6
        self.numbers, self.z = numbers * self.fish, z
        self.mean_numbers = mean_numbers(self.numbers, z)
        self.z_within = z

    def _needed(self, name: str) -> np.ndarray:
        found = self.grid("", name)
        if found is None or not np.isfinite(found).all():
            raise InputError(self.run.source, name, "import needs this array, for every year")
        return found

    def at(self, time: float) -> np.ndarray:
        """Numbers by sex, year and age at a fraction of the way through the year."""
        return self.numbers * np.exp(-time * self.z_within)

    def grid(self, section: str, *names: str) -> np.ndarray | None:
        """A matrix by year and age. A vector by age serves for every year."""
        found = self.run.matrix(section, names)
        if found is None or found.shape[1] != len(self.ages):
            return None
        rows = np.zeros(len(self.years)) if list(found.index) == [0] else self.years
        return found.reindex(rows).to_numpy()

    def by_age(self, *names: str, section: str = "a.series") -> np.ndarray | None:
        """A vector by age. With two sexes, a name without a sex's suffix is the females'."""
        found = self.run.column(section, [*names, *(name + self.sexes[0] for name in names)])
        return None if found is None or found.empty else found.reindex(self.ages).to_numpy()

    def by_year(self, *names: str) -> np.ndarray | None:
        for section in ("t.series", "parm.tvec"):
            if (found := self.run.column(section, names)) is not None and not found.empty:
                return found.reindex(self.years).to_numpy()
        return None

    def or_zeros(self, *names: str) -> np.ndarray:
        """A series that is zero in the years, or the runs, that lack it."""
        found = self.by_year(*names)
        return np.zeros(len(self.years)) if found is None else np.nan_to_num(found)

    def labels(self, pattern: str, section: str = "t.series") -> dict[str, str]:
        """The names in a section that fit a pattern, by the pattern's first group."""
        matches = (re.fullmatch(pattern, name, re.I) for name in self.run.section(section))
        return {match[1]: match[0] for match in matches if match}

    def term(self, *names: str) -> float | None:
        """One of the objective's components or weights."""
        found = self.run.find("like", names)
        return found if isinstance(found, float) and np.isfinite(found) else None

    @cached_property
    def curves(self) -> dict[str, np.ndarray]:
        """The run's selectivities by label, each by sex, year and age."""
        found = {}
        female = re.escape(self.sexes[0])
        for label, name in self.labels(rf"sel\.[mv]\.(?!wgted)(.+){female}", "sel.age").items():
            stem = name.removesuffix(self.sexes[0])
            grids = [g for s in self.sexes if (g := self.grid("sel.age", stem + s)) is not None]
            if len(grids) == len(self.sexes):
                found[label] = np.nan_to_num(np.array(grids))
        return found

    @cached_property
    def given_curves(self) -> list[np.ndarray]:
        """The data file's vectors that may be a selectivity, by sex, year and age."""
        vectors = self.arrays(len(self.ages)).values()
        return [
            np.broadcast_to(v, self.numbers.shape) for v in vectors if v.min() >= 0 and v.max() == 1
        ]

    @cached_property
    def whole_fishery(self) -> np.ndarray | None:
        """The current selectivity of all streams together, for females."""
        grid = self.grid("sel.age", f"sel.v.wgted.tot{self.sexes[0]}")
        return None if grid is None else np.broadcast_to(grid, self.numbers.shape)

    def arrays(self, *shape: int) -> dict[str, np.ndarray]:
        """The data file's objects of one shape."""
        return {n: item.values for n, item in self.given.items() if item.values.shape == shape}

    def scalars(self, pattern: str = "") -> dict[str, float]:
        """The data file's single numbers whose names hold a pattern."""
        return {n: float(v) for n, v in self.arrays().items() if re.search(pattern, n, re.I)}

    def source_of(self, values: np.ndarray) -> str | None:
        """The data file's name for an array that the run printed."""
        same = self.arrays(*values.shape).items()
        return next((name for name, given in same if close(given, values, PRINTED)), None)

    def exact(self, values: np.ndarray) -> np.ndarray:
        """An array that the run printed, with all its digits if the data file has it."""
        name = self.source_of(values)
        return values if name is None else self.given[name].values

    def exact_number(self, value: float, tolerance: float = CLOSE) -> float:
        """A number that was worked out, as the data file has it or else without its noise."""
        near = [v for v in self.scalars().values() if close(v, value, tolerance)]
        return min(near, key=lambda v: abs(v - value)) if near else rounded(value)

    def typed(self, value: float) -> bool:
        """Whether a number was typed in, and not estimated: it is short, or in the data file."""
        digits = 2 if self.given else 4
        listed = (self.arrays() | self.arrays(len(self.ages))).values()
        return float(f"{value:.{digits}g}") == value or any((v == value).any() for v in listed)

    def series(self) -> Iterator[tuple[str, np.ndarray]]:
        """The data file's vectors that are indexed by year, on the model's years."""
        for name, item in self.given.items():
            if item.values.ndim == 1 and item.first > 1:
                years, values = item.first + np.arange(item.values.size), self.years * np.nan
                inside = np.isin(years, self.years)
                values[np.isin(self.years, years)] = item.values[inside]
                yield name, values

    def periods(self, values: list, used: np.ndarray | None = None) -> object:
        """A value for each year as a model file gives it: one, or the first year of each."""
        found: dict[int, object] = {}
        for row in np.flatnonzero(np.ones(len(values)) if used is None else used):
            if not found or values[row] != [*found.values()][-1]:
                found[int(self.years[row]) if found else int(self.years[0])] = values[row]
        return found if len(found) > 1 else next(iter(found.values()), None)
