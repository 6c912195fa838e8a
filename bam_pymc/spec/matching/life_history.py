"""Vectors at age, and tables by year and age, matched to the settings that use them."""

from collections.abc import Iterable

import numpy as np

from bam_pymc.errors import suggest
from bam_pymc.notices import Notice, note, warning
from bam_pymc.spec.matching.layout import yearly_table
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.tables import column_name
from bam_pymc.tables.cells import listed
from bam_pymc.tables.vectors import stand_in

OGIVE_GAP = 0.02
"""More than the rounding of a table."""


def match_life_history(match: Match) -> None:
    settings, table = match.settings, match.tables["life_history"]
    ages, yearly = span(settings.ages), settings.yearly
    match.layout.columns = columns = _wanted(settings, list(table))
    vectors = [c for c in columns if c not in yearly.columns or c in yearly.reference_vectors]
    for column in yearly.columns:
        if column not in columns:
            cause = f"the model does not use '{column}'. {suggest(column, columns)}"
            raise match.fault("yearly.columns", cause)
        _by_year(match, column)
    for column, given in settings.life_history.items():
        if column not in vectors:
            cause = f"the model does not use it. {suggest(column, vectors)}"
            raise match.fault(f"life_history.{column}", cause)
        if len(given) != len(ages):
            raise match.fault(f"life_history.{column}", f"give {len(ages)} values, one per age")
    for column in settings.ogives:
        _ogive(match, column)
    for column in vectors:
        if column not in settings.ogives:
            _vector(match, column)
    _other_ages(match, "life_history", table["age"])
    if yearly.columns:
        match.require_years("yearly.reference_years", settings.reference_years)
        match.notes += _reference_notes(settings)


def _other_ages(match: Match, table: str, ages: Iterable[float]) -> None:
    first, last = match.settings.ages
    if other := [int(age) for age in ages if not first <= age <= last]:
        text = f"The ages {listed(other)} of {table} are not the model's, and are left out."
        match.doubts.append(warning("ages.TABLE", text, table))


def _wanted(settings: Settings, given: list[str]) -> tuple[str, ...]:
    """The columns that the model uses."""
    spawning = settings.spawning
    wanted = [c for growth in settings.growth.values() for c in (growth.lengths, growth.weights)]
    if settings.natural_mortality.form == "table":
        wanted.append(settings.natural_mortality.column)
    wanted.append(spawning.column if spawning.output == "column" else "female_maturity")
    if spawning.output == "mature_weight":
        wanted.append("male_maturity")
    if spawning.output == "eggs" and (eggs := spawning.fecundity):
        wanted += [eggs.column, eggs.batches if isinstance(eggs.batches, str) else None]
    if isinstance(spawning.proportion_female, str):
        wanted.append(spawning.proportion_female)
    elif spawning.proportion_female is None:
        named = {*given, *settings.life_history, *settings.yearly.columns, *settings.ogives}
        wanted += {"proportion_female"} & named
    return tuple(dict.fromkeys(filter(None, wanted)))


def header_of(match: Match, column: str) -> str:
    """The table's name for a column: its own, or a usual one if nothing else supplies it."""
    settings, name = match.settings, column_name(column)
    if column in settings.life_history or (
        column in settings.yearly.columns and column not in settings.yearly.reference_vectors
    ):
        return name
    taken = {column_name(other) for other in match.layout.columns}
    return stand_in(name, list(match.tables["life_history"]), taken)


def _vector(match: Match, column: str) -> None:
    settings, table = match.settings, match.tables["life_history"]
    header = header_of(match, column)
    if header != column_name(column):
        text = f"life_history: column '{header}' was read as {column}."
        match.notes.append(note("tables.reading", text))
    if header not in table and column not in settings.life_history:
        cause = f"the model needs a column '{column}'. {suggest(column, table)}"
        raise match.tables.error("life_history", None, cause)
    values = np.array(
        settings.life_history.get(column)
        or table.set_index("age")[header].reindex(span(settings.ages))
    )
    if cause := _vector_fault(settings, column, values):
        if column in settings.life_history:
            raise match.fault(f"life_history.{column}", cause)
        raise match.tables.error("life_history", None, cause)
    match.inputs[f"life_history.{column}"] = values.astype(float)


def _ogive(match: Match, column: str) -> None:
    settings, key, ages = match.settings, f"ogives.{column}", span(match.settings.ages)
    shares = ("female_maturity", "male_maturity", "proportion_female")
    usable = [
        c for c in match.layout.columns if c in (*shares, settings.spawning.proportion_female)
    ]
    if column not in usable:
        cause = f"the model uses no maturity or sex ratio of this name. {suggest(column, usable)}"
        raise match.fault(key, cause)
    if column in (*settings.yearly.columns, *settings.life_history):
        raise match.fault(key, "it is also given under [yearly] or [life_history]; keep one")
    values = settings.ogives[column].at(
        ages, lambda p: (settings.parameters[p.same_as] if p.same_as else p).start, np
    )
    if cause := _vector_fault(settings, column, values):
        raise match.fault(key, f"{cause}. The curve is 0 below its first_age")
    match.inputs[f"life_history.{column}"] = values
    table = match.tables["life_history"].set_index("age").reindex(ages)
    if (header := header_of(match, column)) in table:
        gaps = (table[header] - values).abs()
        if gaps.max() > OGIVE_GAP:
            text = (
                f"{key} replaces the column of that name, and differs from it by {gaps.max():.2g} "
                f"at age {gaps.idxmax()}. That moves the base run too."
            )
            match.doubts.append(warning("ogives.COLUMN", text, column))


def _by_year(match: Match, column: str) -> None:
    settings, name = match.settings, yearly_table(column)
    ages, table = span(settings.ages), match.in_years(match.tables[name], name)
    sex_ratio = ("proportion_female", settings.spawning.proportion_female)
    if settings.sexes == 2 and column in sex_ratio:
        raise match.fault("yearly.columns", "with two sexes, the recruits' sex ratio is constant")
    if absent := sorted(set(span(settings.years)) - set(table["year"])):
        cause = f"it has no row for {absent[0]}. Give every year from {match.first} to {match.last}"
        raise match.tables.error(name, None, cause)
    _other_ages(match, name, table.columns[1:])
    values = table.drop(columns="year").reindex(columns=ages.astype(float)).to_numpy(float)
    for line, year, row in zip(table.index, table["year"], values, strict=True):
        if cause := _vector_fault(settings, column, row):
            raise match.tables.error(name, line, f"in {year}, {cause}")
    match.inputs[f"yearly.{column}"] = values


def _reference_notes(settings: Settings) -> list[Notice]:
    """Which biology the benchmarks and projections use."""
    yearly, (first, last) = settings.yearly, settings.reference_years
    averaged = [column for column in yearly.columns if column not in yearly.reference_vectors]
    years = f"the values of {last}" if first == last else f"the means of {first}-{last}"
    return [
        note("yearly.reference", f"Benchmarks and projections use {what} for {', '.join(columns)}.")
        for what, columns in ((years, averaged), ("life_history", yearly.reference_vectors))
        if columns
    ]


def _vector_fault(settings: Settings, column: str, values: np.ndarray) -> str:
    """What is wrong with a vector at age, given its use in the model; nothing if it is sound."""
    ages, spawning = span(settings.ages), settings.spawning
    maturity = ("female_maturity", "male_maturity")
    sizes = [c for growth in settings.growth.values() for c in (growth.lengths, growth.weights)]
    fractions = (*maturity, "proportion_female", spawning.proportion_female)
    own_offspring = settings.recruit_lag == 0 and column in (*maturity, spawning.column)
    for bad, cause in (
        (np.isnan(values), "is missing"),
        (
            (values == 0) & (column in (settings.natural_mortality.column, *sizes)),
            "must be above 0",
        ),
        ((values > 1) & (column in fractions), "must be from 0 to 1"),
        (
            (values > 0) & (ages == 0) & own_offspring,
            "must be 0: those fish are the year's own offspring",
        ),
    ):
        if bad.any():
            return f"{column} at age {ages[bad][0]} {cause}"
    if column in ("female_maturity", spawning.column) and not values.any():
        return f"{column} is 0 at every age, so nothing spawns"
    return ""
