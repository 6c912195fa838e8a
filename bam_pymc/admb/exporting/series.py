"""The parts of a ``.rdat`` that are by year."""

from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.exporting.arrays import KLB, KNUM, january
from bam_pymc.admb.exporting.benchmarks import proxies, reference_label
from bam_pymc.admb.exporting.view import View
from bam_pymc.equations.population import spawning_value, total
from bam_pymc.spec.variables import coordinates, year_dim
from bam_pymc.units import PER_FISH, PER_TONNE

Columns = dict[str, Any]


def _from_first(view: View, values: np.ndarray) -> pd.Series:
    return pd.Series(values, view.years[0] + np.arange(len(values)))


def by_year(view: View, columns: Columns, extra_years: int = 0) -> pd.DataFrame:
    """A table of Series by year, and of arrays that start in the first. Empty ones are left out."""
    years = np.arange(view.years[0], view.years[-1] + 1 + extra_years)
    series = {
        name: values if isinstance(values, pd.Series) else _from_first(view, values)
        for name, values in columns.items()
        if np.isfinite(values).any()
    }
    return pd.DataFrame({"year": years, **series}, years)


def time_series(view: View) -> pd.DataFrame:
    """``t.series``, through the year after the last."""
    columns = _stock(view)
    for name in view.layout.indices:
        columns |= _index(view, name)
    columns["q.DD.mult"] = np.ones(len(view.years))  # each q already holds its multipliers
    for row, name in enumerate(view.layout.streams):
        columns |= _stream(view, row, name)
    for name in view.layout.compositions:
        columns |= _sample_sizes(view, name)
    return by_year(view, columns, 1)


def _stock(view: View) -> Columns:
    (numbers, biomass), f, ssb = january(view), view["f"], view["ssb"]
    if view.settings.recruit_lag == 0:  # the spawners of the next year's recruits
        value = spawning_value(view["last_z"], view["spawning_output"], view.settings.spawning.time)
        ssb = np.append(ssb, total((numbers[-1] * value)[:, 1:]))
    columns = {"F.Fmsy": f / view["fmsy"]}
    columns |= {f"F.{label}.ratio": f / level for label, level in proxies(view).items()}
    columns["F.full"] = f
    for row, name in enumerate(view.layout.streams):
        columns[f"F.{view.names.tag[name]}"] = view["stream_f"][row]
    columns |= {
        "Fsum": view["stream_f"].sum(axis=0),
        "N": total(numbers),
        "recruits": numbers[..., 0].sum(axis=1),
        "logR.dev": np.append(view["recruitment_deviation"], 0.0),
        "SSB": ssb,
        "SSB.SSBmsy": view["ssb"] / view["ssbmsy"],
    }
    if proxy := reference_label(view):
        columns[f"SSB.SSB{proxy}"] = view["ssb_over_ref"]
    columns[f"SSB.msst{proxy}"] = view["ssb_over_msst"]
    columns |= {
        "B": total(biomass),
        "B.B0": total(biomass) / view["biomass_unfished"],
        "SPR.static": view["spr"],
    }
    for code, rows in view.kinds.items():
        columns[f"total.{code}.klb"] = view["removals_weight"][rows].sum(axis=0) * KLB
        columns[f"total.{code}.knum"] = view["removals_fish"][rows].sum(axis=0) * KNUM
    return columns


def _in_years(view: View, source: str, columns: Columns) -> Columns:
    years = view.layout.sources[source].years
    return {name: pd.Series(values, years) for name, values in columns.items()}


def random_walk(view: View, name: str) -> pd.Series:
    """The steps of an index's log q, each under the year that it leaves."""
    walk = f"{name}.random_walk"
    return pd.Series(view[walk], coordinates(view.spec)[year_dim(walk)])


def _index(view: View, name: str) -> Columns:
    label, tag = view.names.series[name], view.names.tag[name]
    cv, weight = view.spec.inputs[f"{name}.cv"], view.value(view.source(name).weight)
    columns = {
        f"{label}.ob": view.fitted(name, "observed"),
        f"{label}.pr": view.fitted(name, "predicted"),
        f"cv.{label}": cv / (np.sqrt(weight) if view.settings.likelihood.cv_as_sd else weight),
        f"cv.unwgted.{label}": cv,
        f"q.{tag}": view.fitted(name, "q"),
    }
    if view.settings.indices[name.removeprefix("indices.")].extra_sd:
        sd = view.fitted(name, "sd")
        columns[f"cv.{label}"] = sd if view.settings.likelihood.cv_as_sd else np.expm1(sd**2) ** 0.5
    columns = _in_years(view, name, columns)
    if view.has(f"{name}.random_walk"):
        columns[f"q.{tag}.RW.log.dev"] = random_walk(view, name)
    return columns


def _stream(view: View, row: int, name: str) -> Columns:
    """In the table's units, but after scaling and release mortality, as BAM reports them."""
    series, factor = view.layout.streams[name], view.settings.streams[name].weight_factor
    weighed, label = series.units in PER_TONNE, view.names.series[name]
    dead = view["removals_weight" if weighed else "removals_fish"][row]
    dead = dead[np.array(series.years) - view.years[0]] * (PER_TONNE | PER_FISH)[series.units]
    if weighed and factor and view.settings.benchmarks.weight != "recorded":
        dead = dead * view.value(factor)
    columns = {
        f"{label}.ob": dead * view.fitted(name, "observed") / view.fitted(name, "predicted"),
        f"{label}.pr": dead,
        f"cv.{label}": view.spec.inputs[f"{name}.cv"],
    }
    return _in_years(view, name, columns)


def _sample_sizes(view: View, name: str) -> Columns:
    n, label = view.spec.inputs[f"{name}.n"], view.names.series[name]
    effective, concentration = view.fitted(name, "size"), view.fitted(name, "concentration")
    if concentration is not None and np.isfinite(concentration).all():
        effective = n * (1 + concentration) / np.maximum(n + concentration, 1e-300)
    columns = {
        f"{label}.n": n,
        f"{label}.nfish": view.spec.inputs[f"{name}.n_fish"],
        f"{label}.neff": n if effective is None else effective,
    }
    return _in_years(view, name, columns)


def removals(view: View) -> pd.DataFrame:
    """``LD.pr.tseries``: each stream in weight and in numbers."""
    columns = {}
    for row, name in enumerate(view.layout.streams):
        columns[f"{view.names.series[name]}.klb"] = view["removals_weight"][row] * KLB
        columns[f"{view.names.series[name]}.knum"] = view["removals_fish"][row] * KNUM
    return by_year(view, columns)
