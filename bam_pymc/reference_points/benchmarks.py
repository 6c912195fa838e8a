"""MSY, SPR proxies and stock status."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bam_pymc.equations.status import STATUS, status_bounds
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.reference_points.roots import roots
from bam_pymc.reference_points.stock import Stock
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.spec.variables import units
from bam_pymc.units import PER_FISH, PER_TONNE

MAX_PROXY_F = 100.0
Arrays = dict[str, np.ndarray]


def _root(
    stock: Stock,
    function: Callable[[Stock, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """For each draw, the F between two limits at which a function is zero; NaN if there is none."""
    return roots(
        lambda f, rows: function(stock if len(rows) == len(low) else stock.take(rows), f), low, high
    )


def f_at_spr(stock: Stock, spr: float) -> np.ndarray:
    """The F that leaves a share of unfished spawning output per recruit."""
    ends = np.full((2, len(stock.r0)), [[0.0], [MAX_PROXY_F]])
    return _root(stock, lambda s, f: spr * s.unfished_phi / s.at(f).phi - 1, *ends)


def f_at_msy(stock: Stock, max_f: float, discards: bool = False) -> np.ndarray:
    """The F of the largest equilibrium landed weight; NaN where that still rises at ``max_f``.

    With ``discards``, the weight of dead discards counts too.
    """

    def landed(stock: Stock, f: np.ndarray) -> np.ndarray:
        state = stock.at(f)
        extra = state.caught(stock.discarded * stock.discarded_weight) if discards else 0.0
        return state.recruits * (state.yield_per_recruit + extra)

    def slope(stock: Stock, f: np.ndarray) -> np.ndarray:
        return landed(stock, f + 1e-4 * (f + 1e-3)) - landed(stock, f - 1e-4 * (f + 1e-3))

    grid = max_f * np.linspace(0, 1, 25) ** 2
    best = np.nan_to_num([landed(stock, f) for f in grid], nan=-np.inf).argmax(axis=0)
    return _root(
        stock, slope, grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    )


def _amounts(
    settings: Settings, stock: Stock, f: np.ndarray, recruits: np.ndarray | None = None
) -> Arrays:
    state, mass = stock.at(f), PER_TONNE[settings.benchmarks.yield_units]
    recruits = np.maximum(state.recruits, 0.0) if recruits is None else recruits + 0 * state.phi
    return {
        "recruits": recruits,
        "ssb": recruits * state.phi,
        "biomass": recruits * state.biomass,
        "yield": recruits * state.yield_per_recruit * mass,
        "landings_fish": recruits * state.caught(stock.landed) * PER_FISH["kfish"],
        "discards_fish": recruits * state.caught(stock.discarded) * PER_FISH["kfish"],
        "discards_weight": recruits * state.caught(stock.discarded * stock.discarded_weight) * mass,
        "spr": state.phi / stock.unfished_phi,
        "yield_per_recruit": state.yield_per_recruit * PER_TONNE["kg"],
    }


def with_benchmarks(model: Model, draws: Mapping[str, np.ndarray]) -> Arrays:
    """Derived quantities, each with a first axis of draws, plus benchmarks and status."""
    with np.errstate(all="ignore"):
        return {**draws, **_benchmarks(model.settings, draws)}


def _benchmarks(settings: Settings, draws: Mapping[str, np.ndarray]) -> Arrays:
    options, stock = settings.benchmarks, Stock.from_draws(settings, draws)
    found = {f"f{percent}": f_at_spr(stock, percent / 100) for percent in (30, 40, 50)}
    found["fmsy"] = fmsy = f_at_msy(stock, options.max_f, options.msy_of == "removals")
    reference = at_msy = _amounts(settings, stock, fmsy)
    names = {
        "msy": "yield",
        "ssbmsy": "ssb",
        "bmsy": "biomass",
        "rmsy": "recruits",
        "dmsy": "discards_fish",
    }
    found |= {name: at_msy[amount] for name, amount in names.items()}
    if options.msy_of == "removals":
        found["msy"] = at_msy["yield"] + at_msy["discards_weight"]
    for percent in (65, 75, 85):
        found[f"yield_{percent}"] = _amounts(settings, stock, fmsy * percent / 100)["yield"]
    found["f_ref"] = fmsy
    if spr := options.proxy:
        proxy = f"f{100 * spr:g}"
        f = found[proxy] if proxy in found else f_at_spr(stock, spr)
        recruits = None
        if options.proxy_recruitment == "unfished":
            recruits = stock.r0 * stock.bias_correction
        elif isinstance(options.proxy_recruitment, tuple):
            first, last = (year - settings.years[0] for year in options.proxy_recruitment)
            recruits = draws["recruits"][:, first : last + 1].mean(axis=1)
        used = np.isnan(fmsy) | (options.reference == "spr")
        found["f_ref"] = np.where(used, f, fmsy)
        at_proxy = _amounts(settings, stock, f, recruits)
        reference = {name: np.where(used, at_proxy[name], at_msy[name]) for name in at_msy}
    found |= {
        f"{amount}_ref": reference[amount] for amount in ("ssb", "biomass", "recruits", "yield")
    }
    unfished = _amounts(settings, stock, np.zeros(len(fmsy)))
    share = 1 - draws["m_constant"] if options.msst == "1-M" else options.msst
    found["msst"] = np.where(share > 0, share, np.nan) * found["ssb_ref"]
    recent = draws["f"][:, -options.current_years :]
    arithmetic = options.current_mean == "arithmetic"
    found["f_current"] = recent.mean(axis=-1) if arithmetic else recent_mean(recent)
    ssb = draws["ssb"]
    return found | {
        "ssb_unfished": unfished["ssb"],
        "biomass_unfished": unfished["biomass"],
        "generation_time": stock.generation_time(settings.ages[0]),
        "ssb_current": ssb[:, -1],
        "f_status": found["f_current"] / found["f_ref"],
        "ssb_status": ssb[:, -1] / found["msst"],
        "rebuilding_status": ssb[:, -1] / found["ssb_ref"],
        "f_over_ref": draws["f"] / found["f_ref"][:, None],
        "ssb_over_ref": ssb / found["ssb_ref"][:, None],
        "ssb_over_msst": ssb / found["msst"][:, None],
    }


def recent_mean(f: np.ndarray) -> np.ndarray:
    """The geometric mean over the years with fishing, times their share of all the years."""
    fished = f != 0
    logs = np.log(np.where(fished, f, 1.0)).sum(axis=-1)
    return np.exp(logs / np.maximum(fished.sum(axis=-1), 1)) * fished.mean(axis=-1)


def missing_reference(
    model: Model, draws: Mapping[str, np.ndarray], kept: Any = ...
) -> list[Notice]:
    """Warnings if the chosen reference point does not exist for some of the draws that are kept."""
    options, f_ref = model.settings.benchmarks, draws["f_ref"][kept]

    def among(chosen: np.ndarray) -> str:
        return f" in {chosen.sum()} of {chosen.size} draws" if chosen.size > 1 else ""

    found = []
    stood_in = np.isnan(draws["fmsy"][kept]) & ~np.isnan(f_ref)
    if options.reference == "msy" and stood_in.any():
        text = (
            f"MSY does not exist{among(stood_in)}. F{100 * (options.proxy or 0):g}% stands in for "
            'Fmsy there, in status and under f = "reference", as benchmarks.fallback_spr asks.'
        )
        found.append(warning("benchmarks.fallback", text))
    if not (missing := np.isnan(f_ref)).any():
        return found
    bounds = ""
    if not missing.all():
        ends = (status_bounds(draws[name][kept], side) for name, side in STATUS.values())
        overfished, overfishing = (f"{low:.1%} and {high:.1%}" for low, high in ends)
        bounds = (
            " Medians and probabilities are of the other draws, and so are biased. Over all draws, "
            f"P(overfished) lies between {overfished}, and P(overfishing) between {overfishing}."
        )
    return [*found, _no_reference(model, among(missing), bounds)]


def _no_reference(model: Model, where: str, bounds: str) -> Notice:
    options = model.settings.benchmarks
    last = model.settings.years[1]
    recent = range(last - options.current_years + 1, last + 1)
    if not any(
        s.last_year == last and set(s.years) & set(recent)
        for s in model.spec.layout.streams.values()
    ):
        text = (
            "There are no benchmarks or status, because nothing was fished in the last years. "
            "Raise benchmarks.current_years to reach years with fishing."
        )
        return warning("benchmarks.unfished", text)
    if options.reference == "spr":
        text = (
            f"No F reaches the SPR proxy{where}, so status is not given there.{bounds} "
            "Raise benchmarks.spr."
        )
        return warning("benchmarks.no_proxy", text)
    text = (
        f"MSY does not exist{where}: yield has no peak below benchmarks.max_f = {options.max_f:g}. "
        f"Status is not given there.{bounds} Choose a proxy for those cases with "
        'benchmarks.fallback_spr, or for all with benchmarks.reference = "spr".'
    )
    return warning("benchmarks.no_msy", text)


_CURVES = {
    "recruits": ("Equilibrium recruits", "fish"),
    "ssb": ("Equilibrium spawning stock", "{ssb}"),
    "biomass": ("Equilibrium biomass", "mt"),
    "yield": ("Equilibrium landings", "{yield}"),
    "landings_fish": ("Equilibrium landings", "1000 fish"),
    "discards_fish": ("Equilibrium dead discards", "1000 fish"),
    "discards_weight": ("Equilibrium dead discards", "{yield}"),
    "spr": ("Spawning potential ratio", ""),
    "yield_per_recruit": ("Yield per recruit", "kg"),
}


def curves(model: Model, draw: Mapping[str, np.ndarray], f: np.ndarray | None = None) -> xr.Dataset:
    """Per-recruit and equilibrium curves for one draw, at ``f`` or from F = 0 to ``max_f``."""
    settings = model.settings
    f = settings.benchmarks.max_f * np.linspace(0, 1, 301) ** 2 if f is None else f
    with np.errstate(all="ignore"):
        amounts = _amounts(settings, Stock.from_draws(settings, draw), f)
    variables = {
        name: ("f", amounts[name], {"long_name": label, "units": units(unit, settings)})
        for name, (label, unit) in _CURVES.items()
    }
    return xr.Dataset(
        variables, {"f": ("f", f, {"long_name": "Fishing mortality", "units": "1/yr"})}
    )
