"""The objective, time series and benchmarks, side by side.

Each table has ADMB's value, the model's at ADMB's estimates, and the model's at its own fit.
"""

import re
from itertools import product

import numpy as np
import pandas as pd

from bam_pymc.admb.reading.run import Run
from bam_pymc.admb.verifying.checks import ABSOLUTE_OBJECTIVE, RELATIVE, Checks
from bam_pymc.admb.verifying.matching import Match
from bam_pymc.results.result import Result
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.settings import Benchmarks

OWN_FIT = 5e-3
"""Wider than the tolerance at ADMB's estimates, as ADMB may stop a little short of the minimum."""
OWN_SERIES, LOOSE_GRADIENT = 1e-3, 5e-3
"""The tolerance on SSB, recruits and F, unless ADMB's gradient shows that it stopped short."""
COLUMNS = ["admb", "at_admb_estimates", "own_fit"]
SERIES = {"ssb": "SSB", "recruits": "recruits", "f": "F.full", "biomass": "B"}
_TERMS = {
    "initial.deviations": ["lk.Nage.init"],
    "recruitment": ["lk.SRfit"],
    "recruitment.early_penalty": ["lk.SRearly", "lk.SRinit"],
    "recruitment.late_penalty": ["lk.SRend"],
    "f_penalty": ["lk.fullF"],
    "priors": ["lk.priors"],
}
_WEIGHTS = {
    "lk.Nage.init": "w.Nage.init",
    "lk.SRfit": "w.R",
    "lk.SRearly": "w.R.init",
    "lk.SRend": "w.R.end",
}
"""Most templates report these parts before weighting. The total shows whether a run does."""


def _weighted(run: Run, parts: dict[str, float]) -> dict[str, float]:
    """The parts, each with or without its weight, in the way that comes nearest to the total."""
    weights = {key: run.find("like", [_WEIGHTS[key]]) for key in parts if key in _WEIGHTS}
    choices = [[(key, 1.0), (key, w)] for key, w in weights.items() if isinstance(w, float)]
    ways = (parts | {key: parts[key] * w for key, w in way} for way in product(*choices))
    return min(ways, key=lambda way: abs(sum(way.values()) - run.objective))


def objective(checks: Checks, match: Match, at_admb: Result, own: Result) -> pd.DataFrame:
    """The objective by component, and in total."""
    run = match.run
    given, fitted = (r["optimum"]["components"].to_series() for r in (at_admb, own))
    parts = {
        key: value
        for key, value in run.section("like").items()
        if re.match(r"lk\.(?!total|unwgt)", key) and isinstance(value, float)
    }
    # Where ADMB's parts are before weighting, they show nothing about ours.
    outer = {
        key: m for key in parts if isinstance(m := run.find("like", [f"w{key[2:]}.mult"]), float)
    }
    parts = {key: value * outer.get(key, 1.0) for key, value in parts.items()}
    parts = _weighted(run, parts)
    rows = {}
    for name, value in given.items():
        names = _TERMS.get(name, [])
        if name in match.model.spec.layout.sources:
            names = match.labels.spell(name, "lk.{kind}.{label}")
        elif name.endswith(".random_walk"):
            index = name.removesuffix(".random_walk")
            names = match.labels.spell(index, "lk.U.RW.{label}", "lk.U.{label}.RWq")
        theirs = parts.pop(run.key("like", names) or "", np.nan)
        if isinstance(extra := run.find("like", [f"extra.{name}"]), float):  # in an export
            theirs = extra
        rows[name] = [theirs, value, fitted[name]]
    for name in match.model.spec.layout.sources if not run.is_par else ():
        if name in rows and np.isnan(rows[name][0]):
            # A run may label one source in two ways. A spare part of its kind and size is its own,
            # though it may be printed with its weight put on once more.
            kinds = tuple(match.labels.spell(name, "lk.{kind}."))
            ours = rows[name][1] * np.array([1, match.model.spec.inputs.get(f"{name}.weight", 1)])
            misses = {k: np.abs(v - ours).min() for k, v in parts.items() if k.startswith(kinds)}
            spare = min(misses, key=misses.__getitem__, default=None)
            if spare and misses[spare] <= ABSOLUTE_OBJECTIVE + 5e-7 * abs(parts[spare]):
                rows[name][0] = parts.pop(spare)
            else:
                checks.fault("structure", name, "ADMB's objective has no term for it")
    rows |= {key: [value, 0.0, 0.0] for key, value in parts.items() if abs(value) > 0}
    excess = np.nansum([row[0] for row in rows.values()]) - run.objective
    idle = [name for name, (theirs, ours, _) in rows.items() if ours == 0 and abs(theirs) > 0]
    if abs(excess - sum(rows[name][0] for name in idle)) < min(abs(excess), 0.05):
        # ADMB reports these, but its total shows that it gives them no weight.
        excess, rows = 0.0, rows | {name: [0.0, *rows[name][1:]] for name in idle}
    for key in parts:
        if key in rows and rows[key][0] and re.match(r"lk\.(L|D|B|U|lenc|agec)\.", key):
            checks.fault("structure", key, "the model has no term for this part of ADMB's")
    totals = [run.objective, at_admb.attrs["objective"], own.attrs["objective"]]
    table = pd.DataFrame.from_dict(rows | {"total": totals}, orient="index", columns=COLUMNS)

    def tolerance(theirs: float) -> float:
        return ABSOLUTE_OBJECTIVE + (0 if run.is_par else 5e-7 * abs(theirs))

    adds_up = abs(excess) <= 1.0 + 1e-3 * abs(run.objective)
    total_agrees = abs(totals[0] - totals[1]) <= tolerance(totals[0])
    for name, (theirs, ours, _) in rows.items():
        quantity, of_data = f"objective, {name}", name in match.model.spec.layout.sources
        differs = abs(theirs - ours) > tolerance(theirs)
        if differs and not adds_up and (total_agrees or not of_data):
            checks.skip("objective", quantity, "ADMB seems to report it before weighting")
        elif ours or not np.isnan(theirs):
            checks.compare("objective", quantity, theirs, ours, (), tolerance(theirs), 1.0)
    limit = tolerance(totals[0])
    if all(check.agrees for check in checks if check.stage == "objective"):
        checks.compare("objective", "objective, total", totals[0], totals[1], (), limit, 1.0)
    checks.compare("own fit", "objective", totals[0], totals[2], (), limit, 1.0)
    return table.rename_axis("component").reset_index()


def time_series(checks: Checks, match: Match, at_admb: Result, own: Result) -> pd.DataFrame:
    """SSB, recruits, F and biomass."""
    years, frames = span(match.model.settings.years), []
    for name, theirs in SERIES.items():
        series = match.run.column("t.series", [theirs])
        admb = np.full(len(years), np.nan) if series is None else series.reindex(years).to_numpy()
        given, fitted = (result["estimate"][name].values for result in (at_admb, own))
        if name == "recruits":
            admb = admb * match.scales.fish
        elif name == "biomass":
            admb = admb * match.scales.of_weight(name, admb, given, klb=True)
        checks.compare("time series", name, admb, given, [("year", years)])
        reference = given if match.run.is_par else admb
        loose = name == "biomass" or abs(match.run.gradient or 0) > LOOSE_GRADIENT
        tolerance = OWN_FIT if loose else OWN_SERIES
        checks.compare("own fit", name, reference, fitted, [("year", years)], tolerance)
        columns = dict(zip(COLUMNS, (admb, given, fitted), strict=True))
        frames.append(pd.DataFrame({"quantity": name, "year": years, **columns}))
    return pd.concat(frames, ignore_index=True)


def benchmarks(checks: Checks, match: Match, at_admb: Result, own: Result) -> pd.DataFrame:
    """Those benchmarks and status ratios that ADMB reports for the model's reference point."""
    run, options, rows = match.run, match.model.settings.benchmarks, {}
    grid = run.find("eq.series", ["F.eq"])
    step = float(grid[1] - grid[0]) if isinstance(grid, np.ndarray) and grid.size > 1 else 0.0
    searched = run.find("pr.series", ["F.spr"])
    last_f = searched[-1] if isinstance(searched, np.ndarray) and searched.size else np.nan
    fmsy = run.scalar("Fmsy")
    no_msy = step and fmsy is not None and fmsy > grid[-1] - step / 2
    if options.reference == "msy" and no_msy:
        note = 'yield still rises at the end of ADMB\'s grid, so there is no MSY; use "spr"'
        checks.fault("benchmarks", "benchmarks.reference", note)
    for name, spellings in benchmark_names(run, options).items():
        theirs = run.scalar(*spellings)
        given, fitted = (float(result["estimate"][name]) for result in (at_admb, own))
        if theirs is not None and name in ("msy", "yield_ref", "bmsy"):
            in_klb = name == "bmsy" and "biomass" in match.scales.found
            theirs *= match.scales.of_weight(name, theirs, given, klb=in_klb)
        if no_msy and "msy" in name:
            if np.isnan(given):
                continue  # yield still rises at the end of ADMB's grid, and neither has an MSY
        elif theirs is None and name in ("f30", "f40", "f_current"):
            continue
        rows[name] = [np.nan if theirs is None else theirs, given, fitted]
        if name in ("f30", "f40") and theirs is not None and np.isclose(theirs, last_f):
            # ADMB's search ended there, which shows only that the true value is no lower.
            given, fitted = min(given, theirs), min(fitted, theirs)
        # ADMB picks the nearest point of a grid of F.
        smallest = min(filter(None, [fmsy, run.scalar("F40"), _reference_f(run, options.spr), 1.0]))
        slack = step / abs(smallest)
        checks.compare("benchmarks", name, theirs, given, (), RELATIVE + slack)
        reference = given if run.is_par else theirs
        checks.compare("own fit", name, reference, fitted, (), OWN_FIT + slack)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)
    return table.rename_axis("benchmark").reset_index()


def _reference_f(run: Run, spr: float | None) -> float | None:
    return run.scalar(f"F{100 * (spr or 0):g}")


def benchmark_names(run: Run, options: Benchmarks) -> dict[str, list[str]]:
    """How a run spells each benchmark at a reference point."""
    msy = ["msy.klb"] if options.yield_units == "klb" else ["msy.mt", "msy"]
    names = {"fmsy": ["Fmsy"], "msy": msy, "ssbmsy": ["SSBmsy"], "bmsy": ["Bmsy"]}
    names |= {"f30": ["F30"], "f40": ["F40"], "f_current": ["Fend.mean"]}
    if options.reference == "msy":
        return names | {
            "msst": ["msst"],
            "f_status": ["Fend.Fmsy.mean"],
            "rebuilding_status": ["SSBend.SSBmsy"],
            "ssb_status": ["SSBend.MSST"],
        }
    proxy = f"F{100 * (options.spr or 0):g}"
    if run.scalar(f"SSB.{proxy}") is None and run.scalar("SSB.Fproxy") is not None:
        proxy = "Fproxy"
    return names | {
        "f_ref": [proxy],
        "ssb_ref": [f"SSB.{proxy}"],
        "yield_ref": [f"L.{proxy}.{options.yield_units}"],
        "msst": [f"msst.{proxy}"],
        "f_status": [f"Fend.{proxy}.mean"],
        "rebuilding_status": [f"SSBend.SSB{proxy}"],
        "ssb_status": [f"SSBend.MSST{proxy}"],
    }
