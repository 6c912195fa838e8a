"""Records and indices in other units, by a fit's mean weights."""

import numpy as np
import pandas as pd

from bam_pymc.equations.indices import seen
from bam_pymc.equations.population import alive_at, z_within_year
from bam_pymc.model import Model
from bam_pymc.results.datasets import selectivity_by_year, weights_by_year
from bam_pymc.results.result import Result
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.variables import variable_name, year_dim


def observed_removals(model: Model, base: Result, stream: str, measure: str) -> pd.Series:
    """A stream's recorded dead removals, as ``removals_weight`` or ``removals_fish``.

    The fit's removals times observed over predicted are the records themselves, with the model's
    scale and release mortality applied, and converted where need be by the fit's mean weight.
    """
    fitted, label = base["fitted"], variable_name(stream)
    ratio = (fitted[f"{label}.observed"] / fitted[f"{label}.predicted"]).to_series()
    dead = base["estimate"][measure].sel(stream=stream).to_series()
    return dead * ratio.reindex(span(model.settings.years), fill_value=1.0)


def index_mean_weight(model: Model, base: Result, name: str) -> pd.Series:
    """The base fit's mean weight, in tonnes, of the fish that an index sees, by year."""
    estimate, references = base["estimate"], model.spec.references
    years = base["fitted"][year_dim(name)].values
    rows = years - model.settings.years[0]
    growth = np.array(references.growth[name])[rows]
    timing = model.settings.indices[name.removeprefix("indices.")].timing
    z, rule = estimate["z"].values, model.settings.initial.first_year_z
    if "initial_z" in estimate:  # the first release's fits lack it
        z = z_within_year(z, estimate["initial_z"].values, rule)
    alive = alive_at(estimate["numbers"].values, z, timing)[rows]
    selectivity = selectivity_by_year(model, estimate, name)[rows]
    by_curve = {curve: weights_by_year(estimate, curve).values for curve in set(growth)}
    weight = np.array([by_curve[curve][row] for curve, row in zip(growth, rows, strict=True)])
    return pd.Series(seen(alive, selectivity, weight) / seen(alive, selectivity), years)
