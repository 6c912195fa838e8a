"""A scenario's table: a row for each year, summarised over the replicates."""

from itertools import islice

import numpy as np
import pandas as pd

from bam_pymc.projections.dynamics import Projector, Year
from bam_pymc.projections.replicates import Replicates
from bam_pymc.spec.sections.projections import Scenario

ROUNDING = 1e-7
"""Fishing at exactly the reference F is not overfishing."""


def yearly_tables(projector: Projector, scenario: Scenario) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Values or medians by year, with any intervals and probabilities; and those by stream."""
    replicates, options = projector.replicates, projector.plan.options
    units, target = replicates.settings.benchmarks.yield_units, replicates.target
    streams, landed = [*replicates.settings.streams], len(replicates.settings.landings)
    by_stream = []
    levels = np.array([0.5, (1 - options.level) / 2, (1 + options.level) / 2])
    rows, cumulative = [], np.zeros(replicates.rows.size)
    for year in islice(projector.years(scenario), options.years):
        values, own = projector.outputs(year), projector.by_stream(year)
        released = year.rule is not None and year.rule.moratorium
        names = [s.replace("landings.", "released.", 1) for s in streams] if released else streams
        medians = {name: np.median(each, axis=0) for name, each in own.items()}
        by_stream.append(pd.DataFrame({"year": year.year, "stream": names, **medians}))
        for name in (name for name in own if "_" in name):  # the other kind of weight
            first = 0 if released else landed
            values[f"landings_{name}"] = own[name][:, :first].sum(axis=1)
            values[f"discards_{name}"] = own[name][:, first:].sum(axis=1)
        cumulative = cumulative + values[f"landings_{units}"]
        values[f"cumulative_landings_{units}"] = cumulative
        if target is not None:
            values["ssb_over_target"] = values["ssb"] / target
        found = {name: _quantiles(value, levels) for name, value in values.items()}
        row = {"year": year.year} | {name: value[0] for name, value in found.items()}
        row["shortfalls"] = int(np.sum(year.fishing.short))
        if replicates.stochastic:
            row |= risks(replicates, year)
            for name, (_, lower, upper) in found.items():
                row |= {f"{name}_lower": lower, f"{name}_upper": upper}
        rows.append(row)
    return pd.DataFrame(rows), pd.concat(by_stream)


def risks(replicates: Replicates, year: Year) -> dict[str, float]:
    """A year's probabilities, for those benchmarks that exist."""
    found, f_ref, msst = {}, replicates["f_ref"], replicates.benchmark("msst")
    if replicates.target is not None:
        found["p_rebuilt"] = np.mean(year.ssb >= replicates.target)
        if not np.isnan(msst).any():
            found["p_overfished"] = np.mean(year.ssb < msst)
    if (known := ~np.isnan(f_ref)).mean() >= 0.5:
        found["p_overfishing"] = np.mean(year.fishing.f[known] > f_ref[known] * (1 + ROUNDING))
    return {name: float(value) for name, value in found.items()}


def _quantiles(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """As ``np.quantile``, which takes several times as long as NumPy's vectorised sort."""
    return np.interp(levels * (values.size - 1), np.arange(values.size), np.sort(values))
