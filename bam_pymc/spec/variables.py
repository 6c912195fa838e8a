"""The names, dimensions and units of a model's variables, alike in the graph and in results."""

from typing import Any, NamedTuple

import numpy as np

from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.spec.specification import Specification


class Quantity(NamedTuple):
    """A derived quantity. Those of ``each_draw`` are kept for posterior draws and MCB trials.

    ``{ssb}`` and ``{yield}`` stand for the model's own units, and ``{F}`` for its reference point.
    """

    label: str
    units: str
    dims: tuple[str, ...] = ()
    each_draw: bool = True


_YEAR, _AGE, _STREAM = ("year",), ("sex", "age"), ("stream",)
QUANTITIES = {
    "ssb": Quantity("Spawning stock", "{ssb}", _YEAR),
    "recruits": Quantity("Recruits", "fish", _YEAR),
    "f": Quantity("Fishing mortality", "1/yr", _YEAR),
    "biomass": Quantity("Total biomass", "mt", _YEAR),
    "spr": Quantity("Static spawning potential ratio", "", _YEAR),
    "landings_weight": Quantity("Landings", "mt", _YEAR),
    "recruitment_deviation": Quantity("Recruitment deviation", "log", _YEAR, False),
    "numbers": Quantity("January abundance", "fish", _YEAR + _AGE, False),
    "z": Quantity("Total mortality", "1/yr", _YEAR + _AGE, False),
    "initial_z": Quantity("Total mortality of the initial equilibrium", "1/yr", _AGE, False),
    "f_at_age": Quantity("Fishing mortality at age", "1/yr", _YEAR + _AGE, False),
    "stream_f": Quantity("Fully selected F", "1/yr", _STREAM + _YEAR, False),
    "mean_log_f": Quantity("Mean log F", "log", _STREAM, False),
    "removals_fish": Quantity("Dead removals", "fish", _STREAM + _YEAR, False),
    "removals_weight": Quantity("Dead removals", "mt", _STREAM + _YEAR, False),
    "removals_at_age": Quantity("Dead removals at age", "fish", _STREAM + _YEAR + _AGE, False),
    "stream_selectivity": Quantity("Selectivity", "", _STREAM + _YEAR + _AGE, False),
    "selectivity_curves": Quantity("Selectivity", "", ("curve", *_AGE), False),
    "length_at_age": Quantity("Length", "mm", ("growth_curve", *_AGE), False),
    "length_sd": Quantity("SD of length", "mm", ("growth_curve", *_AGE), False),
    "weight_at_age": Quantity("Weight", "mt", ("growth_curve", *_AGE), False),
    # Only where biology changes by year. The arrays with no year then hold the reference biology.
    "yearly_m": Quantity("Natural mortality", "1/yr", ("year", "age"), False),
    "yearly_output": Quantity("Spawning output per fish", "{ssb}", _YEAR + _AGE, False),
    "yearly_length": Quantity("Length", "mm", ("growth_curve", *_YEAR, *_AGE), False),
    "yearly_weight": Quantity("Weight", "mt", ("growth_curve", *_YEAR, *_AGE), False),
    # Only with process error. `selectivity_curves` then holds the curves of the reference years.
    "process_deviation": Quantity("Process deviation", "log", ("process", "year"), False),
    "yearly_selectivity": Quantity("Selectivity", "", ("curve", *_YEAR, *_AGE), False),
    # The state that benchmarks and projections start from.
    "next_numbers": Quantity("January abundance after the last year", "fish", _AGE),
    "last_z": Quantity("Total mortality in the last year", "1/yr", _AGE),
    "m": Quantity("Natural mortality", "1/yr", ("age",)),
    "m_constant": Quantity("Constant M", "1/yr"),
    "spawning_output": Quantity("Spawning output per fish", "{ssb}", _AGE),
    "weight": Quantity("Population weight", "mt", _AGE),
    "sex_shares": Quantity("Share of recruits", "", ("sex",)),
    "recent_f": Quantity("Recent fully selected F", "1/yr", _STREAM),
    "last_selectivity": Quantity("Selectivity in the last year", "", _STREAM + _AGE),
    "last_weight": Quantity("Weight of removals in the last year", "mt", _STREAM + _AGE),
    "last_release_mortality": Quantity("Release mortality in the last year", "", _STREAM),
    "r0": Quantity("Unfished median recruits, R0", "fish"),
    "steepness": Quantity("Steepness", ""),
    "phi0": Quantity("Unfished spawning output per recruit", "{ssb}"),
    "sigma_r": Quantity("SD of recruitment deviations", "log"),
    "autocorrelation": Quantity("Autocorrelation of recruitment", ""),
    "bias_correction": Quantity("Bias correction", ""),
}
BENCHMARKS = {
    "f_status": Quantity("Current F / {F}", ""),
    "ssb_status": Quantity("Last-year SSB / MSST", ""),
    "rebuilding_status": Quantity("Last-year SSB / SSB at {F}", ""),
    "f_current": Quantity("Current F", "1/yr"),
    "ssb_current": Quantity("Last-year SSB", "{ssb}"),
    "f_ref": Quantity("Reference F, {F}", "1/yr"),
    "ssb_ref": Quantity("SSB at {F}", "{ssb}"),
    "biomass_ref": Quantity("Biomass at {F}", "mt"),
    "recruits_ref": Quantity("Recruits at {F}", "fish"),
    "yield_ref": Quantity("Landings at {F}", "{yield}"),
    "msst": Quantity("MSST", "{ssb}"),
    "fmsy": Quantity("Fmsy", "1/yr"),
    "msy": Quantity("MSY", "{yield}"),
    "ssbmsy": Quantity("SSBmsy", "{ssb}"),
    "bmsy": Quantity("Bmsy", "mt"),
    "rmsy": Quantity("Rmsy", "fish"),
    "dmsy": Quantity("Dmsy, dead discards at MSY", "1000 fish"),
    **{f"yield_{p}": Quantity(f"Landings at {p}% of Fmsy", "{yield}") for p in (85, 75, 65)},
    **{f"f{p}": Quantity(f"F{p}%", "1/yr") for p in (30, 40, 50)},
    "ssb_unfished": Quantity("Unfished SSB", "{ssb}"),
    "biomass_unfished": Quantity("Unfished biomass", "mt"),
    "generation_time": Quantity("Generation time", "yr"),
}
STATUS_SERIES = {
    "f_over_ref": Quantity("F / {F}", "", _YEAR),
    "ssb_over_ref": Quantity("SSB / SSB at {F}", "", _YEAR),
    "ssb_over_msst": Quantity("SSB / MSST", "", _YEAR),
}
TIME_SERIES = ("ssb", "recruits", "f", "biomass", "spr", "landings_weight", *STATUS_SERIES)
MANAGEMENT = (
    "f_status",
    "ssb_status",
    "f_ref",
    "ssb_ref",
    "yield_ref",
    "msst",
    "f_current",
    "ssb_current",
)
"""The benchmarks that advice rests on."""


def each_draw(spec: Specification) -> list[str]:
    """The derived quantities that a model keeps for posterior draws and MCB trials."""
    names = [name for name, quantity in QUANTITIES.items() if quantity.each_draw]
    names += spec.additions.derived
    return [*names, "process_deviation"] if spec.references.processes else names


def reference_name(settings: Settings) -> str:
    """The F that status is judged against: Fmsy, or a proxy such as F40%."""
    options = settings.benchmarks
    return "Fmsy" if options.reference == "msy" else f"F{100 * (options.spr or 0):g}%"


def units(template: str, settings: Settings) -> str:
    """Units with the model's own filled in."""
    spawning = settings.spawning
    ssb = {"gonad_weight": "mt gonad", "column": "output"}.get(spawning.output, "mt")
    if spawning.output == "eggs" and spawning.fecundity:
        scale = spawning.fecundity.scale
        ssb = "eggs" if scale == 1 else f"{scale:g} eggs".replace("e+0", "e").replace("e+", "e")
    recorded = " as recorded" if settings.benchmarks.weight == "recorded" else ""
    known = {"{ssb}": spawning.units or ssb, "{yield}": settings.benchmarks.yield_units + recorded}
    return known.get(template, template)


def variable_name(name: str) -> str:
    """A name that PyMC and netCDF accept, as neither allows a slash."""
    return name.replace("/", "\N{DIVISION SLASH}")


def year_dim(source: str) -> str:
    return variable_name(f"{source}.year")


def bin_dim(source: str) -> str:
    return variable_name(f"{source}.bin")


def coordinates(spec: Specification) -> dict[str, Any]:
    """Every dimension of a model, with its labels."""
    settings, layout = spec.settings, spec.layout
    coords: dict[str, Any] = {
        "year": span(settings.years),
        "age": span(settings.ages),
        "older_age": span(settings.ages)[1:],
        "sex": ["female", "male"] if settings.sexes == 2 else ["both"],
        "stream": list(layout.streams),
        "curve": spec.references.curves,
        "growth_curve": list(settings.growth),
        "deviation_year": np.array(layout.deviation_years),
        "early_year": np.array(layout.early_years),
    }
    coords |= {year_dim(name): np.array(source.years) for name, source in layout.sources.items()}
    coords |= {bin_dim(name): np.array(rows.bins) for name, rows in layout.compositions.items()}
    for name, series in layout.indices.items():
        if settings.indices[name.removeprefix("indices.")].random_walk:
            coords[year_dim(f"{name}.random_walk")] = np.arange(series.years[0], series.years[-1])
    coords["process"] = spec.references.processes
    coords |= {year_dim(f"process.{n}"): np.array(y) for n, y in layout.innovation_years.items()}
    coords = {dim: np.array(labels) for dim, labels in spec.additions.coords.items()} | coords
    return {dim: labels for dim, labels in coords.items() if len(labels)}


class Unknown(NamedTuple):
    """A scalar or vector that is estimated."""

    name: str
    dim: str | None
    size: int
    start: Any
    limits: tuple[float, float] = (-np.inf, np.inf)
    zero_sum: bool = False


def unknowns(spec: Specification, uncertain: bool = False) -> list[Unknown]:
    """The free variables of a model's PyMC model, under their variable names."""
    references, coords = spec.references, coordinates(spec)
    found = []
    for name, parameter in references.parameters.items():
        distribution = references.uncertain.get(name) if uncertain else None
        if distribution or not parameter.fixed:
            limits = distribution.support if distribution else parameter.limits
            found.append(Unknown(variable_name(name), None, 1, parameter.start, limits))
    for name, stream in spec.settings.streams.items():
        label, dim = variable_name(f"{name}.log_f"), year_dim(name)
        found.append(Unknown(label, dim, len(coords[dim]), stream.log_f_start, stream.log_f_bounds))
    vectors = {
        "recruitment.deviations": "deviation_year",
        "recruitment.early_deviations": "early_year",
    }
    if spec.settings.initial.deviations:
        vectors["initial.deviations"] = "older_age"
    for name in spec.layout.indices:
        vectors[variable_name(f"{name}.random_walk")] = year_dim(f"{name}.random_walk")
    for name in references.processes:
        vectors[variable_name(f"process.{name}.innovations")] = year_dim(f"process.{name}")
    summed = spec.settings.recruitment.sum_to_zero
    found += [
        Unknown(name, dim, len(coords[dim]), 0.0, zero_sum=dim == "deviation_year" and summed)
        for name, dim in vectors.items()
        if dim in coords
    ]
    for name, free in spec.additions.free.items():
        start = np.array(free.start) if free.dim else free.start
        low, high = free.limits
        found.append(Unknown(name, free.dim, np.size(start), start, (low, high), free.zero_sum))
    return found
