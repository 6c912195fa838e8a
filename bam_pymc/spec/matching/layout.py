"""The shape of a model's observations.

The ``Layout`` holds only what shapes the graph (years, bins, units). The numbers go into a
separate dictionary of inputs, so that one compiled function serves every set of them.
"""

from dataclasses import dataclass, field

import numpy as np

from bam_pymc.spec.sections.joint import Draws
from bam_pymc.spec.sections.settings import Settings

Inputs = dict[str, np.ndarray]


@dataclass(frozen=True)
class Series:
    """The years in which a removal series or an index is fitted."""

    years: tuple[int, ...]
    units: str = ""
    last_year: int = 0


@dataclass(frozen=True)
class Rows:
    """The fitted rows of a composition, and the ``sampled`` years that they are predicted from."""

    table: str
    kind: str
    years: tuple[int, ...]
    bins: tuple[float, ...]
    sampled: tuple[int, ...]
    pooled: bool


@dataclass
class Layout:
    """Streams, indices and compositions, keyed by names such as ``indices.trap``."""

    streams: dict[str, Series] = field(default_factory=dict)
    indices: dict[str, Series] = field(default_factory=dict)
    compositions: dict[str, Rows] = field(default_factory=dict)
    midpoints: tuple[float, ...] = ()
    deviation_years: tuple[int, ...] = ()
    early_years: tuple[int, ...] = ()
    columns: tuple[str, ...] = ()
    innovation_years: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """For each process in use, by the name of what it varies."""

    @property
    def earliest_streams(self) -> list[str]:
        """The streams whose removals start first, which share the initial F by default."""
        start = min(series.years[0] for series in self.streams.values())
        return [name for name, series in self.streams.items() if series.years[0] == start]

    @property
    def sources(self) -> dict[str, Series | Rows]:
        """Every data source."""
        return {**self.streams, **self.indices, **self.compositions}


def yearly_table(column: str) -> str:
    """The table that gives a life-history column by year."""
    return f"yearly_{column}"


def table_names(settings: Settings) -> tuple[list[str], list[str]]:
    """The tables that a model needs, and those that it reads if they are there."""
    required = ["removals", "life_history", *map(yearly_table, settings.yearly.columns)]
    if any(index.fitted for index in settings.indices.values()):
        required.append("indices")
    for name, composition in settings.compositions.items():
        required += filter(None, [composition.table or name, composition.ageing_error])
    required += [entry.table for entry in settings.uncertain.values() if isinstance(entry, Draws)]
    return list(dict.fromkeys(required)), ["pooling"]
