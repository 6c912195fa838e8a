"""The production model's tables, and what it has to say about whether to believe them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.estimation.optimiser import GRADIENT_LIMIT
from bam_pymc.notices import Notice, warning
from bam_pymc.results.result import Result
from bam_pymc.summary import number
from bam_pymc.surplus_production.formulation import SCALARS
from bam_pymc.surplus_production.problem import Problem
from bam_pymc.surplus_production.resampling import bias_corrected_limits, percentile_limits
from bam_pymc.surplus_production.search import Point, objective_limit

LOW_B1, LOW_CONTRAST, WIDE = 0.1, 1.25, 10.0
PLAUSIBLE_FMSY = (0.01, 1.0)
_LABELS = {"msy": "MSY", "k": "K"}
_PROFILED = ("msy", "k", "fmsy", "b1_over_k", "f_status", "b_status")


def _draws(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The kept trials and the posterior, each with one leading axis."""
    found = {}
    if "trials" in groups and (kept := groups["trial_stats"]["kept"].values).any():
        found["percentile"] = groups["trials"].isel(trial=kept)
    if "posterior" in groups:
        stacked = groups["posterior"].stack(sample=("chain", "draw"), create_index=False)
        found["posterior"] = stacked.transpose("sample", ...)
    return found


def estimates_table(
    problem: Problem,
    best: Point,
    groups: Mapping[str, xr.Dataset],
    flags: Mapping[str, str],
    level: float,
) -> pd.DataFrame:
    """A row for each parameter and benchmark, with every interval that was asked for.

    A fit at a bound has no bias-corrected limits: they would close in on the bound.
    """
    flags = {**flags, "bmsy": flags.get("k", "")}
    places: dict[str, tuple[str, dict[str, str]]] = {name: (name, {}) for name in SCALARS}
    places |= {f"q[{index}]": ("q", {"index": index}) for index in problem.series.names}
    draws, rows = _draws(groups), []
    for label, (name, at) in places.items():
        variable = groups["estimate"][name].sel(at)
        row = {"quantity": label, "estimate": float(variable)}
        for kind, group in draws.items():
            values = group[name].sel(at).values
            if kind == "posterior":
                row["posterior_median"] = np.median(values)
            else:
                limits = bias_corrected_limits(values, float(variable), level)
                row["bias_corrected_lower"], row["bias_corrected_upper"] = (
                    (np.nan, np.nan) if best.limited else limits
                )
            row[f"{kind}_lower"], row[f"{kind}_upper"] = percentile_limits(values, level)
        rows.append(row | {"units": variable.attrs["units"], "flag": flags.get(name, "")})
    return pd.DataFrame(rows)


def trajectory_table(
    problem: Problem, groups: Mapping[str, xr.Dataset], base: Result, level: float
) -> pd.DataFrame:
    """A row for each year, and one for the biomass after the last, beside BAM's status."""
    series, estimate = problem.series, groups["estimate"]
    columns = {"yield": pd.Series(series.yields, series.years)}
    for name in ("f", "biomass", "mean_biomass", "surplus_production"):
        columns[name] = estimate[name].to_series()
    for name in ("f_over_fmsy", "b_over_bmsy"):
        columns[name] = estimate[name].to_series()
        for kind, group in _draws(groups).items():
            limits = percentile_limits(group[name].values, level)
            for side, values in zip(("lower", "upper"), limits, strict=True):
                columns[f"{name}_{kind}_{side}"] = pd.Series(values, columns[name].index)
    bam = base["estimate"]
    columns["bam_f_over_ref"] = bam["f_over_ref"].to_series()
    columns["bam_b_over_ref"] = (bam["biomass"] / bam["biomass_ref"]).to_series()
    table = pd.DataFrame(columns).reindex(estimate["start_year"].values)
    return table.rename_axis("year").reset_index()


def index_table(problem: Problem, best: Point) -> pd.DataFrame:
    series, predicted = problem.series, best.outputs["predicted"]
    return pd.DataFrame(
        {
            "index": np.array(series.names)[series.index],
            "year": series.years[series.row],
            "observed": series.value,
            "predicted": predicted,
            "log_residual": np.log(series.value / predicted),
            "weight": series.weight,
        }
    )


def profile_table(problem: Problem, best: Point, profiles: dict[str, list[Point]]) -> pd.DataFrame:
    """The best fit at each value of MSY and of K, and whether the data allow it."""
    limit = objective_limit(problem, best)
    rows = [
        [
            name,
            point.objective,
            *(float(point.outputs[key]) for key in _PROFILED),
            point.objective <= limit,
            point.converged,
        ]
        for name, points in profiles.items()
        for point in points
    ]
    return pd.DataFrame(rows, columns=["held", "objective", *_PROFILED, "allowed", "converged"])


def failures(best: Point) -> list[Notice]:
    """Why the least-squares fit has not converged: nothing if it has."""
    if not best.feasible:
        return [
            warning(
                "production.infeasible",
                "No stock within the bounds can give these yields. Raise the bounds of MSY or K, "
                "or free a fixed parameter.",
            )
        ]
    if not best.converged:
        return [
            warning(
                "fit.gradient",
                f"The largest gradient is {best.max_gradient:.2g}; the limit is "
                f"{GRADIENT_LIMIT:g}. Narrow the bounds of MSY and K, or fix b1_over_k.",
            )
        ]
    return []


def _range(values: pd.Series) -> str:
    return f"{number(values.min())} to {number(values.max())}"


def identification(
    problem: Problem, best: Point, profile: pd.DataFrame
) -> tuple[dict[str, str], list[Notice]]:
    """Flags by parameter, and cautions: what is at a bound, on a ridge, or implausible."""
    limits, units = np.exp(problem.limits(best.backward)), problem.series.units
    flags = {name: "fixed" for name in _LABELS if not np.ptp(limits[list(_LABELS).index(name)])}
    flags |= {"b1_over_k": "fixed"} if problem.options.b1_over_k else {}
    cautions: list[Notice] = []
    if not best.feasible:
        return flags, cautions
    for row, (name, label) in enumerate(_LABELS.items()):
        held = profile[profile["held"] == name]
        allowed = held[held["allowed"].astype(bool)]
        reaches = np.isclose(allowed[name].to_numpy(float)[:, None], limits[row], atol=0).any()
        if best.at_bound[row]:
            side = int(best.x[row] > np.log(limits[row]).mean())
            flags[name] = "at bound"
            cautions.append(
                warning(
                    "fit.at_bound",
                    f"{label} is at its {('lower', 'upper')[side]} bound, "
                    f"{number(limits[row, side])} {units}: the bound sets this estimate, not the "
                    "data.",
                )
            )
        if name in flags and flags[name] == "fixed":
            continue
        if name in flags or reaches or allowed[name].max() > WIDE * allowed[name].min():
            flags.setdefault(name, "unidentified")
            text = f"The data do not identify {label}: the fit lies on a ridge"
            if len(allowed) > 1:
                text += (
                    f", where at least {_range(allowed[name])} {units} fits about as well "
                    f"(objective {_range(allowed['objective'])}), with F/Fmsy "
                    f"{_range(allowed['f_status'])} and B/Bmsy {_range(allowed['b_status'])}"
                )
            cautions.append(
                warning("fit.unidentified", f"{text}. See the table production_profile.")
            )
    if best.at_bound[2]:
        name, end = ("b_status", "final") if best.backward else ("b1_over_k", "first-year")
        flags[name] = "at bound"
        cautions.append(
            warning("fit.at_bound", f"The {end} B/K is at a bound, {np.exp(best.x[2]):.2g}.")
        )
    if best.strained:
        cautions.append(
            warning(
                "production.implausible",
                "F is at its limit: in some year the yield is about the most that any F could "
                "take.",
            )
        )
    b1, fmsy = float(best.outputs["b1_over_k"]), float(best.outputs["fmsy"])
    if b1 < LOW_B1 and "b1_over_k" not in flags:
        cautions.append(
            warning(
                "production.implausible",
                f"B1/K is {b1:.2g}, so the stock was nearly gone before the first year. If that "
                "is not credible, fix b1_over_k.",
            )
        )
    if not PLAUSIBLE_FMSY[0] <= fmsy <= PLAUSIBLE_FMSY[1]:
        cautions.append(
            warning(
                "production.implausible", f"Fmsy is {fmsy:.2g} a year, which few stocks could have."
            )
        )
    seen = best.outputs["mean_biomass"][problem.series.row]
    if (contrast := seen.max() / seen.min()) < LOW_CONTRAST:
        cautions.append(
            warning(
                "production.contrast",
                f"There is little contrast: while the indices run, B varies by {contrast - 1:.0%}.",
            )
        )
    return flags, cautions
