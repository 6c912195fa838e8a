"""Tables matched to a model file: the shape of the observations, and their numbers.

The ``Layout`` holds only what shapes the graph (years, bins, units). The numbers go into a
separate dictionary of inputs, so that one compiled function serves every set of them.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bam_pymc.errors import suggest
from bam_pymc.spec.base import span
from bam_pymc.spec.references import Fault, References, lineage, require_key
from bam_pymc.spec.settings import Settings
from bam_pymc.tables import Tables, column_name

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

    @property
    def sources(self) -> dict[str, Series | Rows]:
        """Every data source."""
        return {**self.streams, **self.indices, **self.compositions}


def table_names(settings: Settings) -> tuple[list[str], list[str]]:
    """The tables that a model needs, and those that it reads if they are there."""
    required = ["removals", "life_history"]
    if any(index.fitted for index in settings.indices.values()):
        required.append("indices")
    for name, composition in settings.compositions.items():
        required += filter(None, [composition.table or name, composition.ageing_error])
    return list(dict.fromkeys(required)), ["pooling"]


class Matcher:
    """Matches tables to settings, collecting the layout, the inputs and notes for the user."""

    def __init__(self, settings: Settings, refs: References, tables: Tables, fault: Fault) -> None:
        self.settings, self.refs, self.tables, self.fault = settings, refs, tables, fault
        self.first, self.last = settings.years
        self.layout = Layout()
        self.inputs: Inputs = {name: np.array(p.start) for name, p in refs.parameters.items()}
        self.notes: list[str] = []
        self._life_history()
        self._recruitment()
        self._removals()
        self._indices()
        for name in settings.compositions:
            self._composition(name)
        self._length_bins()
        if "pooling" in tables:
            used = {rows.table.lower() for rows in self.layout.compositions.values()}
            if idle := sorted(set(tables["pooling"]["table"].str.lower()) - used):
                self.notes.append(f"pooling names tables that are not fitted: {', '.join(idle)}.")

    def _in_years(self, frame: pd.DataFrame, name: str) -> pd.DataFrame:
        inside = frame[frame["year"].between(self.first, self.last)]
        if outside := len(frame) - len(inside):
            self.notes.append(f"{name}: {outside} row(s) outside the model's years are left out.")
        return inside

    def _life_history(self) -> None:
        settings, spawning = self.settings, self.settings.spawning
        table, ages = self.tables["life_history"], span(settings.ages)
        wanted = [growth.lengths for growth in settings.growth.values()]
        if settings.natural_mortality.form == "table":
            wanted.append(settings.natural_mortality.column)
        wanted.append(spawning.column if spawning.output == "column" else "female_maturity")
        if spawning.output == "mature_weight":
            wanted.append("male_maturity")
        if spawning.output == "eggs" and isinstance(spawning.fecundity.batches, str):  # type: ignore[union-attr]
            wanted.append(spawning.fecundity.batches)  # type: ignore[union-attr]
        if isinstance(spawning.proportion_female, str):
            wanted.append(spawning.proportion_female)
        elif spawning.proportion_female is None:
            wanted += {"proportion_female"} & {*table, *settings.life_history}
        self.layout.columns = tuple(dict.fromkeys(filter(None, wanted)))
        for column, given in settings.life_history.items():
            if column not in self.layout.columns:
                cause = f"the model does not use it. {suggest(column, self.layout.columns)}"
                raise self.fault(f"life_history.{column}", cause)
            if len(given) != len(ages):
                raise self.fault(f"life_history.{column}", f"give {len(ages)} values, one per age")
        for column in self.layout.columns:
            if column_name(column) not in table and column not in settings.life_history:
                cause = f"the model needs a column '{column}'. {suggest(column, table)}"
                raise self.tables.error("life_history", None, cause)
            values = np.array(
                settings.life_history.get(column)
                or table.set_index("age")[column_name(column)].reindex(ages)
            )
            if cause := _vector_fault(settings, column, values):
                if column in settings.life_history:
                    raise self.fault(f"life_history.{column}", cause)
                raise self.tables.error("life_history", None, cause)
            self.inputs[f"life_history.{column}"] = values.astype(float)
        if table["age"].max() > ages[-1]:
            self.notes.append(f"life_history: ages above {ages[-1]} are left out.")

    def _recruitment(self) -> None:
        recruitment, layout = self.settings.recruitment, self.layout
        early = recruitment.early_stanza
        default = ((early.years[1] if early else self.first) + 1, self.last)
        windows = {
            "recruitment.deviations": default
            if recruitment.deviations is None
            else recruitment.deviations,
            "recruitment.early_stanza.years": early and early.years,
            "benchmarks.proxy_recruitment": self.settings.benchmarks.proxy_recruitment,
        }
        for key, window in windows.items():
            if isinstance(window, tuple) and not self.first <= window[0] <= window[1] <= self.last:
                raise self.fault(key, f"these years must lie within {self.first}-{self.last}")
        if isinstance(window := windows["recruitment.deviations"], tuple):
            layout.deviation_years = tuple(span(window).tolist())
        if len(layout.deviation_years) == 1:
            raise self.fault("recruitment.deviations", "deviations that sum to zero need two years")
        layout.early_years = tuple(span(early.years).tolist()) if early else ()
        if set(layout.early_years) & set(layout.deviation_years):
            raise self.fault("recruitment.early_stanza", "its years overlap recruitment.deviations")
        for key in ("early_penalty", "late_penalty"):
            penalty = getattr(recruitment, key)
            if penalty and not set(span(penalty.years)) <= set(layout.deviation_years):
                raise self.fault(f"recruitment.{key}", "its years must lie within the deviations'")

    def _removals(self) -> None:
        table = self.tables["removals"]
        series = {f"{k}.{f}": rows for (k, f), rows in table.groupby(["kind", "fleet"], sort=False)}
        unused = dict.fromkeys(name for name in series if name not in self.settings.ignore_removals)
        for name, stream in self.settings.streams.items():
            names = [f"discards.{f}" for f in getattr(stream, "sources", None) or ()] or [name]
            for source in names:
                if source not in series:
                    kind, fleet = source.split(".", 1)
                    fleets = table.loc[table["kind"] == kind, "fleet"].unique()
                    where = self.tables.sources["removals"]
                    cause = f"unknown fleet: {where} has no {kind} for '{fleet}'."
                    raise self.fault(name, f"{cause} {suggest(fleet, fleets)}")
                if source in self.settings.ignore_removals:
                    cause = f"{source} is also modelled, in [{name}]; remove one or the other"
                    raise self.fault("ignore_removals", cause)
                unused.pop(source, None)
            self._stream(name, [self._in_years(series[source], source) for source in names])
        if (end := max(s.last_year for s in self.layout.streams.values())) < self.last:
            cause = f"the removals end in {end}. End the years there, or write 0 for a closure"
            raise self.fault("years", cause)
        for name in unused:
            hint = suggest(name, self.layout.streams)
            cause = (
                f"unknown fleet: the model file has no [{name}]. {hint}"
                " To leave it out on purpose, list it under ignore_removals."
            )
            raise self.tables.error("removals", series[name].index.min(), cause)

    def _stream(self, name: str, sources: list[pd.DataFrame]) -> None:
        main = sources[0].dropna(subset="value")
        years = main["year"].to_numpy()
        values = np.array([rows.set_index("year")["value"].reindex(years) for rows in sources])
        values = np.nan_to_num(values)
        fished = values.sum(axis=0) > 0
        if not fished.any():
            raise self.fault(name, f"it has no removals in {self.first}-{self.last}; remove it")
        for rows in sources:
            if (alien := rows[(rows["value"] > 0) & ~rows["year"].isin(years)]).size:
                cause = f"the first source of {name}, which gives its CVs, lacks this year"
                raise self.tables.error("removals", alien.index[0], cause)
            if set(rows["units"]) - set(main["units"]):
                raise self.tables.error("removals", rows.index[0], f"{name} mixes units")
        if (blank := main[fished & main["cv"].isna()]).size:
            raise self.tables.error("removals", blank.index[0], "the cv is missing")
        filled: set[int] = set()
        for fill in self.settings.streams[name].fill:
            filled |= set(span(fill.years))
            if not set(span(fill.from_years)) <= set(years[fished]):
                raise self.fault(f"{name}.fill", "each of from_years needs removals above zero")
        if both := filled & set(years):
            raise self.fault(f"{name}.fill", f"{min(both)} has data, so it cannot be filled")
        if gaps := set(range(years[0], years[-1])) - set(years) - filled:
            cause = f"{name} has no value for {min(gaps)}; write 0 for a closure, or use fill"
            raise self.tables.error("removals", None, cause)
        if (end := min(max([years[-1], *filled]), self.last)) < self.last:
            self.notes.append(f"{name} ends in {end}: F is zero after, and benchmarks omit it.")
        units = main["units"].iloc[0]
        self.layout.streams[name] = Series(tuple(years[fished].tolist()), units, int(end))
        total = values.sum(axis=0)[fished]
        self.inputs[f"{name}.observed"] = total
        self.inputs[f"{name}.cv"] = main["cv"].to_numpy()[fished]
        if len(sources) > 1:
            self.inputs[f"{name}.shares"] = values[:, fished] / total

    def _indices(self) -> None:
        fitted = [name for name, index in self.settings.indices.items() if index.fitted]
        if not fitted:
            return
        table = self.tables["indices"]
        known = list(table["index"].unique())
        for index in fitted:
            name = f"indices.{index}"
            if index not in known:
                where = self.tables.sources["indices"]
                raise self.fault(name, f"{where} has no index '{index}'. {suggest(index, known)}")
            rows = self._in_years(table[table["index"] == index].dropna(subset="value"), name)
            if len(rows) < (2 if self.settings.indices[index].random_walk else 1):
                raise self.fault(name, f"it has too few values in {self.first}-{self.last}")
            self.layout.indices[name] = Series(tuple(rows["year"].tolist()))
            self.inputs[f"{name}.observed"] = rows["value"].to_numpy(float)
            self.inputs[f"{name}.cv"] = rows["cv"].to_numpy(float)
        if unused := [index for index in known if index not in fitted]:
            self.notes.append(f"Indices in the table that are not fitted: {', '.join(unused)}.")

    def _composition(self, short: str) -> None:
        name, composition = f"compositions.{short}", self.settings.compositions[short]
        table = composition.table or short
        kind = table.lower().partition("_")[0]
        if kind not in ("ages", "lengths"):
            raise self.fault(name, "a composition's table is named ages_NAME or lengths_NAME")
        rows = self._in_years(self.tables[table], name)
        enough = (rows["n"] >= composition.min_n) & (rows["n"] > 0)
        if not enough.any():
            raise self.fault(name, "no row is in the model's years and reaches min_n; remove it")
        if not enough.all():
            self.notes.append(f"{name}: {(~enough).sum()} row(s) under min_n are left out.")
        rows = rows[enough]
        years, bins = rows["year"].tolist(), tuple(map(float, rows.columns[3:]))
        self.inputs[f"{name}.observed"] = rows.iloc[:, 3:].to_numpy(float)
        self.inputs[f"{name}.n"] = rows["n"].to_numpy(float)
        self.inputs[f"{name}.n_fish"] = rows["n_fish"].to_numpy(float)
        sampled = self._pooling(name, table, years)
        self.layout.compositions[name] = Rows(
            table, kind, tuple(years), bins, tuple(sampled or years), bool(sampled)
        )
        if kind == "lengths":
            for growth in dict.fromkeys(self.refs.growth[name]):
                require_key(self.settings, growth, name, self.fault)
            if composition.ageing_error:
                raise self.fault(f"{name}.ageing_error", "this applies to ages only")
            return
        ages = span(self.settings.ages)
        self._require_run(table, bins, ages, "the model's ages")
        if errors := composition.ageing_error:
            if not errors.lower().startswith("ageing_error"):
                raise self.fault(f"{name}.ageing_error", "its table is named ageing_error...")
            matrix = self.tables[errors].set_index("age")
            if not list(matrix.index) == list(matrix.columns) == list(ages):
                cause = f"it needs a row and a column for each age from {ages[0]} to {ages[-1]}"
                raise self.tables.error(errors, None, cause)
            self.inputs[f"{name}.ageing_error"] = matrix.to_numpy(float)

    def _pooling(self, name: str, table: str, years: list[int]) -> list[int]:
        """The years behind a composition's rows, if any row is pooled; else nothing."""
        if "pooling" not in self.tables:
            return []
        pools = self.tables["pooling"]
        pools = pools[pools["table"].str.lower() == table.lower()]
        if pools.empty:
            return []
        if (alien := pools[~pools["row_year"].isin(self.tables[table]["year"])]).size:
            cause = f"{table} has no row for {alien['row_year'].iloc[0]}"
            raise self.tables.error("pooling", alien.index[0], cause)
        weights = []
        for year in years:
            pool = pools[pools["row_year"] == year].set_index("year")["weight"]
            pool = (
                pool.loc[pool.index.isin(span(self.settings.years))]
                if pool.size
                else pd.Series({year: 1.0})
            )
            if not pool.sum() > 0:
                cause = f"the pool of {table} for {year} has no weight in the model's years"
                raise self.tables.error("pooling", None, cause)
            weights.append(pool / pool.sum())
        matrix = pd.DataFrame(weights).sort_index(axis=1).fillna(0.0)
        self.inputs[f"{name}.pooling"] = matrix.to_numpy(float)
        return [int(year) for year in matrix.columns]

    def _length_bins(self) -> None:
        key = self.settings.length_key
        lengths = [rows for rows in self.layout.compositions.values() if rows.kind == "lengths"]
        if key.midpoints and key.step:
            bins = np.arange(key.midpoints[0], key.midpoints[1] + key.step / 2, key.step)
        else:
            bins = np.unique([midpoint for rows in lengths for midpoint in rows.bins])
            if lengths and (len(bins) < 2 or not np.allclose(np.diff(bins), bins[1] - bins[0])):
                cause = "the length bins must be evenly spaced, and alike in every table"
                raise self.tables.error(lengths[-1].table, 1, cause)
        self.layout.midpoints = tuple(bins.tolist())
        for rows in lengths:
            self._require_run(rows.table, rows.bins, bins, "the bins of [length_key]")
        for name, growth in self.settings.growth.items():
            kept = (bins >= (growth.min_length or 0)) & (bins < (growth.max_length or np.inf))
            spread = any(
                self.settings.growth[n].cv or self.settings.growth[n].sd
                for n in lineage(self.settings, name)
            )
            needs_bins = growth.truncated or growth.weight_from_key or key.method == "density"
            if spread and needs_bins and not kept.any():
                cause = "it has no length bins; check its limits, or give length_key.midpoints"
                raise self.fault(f"growth.{name}", cause)

    def _require_run(
        self, table: str, bins: tuple[float, ...], grid: np.ndarray, what: str
    ) -> None:
        start = int(np.abs(grid - bins[0]).argmin())
        run = grid[start : start + len(bins)]
        if len(run) != len(bins) or not np.allclose(run, bins):
            cause = f"the bins must be an unbroken run of {what}, {grid[0]:g} to {grid[-1]:g}"
            raise self.tables.error(table, None, cause)


def _vector_fault(settings: Settings, column: str, values: np.ndarray) -> str:
    """What is wrong with a vector at age, given its use in the model; nothing if it is sound."""
    ages, spawning = span(settings.ages), settings.spawning
    maturity = ("female_maturity", "male_maturity")
    positive = [settings.natural_mortality.column, *(g.lengths for g in settings.growth.values())]
    fractions = (*maturity, "proportion_female", spawning.proportion_female)
    for bad, cause in (
        (np.isnan(values), "is missing"),
        ((values == 0) & (column in positive), "must be above 0"),
        ((values > 1) & (column in fractions), "must be from 0 to 1"),
        (
            (values > 0) & (ages == 0) & (column in (*maturity, spawning.column)),
            "must be 0: those fish are the year's own offspring",
        ),
    ):
        if bad.any():
            return f"{column} at age {ages[bad][0]} {cause}"
    if column in ("female_maturity", spawning.column) and not values.any():
        return f"{column} is 0 at every age, so nothing spawns"
    return ""
