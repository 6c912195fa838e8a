"""Tables of estimates, with the same columns for a fit, a posterior and an MCB ensemble."""

import json
import warnings
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.equations.status import STATUS, status_bounds
from bam_pymc.errors import InputError, suggest
from bam_pymc.model import Model
from bam_pymc.results.tree import Tree
from bam_pymc.spec.variables import BENCHMARKS, TIME_SERIES, unknowns, variable_name

GROUPS = {
    "fit": "estimate",
    "posterior": "posterior",
    "mcb": "trials",
    "cut": "posterior",
    "combined": "combined",
}
STATISTICS = ("estimate", "se", "lower", "upper")


def complete(result: Tree) -> bool:
    group = result.children.get(GROUPS.get(result.kind, ""))
    return group is not None and all(name in group for name in BENCHMARKS)


def samples(result: Tree, name: str) -> np.ndarray:
    """One variable of a posterior or an ensemble, with a first axis of draws or kept trials."""
    values = result[GROUPS[result.kind]].variables[name].values
    if result.kind == "mcb":
        return values[result["trial_stats"].variables["kept"].values]
    return values.reshape(-1, *values.shape[2:])


def draw_count(result: Tree) -> int:
    """The number of draws or kept trials in which status exists."""
    return int(np.isfinite(samples(result, "ssb_status")).sum())


def _statistics(result: Tree, name: str, level: float) -> list[np.ndarray]:
    if not 0 < level < 1:
        raise InputError("level", "", f"it must lie between 0 and 1, not {level}")
    if result.kind != "fit":
        values = samples(result, name)
        values = values if len(values) else np.full((1, *values.shape[1:]), np.nan)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            quantile = np.nanquantile if np.isnan(values).any() else np.quantile
            middle, low, high = quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
            found = [middle, np.nanstd(values, axis=0, ddof=1), low, high]
        # A benchmark that exists in only a minority of draws has no meaningful summary.
        return [np.where(np.isnan(values).mean(axis=0) > 0.5, np.nan, value) for value in found]
    variable, errors = result["estimate"].variables[name], result["standard_error"].variables
    value = variable.values
    se = errors[name].values if name in errors else np.full(value.shape, np.nan)
    reach = NormalDist().inv_cdf((1 + level) / 2) * se
    if variable.attrs.get("units", "log") == "log" or np.any(value < 0):
        return [value, se, value - reach, value + reach]
    with np.errstate(all="ignore"):
        factor = np.exp(reach / np.where(value == 0, 1.0, value))
    return [value, se, value / factor, value * factor]


def interval(result: Tree, name: str, level: float) -> xr.Dataset:
    group = result[GROUPS[result.kind]]
    if name not in group.data_vars:
        raise InputError(result.kind, name, f"no such variable. {suggest(name, group.data_vars)}")
    variable = group[name]
    dims = [dim for dim in variable.dims if dim not in ("chain", "draw", "trial")]
    values = zip(STATISTICS, _statistics(result, name, level), strict=True)
    coords = {dim: variable[dim].values for dim in dims}
    return xr.Dataset({key: (dims, value) for key, value in values}, coords, variable.attrs)


def benchmarks(result: Tree, level: float) -> pd.DataFrame:
    group, rows = result[GROUPS[result.kind]].variables, {}
    for name in BENCHMARKS:
        values = [float(value) for value in _statistics(result, name, level)]
        note = "does not exist" if np.isnan(values[0]) else ""
        if result.kind != "fit" and (missing := np.isnan(samples(result, name))).any():
            note = f"does not exist in {missing.sum()} of {missing.size} draws"
        rows[name] = [group[name].attrs["long_name"], *values, group[name].attrs["units"], note]
    columns = ["label", *STATISTICS, "units", "note"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")


def time_series(result: Tree, statistic: str, level: float) -> pd.DataFrame:
    if statistic not in STATISTICS:
        raise InputError("statistic", statistic, suggest(statistic, STATISTICS))
    group, which = result[GROUPS[result.kind]], STATISTICS.index(statistic)
    columns = {name: _statistics(result, name, level)[which] for name in TIME_SERIES}
    frame = pd.DataFrame(columns, pd.Index(group["year"].values, name="year"))
    frame.attrs["units"] = {name: group[name].attrs["units"] for name in TIME_SERIES}
    return frame


def parameters(
    result: Tree, level: float, vectors: bool, model: Model | None = None
) -> pd.DataFrame:
    spec = model.spec if model and result.kind == "fit" else result.spec
    group = result[GROUPS[result.kind]].variables
    flags, references = json.loads(result.attrs.get("flags", "{}")), spec.references
    priors = {name: parameter.prior for name, parameter in references.parameters.items()}
    priors = {variable_name(name): p for name, p in (priors | references.uncertain).items()}
    added = {name: free.prior for name, free in spec.additions.free.items()}
    rows = {}
    for unknown in unknowns(spec, uncertain=True):
        name = unknown.name
        if name not in group or (unknown.dim and not vectors):
            continue
        labels = [f"{name}[{at}]" for at in group[unknown.dim].values] if unknown.dim else [name]
        values = np.reshape(_statistics(result, name, level), (len(STATISTICS), -1)).T
        prior = priors.get(name) or ("uniform" if np.isfinite(unknown.limits).all() else "normal")
        for label, row in zip(labels, values, strict=True):
            low, high = np.clip(row[2:], *unknown.limits)
            flag = flags.get(name, "")
            flag = "" if flag == "at bound" and np.isfinite(row[1]) else flag
            rows[label] = [*row[:2], low, high, *unknown.limits, added.get(name, str(prior)), flag]
    columns = [*STATISTICS, "lower_bound", "upper_bound", "prior", "flag"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")


def status_probabilities(result: Tree) -> dict[str, float]:
    """P(overfished) and P(overfishing): shares of draws, or a fit's lognormal approximation."""
    found = {}
    for key, (name, side) in STATUS.items():
        if result.kind == "fit":
            value, se = (float(result[group][name]) for group in ("estimate", "standard_error"))
            found[key] = (
                NormalDist().cdf(side * np.log(value) * value / se) if value * se > 0 else np.nan
            )
        else:
            values = samples(result, name)
            values = values[~np.isnan(values)]
            found[key] = float(np.mean(side * (values - 1) > 0)) if values.size else np.nan
    return found


def probability_bounds(result: Tree) -> dict[str, list[float]]:
    """The range of each probability over all draws, where some draws have no status."""
    if result.kind == "fit":
        return {}
    ends = {key: status_bounds(samples(result, name), side) for key, (name, side) in STATUS.items()}
    return {f"{key}_bounds": [low, high] for key, (low, high) in ends.items() if high > low}
