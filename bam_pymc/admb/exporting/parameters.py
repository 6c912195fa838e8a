"""Parameters under BAM's names, with their bounds and priors."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.exporting.naming import word
from bam_pymc.admb.exporting.series import by_year, random_walk
from bam_pymc.admb.exporting.view import View
from bam_pymc.admb.reading.names import GROWTH_CURVES
from bam_pymc.spec.sections.parameters import Parameter, walk

_SINGLE = {
    "recruitment.log_r0": "log.R0",
    "recruitment.steepness": "steep",
    "recruitment.sigma": "rec.sigma",
    "recruitment.autocorrelation": "R.autocorr",
    "natural_mortality.constant": "M.constant",
}
_GROWTH = {"linf": "Linf", "k": "K", "t0": "t0", "cv": "len.cv.val", "sd": "len.sd.val"}
_SELECTIVITY = {
    "a50": "A50",
    "descent_offset": "A502",
    "descent_slope": "slope2",
    "descent_sigma": "sigma",
    "peak_age": "Afull",
}
_MARGIN = 1e-9
_WIDE = 5.0
"""The least limit shown for deviations, which have no bounds here."""


def growth(view: View) -> dict[str, Parameter]:
    """The growth curves' parameters."""
    usual = {curve: suffix for suffix, curve in GROWTH_CURVES.items()}
    return {
        f"{theirs}.{usual.get(name, view.names.growth[name])}".rstrip("."): parameter
        for name, curve in view.settings.growth.items()
        for key, theirs in _GROWTH.items()
        if (parameter := getattr(curve, key))
    }


def _named(view: View) -> dict[str, Parameter]:
    """Those in use that BAM lists in ``parm.cons``, and any others that are estimated."""
    settings, used = view.settings, view.spec.references.parameters
    declared = settings.parameters
    names = dict(_SINGLE)
    for curve in view.spec.references.curves:
        for key, _ in walk(settings.selectivity[curve], "."):
            role = re.sub(r"^logits\.(\d+)$", r"age\1.logit", key[2:])
            role = role if role.endswith(".logit") else _SELECTIVITY.get(role, word(role))
            names[f"selectivity.{curve}.{key[2:]}"] = f"selpar.{role}.{view.names.curves[curve]}"
    for index in view.layout.indices:
        periods = walk(settings.indices[index.partition(".")[2]].log_q, f"{index}.log_q")
        for place, (name, _) in enumerate(sorted(periods, key=lambda pair: pair[0]), 1):
            names[name] = f"log.q{place if place > 1 else ''}.cpue.{view.names.tag[index]}"
    for name in view.layout.compositions:
        if view.fitted(name, "concentration") is not None:
            names[f"{name}.log_dispersion"] = f"log.dm.{view.names.coded(name, 'lenc', 'agec')}"
    names["initial.f"] = "F.init.mult" if settings.initial.rule == "level" else "F.init"
    found = growth(view) | {
        theirs: declared[ours]
        for ours, theirs in names.items()
        if ours in used or (ours in declared and declared[ours].same_as)
    }
    listed = set(map(id, found.values()))
    for name, parameter in used.items():
        if not parameter.fixed and id(declared[name]) not in listed:
            found[".".join(map(word, name.split(".")))] = declared[name]
    return found


def _prior(parameter: Parameter, value: float) -> tuple[float, float, int]:
    """BAM's mean, variance and code: 1 none, 2 lognormal, 3 normal or 4 beta."""
    if (prior := parameter.prior) is None or prior.law.flat:
        return value, 0.0, 1
    first, second = prior.shape[:2]
    if prior.family == "lognormal":  # BAM's has no Jacobian, so its centre is the mode
        return math.exp(first - second**2), second**2, 2
    if prior.family == "normal":
        return first, second**2, 3
    if prior.family == "beta":
        mean = first / (first + second)
        return mean, mean * (1 - mean) / (first + second + 1), 4
    return math.nan, math.nan, 0


def _mean_cv(view: View) -> float:
    """The mean CV of length at age, or zero. bamExtras needs one, even if growth has an SD."""
    ratios = view["length_sd"] / view["length_at_age"]
    return next((float(curve.mean()) for curve in ratios if np.isfinite(curve).all()), 0.0)


def constraints(view: View) -> pd.DataFrame:
    """``parm.cons``: start, bounds, phase, three numbers for the prior, and the estimate."""
    columns = {}
    for label, declared in _named(view).items():
        value = view.value(declared)
        own = view.spec.references.parameters.get(view.name_of(declared), declared)
        reach = abs(value) / 2 or 1.0  # FishGraph needs bounds for a fixed value too
        limits = own.limits if own.bounds else (value - reach, value + reach)
        if own.prior and own.prior.family in ("beta", "lognormal"):
            # FishGraph draws the prior at both bounds, and stops where its log is infinite.
            low, high = own.prior.law.support
            limits = max(limits[0], low + _MARGIN), min(limits[1], high - _MARGIN)
        start = value if own.fixed else own.start
        columns[label] = [start, *limits, -1 if own.fixed else 1, *_prior(own, start), value]
    if not any(label.startswith("len.cv") for label in columns) and (cv := _mean_cv(view)):
        columns["len.cv.mean"] = [cv, cv / 2, 1.5 * cv, -1, cv, 0.0, 1, cv]
    for row, (name, stream) in enumerate(view.settings.streams.items()):
        start, mean = stream.log_f_start, view["mean_log_f"][row]
        label = f"log.avg.F.{view.names.series[name]}"
        columns[label] = [start, *stream.log_f_bounds, 1, start, 0.0, 1, mean]
    return pd.DataFrame(columns, range(1, 9), dtype=float)


def deviations(view: View) -> dict[str, pd.DataFrame]:
    """``parm.tvec`` and ``parm.avec``, each with its bounds and phase."""
    years = sorted([*view.layout.early_years, *view.layout.deviation_years])
    recruits = pd.Series(view["recruitment_deviation"], view.years)
    yearly: dict[str, Any] = {"log.rec.dev": recruits[years]} if years else {}
    limits = {}
    for row, (name, stream) in enumerate(view.settings.streams.items()):
        label, mean = f"log.F.dev.{view.names.tag[name]}", view["mean_log_f"][row]
        yearly[label] = pd.Series(view[f"{name}.log_f"] - mean, view.layout.streams[name].years)
        limits[label] = [*(np.array(stream.log_f_bounds) - mean), 1]
    for name in view.layout.indices:
        if view.has(f"{name}.random_walk"):
            yearly[f"log.q.dev.{view.names.tag[name]}.RWq"] = random_walk(view, name)
    for name, varying in view.layout.innovation_years.items():
        if view.has(label := f"process.{name}.innovations"):
            yearly[label] = pd.Series(view[label], varying)
    estimated = view.has("initial.deviations")
    older = view["initial.deviations"] if estimated else np.zeros(len(view.ages) - 1)
    return {
        "parm.tvec": by_year(view, yearly),
        "parm.tvec.cons": pd.DataFrame(
            {name: limits.get(name) or _wide(values) for name, values in yearly.items()}, [1, 2, 3]
        ),
        "parm.avec": pd.DataFrame({"age": view.ages, "log.Nage.dev": [0.0, *older]}, view.ages),
        "parm.avec.cons": pd.DataFrame({"log.Nage.dev": _wide(older, estimated)}, [1, 2, 3]),
    }


def _wide(values: Any, estimated: bool = True) -> list[float]:
    limit = np.fmax(_WIDE, np.ceil(2 * np.abs(values).max()))
    return [-limit, limit, 1 if estimated else -1]
