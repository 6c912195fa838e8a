"""Why the posterior and MCB differ: the method, or the data's updating of the inputs.

The cut posterior has MCB's inputs and the posterior's method, so it stands between the two.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import MANAGEMENT

BATCHES = 20
"""A statistic's Monte Carlo error comes from its spread over so many stretches of the draws."""
_CHANCES = {"ssb_status": ("P(overfished)", -1), "f_status": ("P(overfishing)", 1)}
_CAUSES = {"method": "the method", "updating": "the data's updating of the uncertain inputs"}


def _width(level: float, values: np.ndarray) -> float:
    return float(np.ptp(np.quantile(values, [(1 - level) / 2, (1 + level) / 2])))


def _chance(side: int, values: np.ndarray) -> float:
    return float(np.mean(side * (values - 1) > 0))


def _measured(values: np.ndarray, statistic: Callable[[np.ndarray], float]) -> tuple[float, float]:
    """A statistic of some draws, and its Monte Carlo error."""
    known = values[~np.isnan(values)]
    if known.size < max(values.size / 2, 1):
        return np.nan, np.nan
    if (count := min(BATCHES, known.size // 10)) < 2:
        return statistic(known), np.nan
    batches = [statistic(batch) for batch in np.array_split(known, count)]
    return statistic(known), float(np.std(batches, ddof=1) / np.sqrt(count))


def gap_table(steps: list[Result], level: float) -> pd.DataFrame:
    """The gap and its two parts, from an MCB ensemble, a cut posterior and a posterior."""
    rows = []
    for name in MANAGEMENT:
        attrs = steps[-1]["posterior"][name].attrs
        measures: dict[str, Callable] = {"median": np.median, "width": partial(_width, level)}
        if name in _CHANCES:
            measures[_CHANCES[name][0]] = partial(_chance, _CHANCES[name][1])
        for measure, statistic in measures.items():
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                found = [_measured(estimates.samples(r, name), statistic) for r in steps]
            (first, middle, last), errors = np.transpose(found)
            rows.append(
                {"quantity": name, "label": attrs["long_name"], "measure": measure}
                | {"mcb": first, "cut": middle, "posterior": last, "gap": last - first}
                | {"method": middle - first, "method_mcse": np.hypot(*errors[:2])}
                | {"updating": last - middle, "updating_mcse": np.hypot(*errors[1:])}
                | {"units": attrs["units"] if measure in ("median", "width") else ""}
            )
    return pd.DataFrame(rows)


def gap_lines(table: pd.DataFrame, level: float) -> list[str]:
    """A plain account of the gap in each status."""
    lines, rows = [], table.set_index(["quantity", "measure"])
    subjects = {"median": "median is", "width": f"{100 * level:g}% interval has a width of"}
    for name in _CHANCES:
        for measure, subject in subjects.items():
            row = rows.loc[name, measure]
            if np.isfinite(row[["mcb", "cut", "posterior"]].astype(float)).all():
                lines.append(
                    f"{row['label']}: the posterior's {subject} {row['posterior']:.3g}, against "
                    f"{row['mcb']:.3g} for MCB. {_account(row)}"
                )
    return lines


def _account(row: pd.Series) -> str:
    if row[[f"{part}_mcse" for part in _CAUSES]].isna().any():
        return "There are too few draws to say why."
    clear = [part for part in _CAUSES if abs(row[part]) > 2 * row[f"{part}_mcse"]]
    parts = " and ".join(f"{row[part]:+.2g} from {cause}" for part, cause in _CAUSES.items())
    if len(clear) == len(_CAUSES):
        return f"The difference is {parts}."
    if not clear:
        return "Neither part of the difference is larger than its Monte Carlo noise."
    noisy = "first" if clear == ["updating"] else "second"
    return f"The difference is {parts}; the {noisy} is within Monte Carlo noise."
