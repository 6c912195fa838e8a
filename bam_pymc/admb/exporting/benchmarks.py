"""Benchmarks, status and equilibrium curves under BAM's names."""

from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.exporting.view import View
from bam_pymc.reference_points.benchmarks import curves
from bam_pymc.units import PER_TONNE

STEPS = 2000
"""Of F, in the equilibrium curves. The benchmarks are exact, and do not lie on this grid."""


def reference_label(view: View) -> str:
    """The model's SPR proxy, such as ``F40``; or nothing if it uses MSY."""
    options = view.settings.benchmarks
    return f"F{100 * (options.spr or 0):g}" if options.reference == "spr" else ""


def proxies(view: View) -> dict[str, Any]:
    found = {"F30": view["f30"], "F40": view["f40"]}
    return found | ({label: view["f_ref"]} if (label := reference_label(view)) else {})


def _to_klb(view: View) -> float:
    return PER_TONNE["klb"] / PER_TONNE[view.settings.benchmarks.yield_units]


def _at(view: View, f: Any) -> dict[str, Any]:
    found = curves(view.model, view.draw, np.atleast_1d(f))
    return {str(name): values.values.squeeze() for name, values in found.data_vars.items()}


def unfished_recruits(view: View) -> Any:
    return view.stock.at(0.0).recruits[0]


def at_msy(view: View) -> dict[str, Any]:
    """These are not finite if there is no MSY."""
    state, units = _at(view, view["fmsy"]), view.settings.benchmarks.yield_units
    found = {
        "msy.klb": view["msy"] * _to_klb(view),
        f"msy.{units}": view["msy"],
        "msy.knum": state["landings_fish"],
        "Fmsy": view["fmsy"],
        "SSBmsy": view["ssbmsy"],
        "msst": view["msst"],
        "Bmsy": view["bmsy"],
        "Rmsy": view["rmsy"],
        "sprmsy": state["spr"] * view.stock.unfished_phi[0],
        "Fend.Fmsy": view["f"][-1] / view["fmsy"],
        "Fend.Fmsy.mean": view["f_current"] / view["fmsy"],
        "SSBend.SSBmsy": view["ssb_current"] / view["ssbmsy"],
        "SSBend.MSST": np.nan if reference_label(view) else view["ssb_status"],
    }
    if "D" in view.kinds:
        found |= {"Dmsy.klb": state["discards_weight"] * _to_klb(view), "Dmsy.knum": view["dmsy"]}
    return found


def at_proxy(view: View) -> dict[str, Any]:
    """F30 and F40, and all that goes with the model's own proxy."""
    found, label = proxies(view), reference_label(view)
    if not label:
        return found
    state = view.stock.at(view["f_ref"])
    thousands = view["recruits_ref"] / 1000
    found |= {
        f"SSB.{label}": view["ssb_ref"],
        f"msst.{label}": view["msst"],
        f"B.{label}": view["biomass_ref"],
        f"R.{label}": view["recruits_ref"],
        f"L.{label}.knum": thousands * state.caught(view.stock.landed)[0],
        f"L.{label}.klb": view["yield_ref"] * _to_klb(view),
        f"L.{label}.{view.settings.benchmarks.yield_units}": view["yield_ref"],
        f"Fend.{label}.mean": view["f_status"],
        f"SSBend.SSB{label}": view["rebuilding_status"],
        f"SSBend.MSST{label}": view["ssb_status"],
    }
    if "D" in view.kinds:
        tonnes = state.caught(view.stock.discarded * view.stock.discarded_weight)[0]
        found[f"D.{label}.knum"] = thousands * state.caught(view.stock.discarded)[0]
        found[f"D.{label}.klb"] = thousands * tonnes * PER_TONNE["lb"]
    return found


def equilibria(view: View) -> dict[str, pd.DataFrame]:
    """``eq.series`` and ``pr.series``."""
    f = np.linspace(0, view.settings.benchmarks.max_f, STEPS + 1)
    state, rows = _at(view, f), np.arange(1, f.size + 1)
    basis = "gut" if view.settings.benchmarks.weight == "recorded" else "whole"
    equilibrium = {
        "F.eq": f,
        "spr.eq": state["spr"] * view.stock.unfished_phi[0],
        "R.eq": state["recruits"],
        "SSB.eq": state["ssb"],
        "B.eq": state["biomass"],
        f"L.eq.{basis}klb": state["yield"] * _to_klb(view),
        "L.eq.knum": state["landings_fish"],
    }
    if "D" in view.kinds:
        equilibrium[f"D.eq.{basis}klb"] = state["discards_weight"] * _to_klb(view)
        equilibrium["D.eq.knum"] = state["discards_fish"]
    per_recruit = {
        "F.spr": f,
        "spr": equilibrium["spr.eq"],
        "SPR": state["spr"],
        "ypr": state["yield_per_recruit"] * PER_TONNE["lb"] / PER_TONNE["kg"],
    }
    return {
        "eq.series": pd.DataFrame(equilibrium, rows),
        "pr.series": pd.DataFrame(per_recruit, rows),
    }
