"""The single numbers of a ``.rdat``: ``parms``, and the objective in ``like``."""

from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.exporting import benchmarks
from bam_pymc.admb.exporting.naming import word
from bam_pymc.admb.exporting.parameters import growth
from bam_pymc.admb.exporting.view import View
from bam_pymc.spec.sections.parameters import walk
from bam_pymc.units import PER_TONNE

CURVES = {"beverton_holt": "BH", "ricker": "Ricker", "mean": "Mean"}
_TERMS = {
    "initial.deviations": "lk.Nage.init",
    "recruitment": "lk.SRfit",
    "recruitment.early_penalty": "lk.SRearly",
    "recruitment.late_penalty": "lk.SRend",
    "f_penalty": "lk.fullF",
    "priors": "lk.priors",
}


def existing(values: dict[str, Any]) -> dict[str, float]:
    """Those that are numbers. R's tools pass over a missing name, but stop at an NA."""
    return {name: float(value) for name, value in values.items() if np.isfinite(value)}


def parms(view: View) -> dict[str, float]:
    settings, years = view.settings, view.years
    found: dict[str, Any] = {
        "styr": years[0],
        "endyr": years[-1],
        "styrR": min([*view.layout.early_years, *view.layout.deviation_years], default=np.nan),
        "M.constant": view["m_constant"],
        "smsy2msst": view["msst"] / view["ssb_ref"],
    }
    found |= {name: view.value(parameter) for name, parameter in growth(view).items()}
    if relation := settings.growth["population"].weight_length or settings.weight_length:
        found["wgt.a"] = view.value(relation.a) * PER_TONNE["kg"] / PER_TONNE[relation.units]
        found["wgt.b"] = view.value(relation.b)
    found["spawn.time"] = settings.spawning.time
    for name, stream in settings.discards.items():
        rates = [*walk(stream.sources or stream.release_mortality)]
        label = view.names.series[f"discards.{name}"][2:]
        for place, (_, rate) in enumerate(rates, 1):
            found[f"D.mort.{label}{place if rates[1:] else ''}"] = view.value(rate)
    for name in view.layout.indices:
        found[f"q.{view.names.tag[name]}"] = view.fitted(name, "q")[0]
    shares = view["recent_f"] / max(view["recent_f"].sum(), 1e-300)
    for name, share in zip(view.layout.streams, shares, strict=True):
        found[f"F.prop.{view.names.tag[name]}"] = share
    found |= {"Fend.mean": view["f_current"], **_recruitment(view)}
    return existing(found | benchmarks.at_msy(view) | benchmarks.at_proxy(view))


def _recruitment(view: View) -> dict[str, Any]:
    curve = CURVES[view.settings.recruitment.form]
    deviations = view["recruitment.deviations"] if view.layout.deviation_years else np.zeros(0)
    return {
        "B0": view["biomass_unfished"],
        "Bstyr.B0": view["biomass"][0] / view["biomass_unfished"],
        "SSB0": view["r0"] * view["phi0"],  # BAM corrects B0 for bias, but not this
        "SSBstyr.SSB0": view["ssb"][0] / (view["r0"] * view["phi0"]),
        "Rstyr.R0": view["recruits"][0] / view["r0"],
        f"{curve}.biascorr": view["bias_correction"],
        f"{curve}.Phi0": view["phi0"],
        f"{curve}.R0": view["r0"],
        f"{curve}.steep": np.nan if curve == "Mean" else view["steepness"],
        "Phi0": view["phi0"],
        "R.sigma.logdevs": deviations.std(ddof=1) if deviations.size > 1 else 0.0,
        "R.sigma.par": view["sigma_r"],
        "R.autocorr": view["autocorrelation"],
        "R0": view["r0"],
        "R.virgin.bc": benchmarks.unfished_recruits(view),
        "rec.lag": view.settings.recruit_lag,
    }


def likelihood(view: View) -> pd.Series:
    """Each term with its weight, but before any ``.mult``, as BAM has it; then the weights."""
    settings, names, attrs = view.settings, view.names, view.result.attrs
    terms = view.result["optimum"]["components"].to_series().to_dict()
    found, weights = {"lk.total": attrs["objective"]}, {}
    for name in view.layout.sources:
        source = view.source(name)
        label, multiplier = names.coded(name, "lenc", "agec"), view.value(source.multiplier)
        found[f"lk.{label}"] = terms.pop(name) / (multiplier or 1.0)
        weights[f"w.{names.coded(name, 'lc', 'ac')}"] = view.value(source.weight)
        if multiplier != 1:
            weights[f"w.{label}.mult"] = multiplier
        if f"{name}.random_walk" in terms:
            found[f"lk.{label}.RWq"] = terms.pop(f"{name}.random_walk")
    found |= {theirs: terms.pop(ours, 0.0) for ours, theirs in _TERMS.items()}
    found |= {f"extra.{word(name)}": value for name, value in terms.items()}
    recruitment, initial = settings.recruitment, settings.initial
    early, late = recruitment.early_penalty, recruitment.late_penalty
    weights |= {
        "w.Nage.init": view.value(initial.deviation_weight) if initial.deviations else 0.0,
        "w.R": view.value(recruitment.weight),
        "w.R.init": view.value(early.weight) if early else 0.0,
        "w.R.end": view.value(late.weight) if late else 0.0,
    }
    return pd.Series(found | {"gradient.max": attrs["max_gradient"]} | weights)
