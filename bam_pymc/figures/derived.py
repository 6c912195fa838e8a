"""Views of a fit that the figures and the workbook share. The equations are the model's own."""

from itertools import groupby

import numpy as np
import xarray as xr

from bam_pymc.reference_points.stock import Stock
from bam_pymc.results.datasets import weights_by_year
from bam_pymc.results.result import Result

_STATE = (
    *("r0", "steepness", "phi0", "bias_correction", "m", "sex_shares", "spawning_output"),
    *("weight", "recent_f", "last_selectivity", "last_weight"),
)


def stock(fit: Result) -> Stock:
    """The stock and fishery that the fit's benchmarks come from, as one draw."""
    state = {name: fit["estimate"][name].values[None] for name in _STATE}
    return Stock.from_draws(fit.model.settings, state)


def biomass_at_age(fit: Result) -> xr.DataArray:
    """January biomass in tonnes, by year, sex and age."""
    return fit["estimate"]["numbers"] * weights_by_year(fit["estimate"], "population")


def reference_numbers(fit: Result) -> np.ndarray:
    """Equilibrium January numbers at age at the reference F, both sexes together."""
    estimate = fit["estimate"]
    per_recruit = stock(fit).at(float(estimate["f_ref"])).numbers[0].sum(axis=0)
    return float(estimate["recruits_ref"]) * per_recruit


def spawners_and_recruits(fit: Result) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The year of recruitment, the spawning stock that gave those recruits, and the recruits.

    The first year is left out, as its recruits come from the initial equilibrium.
    """
    estimate = fit["estimate"]
    ssb = estimate["ssb"].values
    parents = ssb[1:] if fit.model.settings.recruit_lag == 0 else ssb[:-1]
    return estimate["year"].values[1:], parents, estimate["recruits"].values[1:]


def selectivity_blocks(fit: Result) -> dict[str, list[tuple[int, int, str]]]:
    """For each stream and index, the first year, last year and curve of each block in use."""
    model, blocks = fit.model, {}
    for name, curves in model.spec.references.selectivity.items():
        used = [
            year
            for source, rows in model.spec.layout.sources.items()
            if name in (source, _sampled(fit, source))
            for year in getattr(rows, "sampled", rows.years)
        ]
        if stream := model.spec.layout.streams.get(name):
            fishing = fit["estimate"]["stream_f"].sel(stream=name)
            used += [*fishing["year"].values[fishing.values > 0], stream.last_year]
        years = range(min(used), max(used) + 1) if used else range(0)
        named = [(year, curves[year - model.settings.years[0]]) for year in years]
        runs = [list(run) for _, run in groupby(named, key=lambda pair: pair[1])]
        blocks[name] = [(run[0][0], run[-1][0], run[0][1]) for run in runs]
    return {name: found for name, found in blocks.items() if found}


def _sampled(fit: Result, source: str) -> str | None:
    kind, _, name = source.partition(".")
    return fit.model.settings.compositions[name].of if kind == "compositions" else None
