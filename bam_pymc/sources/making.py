"""A stock's tables, from its data file's named inputs and its recipe."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bam_pymc.admb.importing import observations
from bam_pymc.admb.reading.dat import Item
from bam_pymc.admb.reading.inputs import Inputs, Named
from bam_pymc.errors import InputError, suggest
from bam_pymc.sources.catalogue import Source


def read_inputs(dat: Path, template: Path) -> dict[str, np.ndarray]:
    """A data file's numbers under the names that its template declares."""
    return {name: item.values for name, item in Inputs(dat, template).as_declared.items()}


def make_tables(source: Source, values: Mapping[str, ArrayLike]) -> dict[str, str]:
    """The text of each CSV file, by file name. Observations stay as the data file has them."""
    recipe, inputs = source.recipe, _prepared(source, values)
    if lacking := [f for f in inputs.suffixes("obs_L_") if f not in recipe.landings]:
        raise InputError(source.name, "recipe.landings", f"it gives no units for {lacking[0]}")
    at_age = {column: inputs.key(name) for column, name in recipe.life_history.items()}
    tables = observations.named_tables(inputs, recipe.landings, at_age)
    for column, name in recipe.yearly.items():
        tables[f"yearly_{column}"] = observations.yearly_table(inputs, inputs.key(name))
    return {f"{name}.csv": observations.as_csv(table) for name, table in tables.items()}


def _prepared(source: Source, values: Mapping[str, ArrayLike]) -> Named:
    """The inputs as the recipe changes them, with each series starting in its first year."""
    recipe = source.recipe
    arrays = {
        recipe.rename.get(name, name): np.asarray(value, float)
        for name, value in values.items()
        if name not in recipe.omit
    }
    used = [*recipe.life_history.values(), *recipe.yearly.values()]
    for names, known in (([*recipe.rename, *recipe.omit], values), (used, arrays)):
        if unknown := [name for name in names if name not in known]:
            cause = f"the data file has no input {unknown[0]}. {suggest(unknown[0], known)}"
            raise InputError(source.name, "recipe", cause)
    inputs = Named({name: Item(name, array) for name, array in arrays.items()}, source.name)
    for name, item in inputs.items.items():
        if (first := f"styr_{observations.series_label(name)}") in inputs:
            inputs.items[name] = replace(item, first=int(inputs.scalar(first)))
    return inputs
