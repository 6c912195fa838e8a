"""Every estimate and table of a folder, as flat frames."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.figures import derived
from bam_pymc.figures.parts import LEVEL, plain_name
from bam_pymc.figures.style import LABELS, with_units
from bam_pymc.reporting.contents import Contents
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import TIME_SERIES, variable_name

_INTERVALS = f"The limits are of {LEVEL:.0%} intervals."
_AT_AGE = {
    "numbers": "Numbers at age",
    "f_at_age": "F at age",
    "z": "Z at age",
    "removals_at_age": "Removals at age",
    "selectivity_curves": "Selectivity",
    "length_at_age": "Length at age",
    "length_sd": "SD of length",
    "weight_at_age": "Weight at age",
    "yearly_selectivity": "Selectivity by year",
    "yearly_m": "M by year",
    "yearly_output": "Output by year",
    "yearly_length": "Length by year",
    "yearly_weight": "Weight by year",
}
_BY_STREAM = {
    "stream_f": "F by fleet",
    "removals_fish": "Removals in numbers",
    "removals_weight": "Removals in weight",
}


class Sheet(NamedTuple):
    name: str
    about: str
    frame: pd.DataFrame


def sheets(contents: Contents) -> Iterator[Sheet]:
    """The estimates, the fit's arrays, the studies' tables and then the inputs."""
    results = list(contents.results.values())
    if results:
        yield from _estimates(results)
    if (fit := contents.results.get("fit")) is not None:
        for sheet in (*_arrays(fit), *_fitted(fit)):
            yield sheet._replace(frame=_marked(sheet.frame, fit.converged))
        if not contents.of_kind("residuals"):
            summary = _marked(contents.residuals["residuals_summary"], fit.converged)
            yield Sheet("residuals_summary", contents.residuals.title, summary)
    for study in contents.studies.values():
        for name, frame in study.tables.items():
            yield Sheet(name, study.title, _marked(frame, study.fits_converged))
    if results:
        for name, frame in results[0].model.tables.frames.items():
            yield Sheet(f"Input {name}", f"The input table {name}", frame)


def _marked(frame: pd.DataFrame, converged: bool) -> pd.DataFrame:
    return frame if converged or "converged" in frame else frame.assign(converged=False)


def _estimates(results: list[Result]) -> Iterator[Sheet]:
    def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
        marked = [f.assign(converged=r.converged) for r, f in zip(results, frames, strict=True)]
        labels = [LABELS[result.kind] for result in results]
        return pd.concat(marked, keys=labels, names=["method"]).reset_index("method")

    chances = [pd.DataFrame([estimates.status_probabilities(result)]) for result in results]
    about = "Shares of draws or trials; for the MAP, a lognormal approximation"
    yield Sheet("Status", about, stacked(chances))
    found = [estimates.benchmarks(result, LEVEL).reset_index() for result in results]
    yield Sheet("Benchmarks", f"Status and benchmarks. {_INTERVALS}", stacked(found))
    found = [estimates.parameters(result, LEVEL, True).rename(plain_name) for result in results]
    about = f"Every estimated parameter and uncertain input. {_INTERVALS}"
    yield Sheet("Parameters", about, stacked([frame.reset_index() for frame in found]))
    for result in results:
        columns = {}
        for name in TIME_SERIES:
            series = estimates.interval(result, name, LEVEL)
            columns[with_units(name, series.attrs["units"])] = series["estimate"]
            columns |= {f"{name}_{key}": series[key] for key in estimates.STATISTICS[1:]}
        frame = pd.DataFrame({"year": series["year"], **columns})
        label, about = LABELS[result.kind], f"Estimates by year. {_INTERVALS}"
        yield Sheet(f"Time series {label}", about, _marked(frame, result.converged))
        if result.model.spec.references.processes:
            frame = estimates.interval(result, "process_deviation", LEVEL).to_dataframe()
            about = f"Deviations by year. {_INTERVALS}"
            yield Sheet(f"Process {label}", about, _marked(frame.reset_index(), result.converged))


def _wide(values: xr.DataArray, across: str) -> pd.DataFrame:
    """An array with one of its dimensions across the columns, and the others down the rows."""
    values = values.transpose(..., across)
    down = pd.MultiIndex.from_product([values[dim].values for dim in values.dims[:-1]])
    prefix = "age_" if across == "age" else ""
    columns = [f"{prefix}{label}" for label in values[across].values]
    frame = pd.DataFrame(values.values.reshape(len(down), -1), down, columns)
    return frame.rename_axis(values.dims[:-1]).reset_index()


def _about(values: xr.DataArray) -> str:
    return with_units(values.attrs["long_name"], values.attrs["units"])


def _arrays(fit: Result) -> Iterator[Sheet]:
    estimate = fit["estimate"]
    terms = fit["optimum"]["components"].to_series().rename("objective").reset_index()
    yield Sheet("Objective", "BAM's objective by component", terms)
    for name, title in _BY_STREAM.items():
        yield Sheet(title, _about(estimate[name]), _wide(estimate[name], "stream"))
    yield Sheet("Biomass at age", "January biomass (mt)", _wide(derived.biomass_at_age(fit), "age"))
    for name, title in _AT_AGE.items():
        if name in estimate:
            about = _about(estimate[name])
            if name == "selectivity_curves" and "yearly_selectivity" in estimate:
                about += ", as benchmarks take it. Another sheet has it by year"
            yield Sheet(title, about, _wide(estimate[name], "age"))
    stock = derived.stock(fit)
    life = {_about(estimate[name]): estimate[name] for name in ("weight", "m", "spawning_output")}
    life |= {
        f"Average selectivity of {kind}": estimate["weight"].copy(data=values[0])
        for kind, values in (("landings", stock.landed), ("dead discards", stock.discarded))
    }
    frame = xr.Dataset(life).to_dataframe(["sex", "age"]).reset_index()
    yield Sheet("Life history", "The vectors at age behind the benchmarks", frame)
    curves = fit["equilibrium"].to_dataset()
    frame = pd.DataFrame({_about(curves[name]): curves[name] for name in ("f", *curves.data_vars)})
    yield Sheet("Equilibrium", "Per-recruit and equilibrium curves", frame)


def _fitted(fit: Result) -> Iterator[Sheet]:
    layout, fitted = fit.model.spec.layout, fit["fitted"]
    series, cells = [], []
    for name, source in layout.sources.items():
        wanted = ("observed", "predicted", "sd", "df", "q")
        keys = {key: f"{variable_name(name)}.{key}" for key in wanted}
        values = {
            key: fitted[label].values.ravel() for key, label in keys.items() if label in fitted
        }
        if rows := layout.compositions.get(name):
            years, bins = np.meshgrid(rows.years, rows.bins, indexing="ij")
            labels = {"source": name, "year": years.ravel(), "bin": bins.ravel()}
            cells.append(pd.DataFrame(labels | values))
        else:
            labels = {"source": name, "year": source.years, "units": getattr(source, "units", "")}
            series.append(pd.DataFrame(labels | values))
    about = "Removals and indices, with the weighted SD of their logs and catchability, q"
    yield Sheet("Fitted series", about, pd.concat(series))
    if cells:
        yield Sheet("Fitted compositions", "Proportions by age or length (mm)", pd.concat(cells))
