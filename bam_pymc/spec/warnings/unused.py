"""Warnings about columns, indices and tables that the user supplied and the model leaves unused."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.notices import warning
from bam_pymc.spec.matching.life_history import header_of
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.warnings.series import Found
from bam_pymc.tables import column_name
from bam_pymc.tables.cells import listed
from bam_pymc.tables.kinds import OTHER, kind_of, table_key
from bam_pymc.tables.locate import list_tables

_USES = {
    "ages": "Fit it with a [compositions] section.",
    "lengths": "Fit it with a [compositions] section.",
    "ageing": "Name it in a composition's ageing_error.",
    "yearly": "List its column under yearly.columns.",
    "draws": 'Name it under [uncertain], with dist = "draws".',
    "indices": "Fit each index with an [indices] section.",
}


def unused(match: Match, folder: Path | None, changes: Sequence[str]) -> Found:
    """All that goes unused, but for sources that the caller's ``changes`` took out on purpose."""
    settings, changed = match.settings, {key.replace('"', "") for key in changes}
    if match.outside:
        rows = "; ".join(f"{name} {listed(years)}" for name, years in match.outside.items())
        text = f"Data outside the model's years, {match.first}-{match.last}, are left out: {rows}."
        yield warning("years", text)
    used = {header_of(match, column) for column in match.layout.columns}
    halves = (
        settings.spawning.proportion_female is None
        and settings.spawning.output != "column"
        and "proportion_female" not in used
    )
    replaced = {
        column_name(column): "its table by year"
        for column in settings.yearly.columns
        if column not in settings.yearly.reference_vectors
        and not changed & {"yearly", "yearly.columns"}
    } | {
        column_name(column): "[life_history] in the model file"
        for column in settings.life_history
        if not changed & {"life_history", f"life_history.{column}"}
    }
    for column in match.tables["life_history"].columns.drop("age"):
        if column in replaced:
            text = f"The column {column} of life_history gives way to {replaced[column]}."
            yield warning("life_history.COLUMN", text, column)
        elif column not in used:
            text = f"The column {column} of life_history is not used."
            text += " The proportion female is taken as 0.5." if halves else ""
            text += " Check its header and the model file."
            yield warning("life_history.COLUMN", text, column)
    if halves and settings.spawning.output == "mature_weight" and settings.sexes == 1:
        text = (
            "Spawning stock counts both sexes, and half the fish of every age are taken as female. "
            "Give spawning.proportion_female, as a number or a column."
        )
        yield warning("spawning.proportion_female", text)
    for index in match.tables["indices"]["index"].unique() if "indices" in match.tables else ():
        name = f"indices.{index}"
        if index not in settings.indices and not changed & {name, "indices"}:
            text = f"The index {index} is in its table but is not fitted. Add [{name}]."
            yield warning("indices.NAME", text, index)
    read = {table_key(name) for name in match.tables.frames}
    read |= {table_key(key.removeprefix("compositions.")) for key in changed}
    for name in _tables_at(folder):
        use = _USES.get(table_key(name).partition("_")[0])
        if use and kind_of(name) is not OTHER and table_key(name) not in read:
            yield warning("tables.NAME", f"The table {name} is not read. {use}", table_key(name))


def _tables_at(folder: Path | None) -> list[str]:
    """Nothing if the folder has gone: a model keeps the tables that it has read."""
    try:
        return _listing(folder, folder.stat().st_mtime_ns) if folder else []
    except (OSError, InputError):
        return []


@lru_cache(maxsize=8)
def _listing(folder: Path, _modified: int) -> list[str]:
    return list_tables(folder)
