"""The warnings that stay with a model's results: valid inputs that may not be what was meant."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bam_pymc.notices import Notice, warning
from bam_pymc.spec.layout import Inputs, Layout
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.no_effect import without_effect
from bam_pymc.spec.readings import Found, readings
from bam_pymc.spec.settings import Settings
from bam_pymc.spec.unused import unused
from bam_pymc.units import PER_TONNE

PLACEHOLDER = "placeholder"
"""The curve that an import gives a source when it finds none."""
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


def doubts(match: Match, folder: Path | None, changes: Sequence[str]) -> list[Notice]:
    """Every warning about a model, less those that its file lists under ``intended``."""
    found = [
        *_units(match.settings, match.layout, match.inputs),
        *without_effect(match),
        *readings(match),
        *unused(match, folder, changes),
        *(notice for notices in match.tables.warnings.values() for notice in notices),
        *match.refs.doubts,
        *match.doubts,
    ]
    return [*_left_by_import(match.settings)] + [
        notice.reworded(
            f"{notice} If this is as you mean it, add {json.dumps(notice.key, ensure_ascii=False)} "
            "to the list intended, at the top of the model file."
        )
        for notice in dict.fromkeys(found)
        if notice.key not in match.settings.intended
    ]


def _left_by_import(settings: Settings) -> Found:
    """What an import could not carry over. Only mending the model file ends these."""
    for name in settings.not_imported:
        text = (
            f"The data file's {name} was not imported, so this model is not fitted to it. Add it, "
            "or see that the template ignores it; then take it off the list not_imported."
        )
        yield warning("not_imported.NAME", text, name)
    for name, source in settings.samplers.items():
        curves = source.selectivity
        if PLACEHOLDER in (curves.values() if isinstance(curves, dict) else [curves]):
            text = (
                f"{name} has a placeholder for its selectivity, as import found no curve for it. "
                f"No result can be trusted until {name}.selectivity names the right one."
            )
            yield warning("SOURCE.placeholder", text, name)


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
