"""Vectors at age, matched to the settings that use them."""

import numpy as np

from bam_pymc.errors import suggest
from bam_pymc.spec.base import span
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.settings import Settings
from bam_pymc.tables import column_name


def match_life_history(match: Match) -> None:
    settings, spawning = match.settings, match.settings.spawning
    table, ages = match.tables["life_history"], span(settings.ages)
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
    match.layout.columns = tuple(dict.fromkeys(filter(None, wanted)))
    for column, given in settings.life_history.items():
        if column not in match.layout.columns:
            cause = f"the model does not use it. {suggest(column, match.layout.columns)}"
            raise match.fault(f"life_history.{column}", cause)
        if len(given) != len(ages):
            raise match.fault(f"life_history.{column}", f"give {len(ages)} values, one per age")
    for column in match.layout.columns:
        if column_name(column) not in table and column not in settings.life_history:
            cause = f"the model needs a column '{column}'. {suggest(column, table)}"
            raise match.tables.error("life_history", None, cause)
        values = np.array(
            settings.life_history.get(column)
            or table.set_index("age")[column_name(column)].reindex(ages)
        )
        if cause := _vector_fault(settings, column, values):
            if column in settings.life_history:
                raise match.fault(f"life_history.{column}", cause)
            raise match.tables.error("life_history", None, cause)
        match.inputs[f"life_history.{column}"] = values.astype(float)
    if table["age"].max() > ages[-1]:
        match.notes.append(f"life_history: ages above {ages[-1]} are left out.")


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
