"""Warnings about numbers whose size suggests a wrong unit, a code for no data, or a stale value."""

from itertools import pairwise

import numpy as np
import pandas as pd

from bam_pymc.notices import warning
from bam_pymc.spec.checks.switches import is_off
from bam_pymc.spec.matching.layout import Inputs, Layout
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.spec.warnings.series import STAND_IN, Found
from bam_pymc.tables.cells import listed
from bam_pymc.tables.numerals import is_code
from bam_pymc.units import PER_TONNE

GAP = 10.0
"""Values that are this many times all the others stand apart. A code need only be the largest."""
CLOSED = 0.01
"""A value this small stands for a closure, of which other warnings tell."""
MAX_MORTALITY = 4.0
FAR_TAIL = 0.01
MAX_CV = 3.0
CONDITION = (3e-7, 3e-4)
"""Grams per cubic mm of length. An eel has about 2e-6, and an ocean sunfish 5e-5."""
LENGTH_RATIO = (0.05, 2.0)
"""A sample's mean length over the stock's largest."""


def largest_fish(settings: Settings, inputs: Inputs) -> tuple[float, float] | None:
    """The population's asymptotic or greatest length and its grams, if given outright."""
    growth = settings.growth["population"]
    relation = growth.weight_length or settings.weight_length
    given = [p for p in (growth.linf, relation and relation.a, relation and relation.b) if p]
    column = inputs.get(f"yearly.{growth.lengths}", inputs.get(f"life_history.{growth.lengths}"))
    length = growth.linf.start if growth.linf else column if column is None else column.max()
    if length is None or any(p.same_as for p in given):
        return None
    if growth.weights and growth.weight_units:
        weights = inputs[
            f"{'yearly' if growth.weights in settings.yearly.columns else 'life_history'}"
            f".{growth.weights}"
        ]
        return float(length), float(weights.max() * PER_TONNE["g"] / PER_TONNE[growth.weight_units])
    if not relation:
        return None
    with np.errstate(over="ignore"):
        weight = relation.a.start * np.float64(length) ** relation.b.start
    return float(length), float(weight * PER_TONNE["g"] / PER_TONNE[relation.units])


def magnitudes(match: Match) -> Found:
    """Every number that is valid, and of a size that was probably not meant."""
    yield from _units(match.settings, match.layout, match.inputs)
    yield from _series(match)
    yield from _stream_sizes(match)
    yield from _biology(match)
    yield from _tails(match)
    yield from _table_constant(match)


def _units(settings: Settings, layout: Layout, inputs: Inputs) -> Found:
    """Each setting or series that seems to be in the wrong units."""
    for name in layout.streams | layout.indices:
        if (cv := inputs[f"{name}.cv"].max()) > MAX_CV:
            text = f"{name} has a CV of {cv:g}. If that is a percentage, write {cv / 100:g}."
            yield warning("SOURCE.cv", text, name)
    if not (fish := largest_fish(settings, inputs)):
        return
    length, grams = fish
    if not CONDITION[0] < grams / length / length / length < CONDITION[1]:
        text = (
            f"A fish of {length:g} mm would weigh {grams / 1000:.3g} kg. Check the units of "
            "weight_length, and that lengths are in mm."
        )
        yield warning("weight_length.units", text)
    for name, rows in layout.compositions.items():
        mean = inputs[f"{name}.observed"].mean(axis=0) @ rows.bins
        if rows.kind == "lengths" and not LENGTH_RATIO[0] < mean / length < LENGTH_RATIO[1]:
            text = (
                f"{name} has a mean length of {mean:.3g}, but fish grow to {length:g}. Check that "
                "both are in mm."
            )
            yield warning("compositions.NAME.units", text, name.removeprefix("compositions."))


def _apart(values: pd.Series, gap: float = GAP) -> list[int]:
    """The labels of any codes, and of a minority that a wide gap puts above all other values."""
    values = values[values > 0].sort_values()
    coded = values.map(is_code).astype(bool)
    odd = coded & (values > 1.5 * values[~coded].max())
    steps = values.to_numpy()[1:] / values.to_numpy()[:-1]
    for at in np.flatnonzero(steps > gap):
        if at + 1 > max(len(values) / 2, 2):
            odd.iloc[at + 1 :] = True
    return values.index[odd].tolist()


def _shifted(values: pd.Series) -> list[int]:
    """The years from which a series stays at another level, as after a change of unit."""
    before, after = values.rolling(3).median().shift(), values[::-1].rolling(3, 2).median()[::-1]
    jumps = values > CLOSED
    jumps &= jumps.shift(fill_value=False)
    jumps &= np.abs(np.log(values / values.shift())) > -np.log(STAND_IN)
    return values.index[jumps & (np.abs(np.log(after / before)) > -np.log(STAND_IN))].tolist()


def _series(match: Match) -> Found:
    layout, inputs = match.layout, match.inputs
    for name, source in layout.sources.items():
        sizes = name in layout.compositions
        values = pd.Series(inputs[f"{name}.{'n' if sizes else 'observed'}"], list(source.years))
        odd = _apart(values, 5 * GAP if sizes else GAP)
        if name in layout.indices:
            ratio = values / values.median()
            odd += values.index[(ratio < STAND_IN) | (ratio > 1 / STAND_IN)].tolist()
        elif name in layout.streams:
            odd += _shifted(values)
        else:
            odd += _apart(pd.Series(inputs[f"{name}.n_fish"], values.index), np.inf)
        if odd and not is_off(match.settings, name):
            text = (
                f"{'The sample size of ' * sizes}{name} in {listed(odd)} is far from that of its "
                "other years. That is fitted as it stands, and can rule the fit. Check its unit. "
                "If it stands for no data, as 0.001 or 9999 may, write NA."
            )
            yield warning("SOURCE.stand_in", text, name)
    if "pooling" in match.tables:
        weights = match.tables["pooling"].set_index("year")["weight"]
        if odd := _apart(weights, np.inf):
            text = f"In pooling, the weight of {listed(odd)} looks like a code for no data."
            yield warning("values.TABLE", text, "pooling")


def _stream_sizes(match: Match) -> Found:
    """One fleet's landings that dwarf those of all the others, or that all the others dwarf."""
    fish, tonnes = largest_fish(match.settings, match.inputs), {}
    for name, series in match.layout.streams.items():
        grams = {"fish": 1.0, "kfish": 1e3}.get(series.units, 0) * (fish[1] / 4 if fish else 0)
        unit = 1 / PER_TONNE[series.units] if series.units in PER_TONNE else grams / PER_TONNE["g"]
        if unit and name.startswith("landings."):
            tonnes[name] = unit * np.median(match.inputs[f"{name}.observed"])
    ranked = sorted(tonnes, key=tonnes.__getitem__)
    for small, large in pairwise(ranked):
        if (ratio := tonnes[large] / tonnes[small]) > 1 / STAND_IN:
            text = f"{large} weighs about {ratio:.0f} times as much as {small}. Check their units."
            yield warning("STREAM.units", text, large)


def _biology(match: Match) -> Found:
    settings, ages = match.settings, span(match.settings.ages)
    for column in match.layout.columns:
        for table in ("life_history", "yearly"):
            if (values := match.inputs.get(f"{table}.{column}")) is None:
                continue
            if table == "yearly":
                by_age = pd.DataFrame(values, span(settings.years)).items()
                odd, what = [year for _, series in by_age for year in _apart(series)], "in"
            else:
                odd, what = _apart(pd.Series(values, ages)), "at age"
            if odd:
                text = (
                    f"{column} {what} {listed(odd)} is far above its other values. Check its "
                    "unit, and that it is no code for a missing value."
                )
                yield warning("values.TABLE", text, f"{table}.{column}")
            elif column == settings.natural_mortality.column and np.median(values) > MAX_MORTALITY:
                text = f"{column} is about {np.median(values):g} a year. Is it a percentage?"
                yield warning("values.TABLE", text, f"{table}.{column}")
    for size in ("lengths", "weights"):
        yield from _unlike_curves(match, size)


def _unlike_curves(match: Match, size: str) -> Found:
    """Columns of length or weight that differ from one another as two units would."""
    largest = {}
    for growth in match.settings.growth.values():
        column = getattr(growth, size)
        values = match.inputs.get(f"yearly.{column}", match.inputs.get(f"life_history.{column}"))
        if values is not None:
            per_tonne = PER_TONNE.get(growth.weight_units or "", 1.0) if size == "weights" else 1.0
            largest[column] = values.max() / per_tonne
    for column, value in largest.items():
        if (ratio := max(largest.values()) / value) > GAP / 2:
            text = f"The {size} in {column} are {ratio:.0f} times smaller than another curve's."
            yield warning("values.TABLE", f"{text} Check their units.", f"life_history.{column}")


def _tails(match: Match) -> Found:
    """Base values that their own distributions under [uncertain] would hardly ever give."""
    ends = {n: d.quantile([FAR_TAIL, 1 - FAR_TAIL]) for n, d in match.refs.uncertain.items()}
    followers = match.refs.followers.items()
    ends |= {name: f.times * ends[f.follows] for name, f in followers if f.follows in ends}
    for name, (low, high) in ends.items():
        base = float(match.inputs[name])
        if not low <= base <= high:
            text = (
                f"{name} is {base:g} in the base run, but {1 - 2 * FAR_TAIL:.0%} of its draws lie "
                f"in [{low:.3g}, {high:.3g}]. MCB and NUTS then describe another stock than the "
                "fit does. Move its entry under [uncertain] to match."
            )
            yield warning("PARAMETER.far_tail", text, name)


def _table_constant(match: Match) -> Found:
    """A constant that M at age cannot stand for, by which every other M would be misscaled."""
    section = match.settings.natural_mortality
    at_age = match.inputs.get(f"life_history.{section.column}")
    if section.form != "table" or at_age is None or not (given := section.table_constant):
        return
    if not 0.8 * at_age.min() <= given <= 1.25 * at_age.max():
        text = (
            f"natural_mortality.table_constant is {given:g}, but M at age runs from "
            f"{at_age.min():.3g} to {at_age.max():.3g}. Any other M that is set or drawn is "
            "scaled by it. Give the constant that the vector was scaled to."
        )
        yield warning("natural_mortality.table_constant", text)
