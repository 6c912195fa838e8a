"""A scenario's table: a row for each year, summarised over the replicates."""

from itertools import chain, islice

import numpy as np
import pandas as pd

from bam_pymc.projections.dynamics import Projector
from bam_pymc.spec.sections.projections import Scenario

_ROUNDING = 1e-7
"""Fishing at exactly the reference F is not overfishing."""


def yearly_table(projector: Projector, scenario: Scenario) -> pd.DataFrame:
    """Values or medians by year; for random replicates, also intervals and probabilities."""
    replicates, options = projector.replicates, projector.plan.options
    units, target = replicates.settings.benchmarks.yield_units, replicates.target
    f_ref, msst = replicates["f_ref"], replicates.benchmark("msst")
    years = chain(
        projector.opening(scenario)[0], map(projector.outputs, projector.managed(scenario))
    )
    levels = np.array([0.5, (1 - options.level) / 2, (1 + options.level) / 2])
    rows, cumulative = [], np.zeros(f_ref.size)
    for year, outputs in enumerate(islice(years, options.years), projector.plan.first_year):
        values = dict(outputs)
        f, short = values.pop("model_f"), values.pop("short")
        cumulative = cumulative + values[f"landings_{units}"]
        values[f"cumulative_landings_{units}"] = cumulative
        if target is not None:
            values["ssb_over_target"] = values["ssb"] / target
        found = {name: _quantiles(value, levels) for name, value in values.items()}
        row = {"year": year} | {name: value[0] for name, value in found.items()}
        row["shortfalls"] = int(short.sum())
        if replicates.stochastic:
            if target is not None:
                row["p_rebuilt"] = np.mean(values["ssb"] >= target)
                if not np.isnan(msst).any():
                    row["p_overfished"] = np.mean(values["ssb"] < msst)
            if (known := ~np.isnan(f_ref)).mean() >= 0.5:
                row["p_overfishing"] = np.mean(f[known] > f_ref[known] * (1 + _ROUNDING))
            for name, (_, lower, upper) in found.items():
                row |= {f"{name}_lower": lower, f"{name}_upper": upper}
        rows.append(row)
    return pd.DataFrame(rows)


def _quantiles(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """As ``np.quantile``, which takes several times as long as NumPy's vectorised sort."""
    return np.interp(levels * (values.size - 1), np.arange(values.size), np.sort(values))
