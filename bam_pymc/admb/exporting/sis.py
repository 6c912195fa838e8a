"""The two tables that NOAA's Species Information System takes, as stockplotr lays them out."""

from typing import Any

import pandas as pd

from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.spec import weights
from bam_pymc.spec.variables import reference_name, units
from bam_pymc.version import __version__

LEVEL = 0.95
_BASES = {"fit": "Asymptotic", "posterior": "Credible", "mcb": "Bootstrapped"}
_RANGED = {
    "B": "ssb_current",
    "F": "f_current",
    "FMSY": "f_ref",
    "BMSY": "ssb_ref",
    "MSY": "yield_ref",
}
_LEFT_TO_FILL = """ASSESSMENT_ID ENTITY_ID AS_YEAR AS_MONTH AS_POINT_OF_CONTACT AS_TYPE
AS_REVIEW_TYPE AS_CATCH_DATA AS_ABUNDANCE_DATA AS_BIOLOGICAL_DATA AS_ECOSYSTEM_DATA AS_COMP_DATA
AS_FTARGET AS_FTARGET_BASIS"""
_OPTIONAL = """model_identifier AS_FLIMIT_BASIS AS_STOCK_LEVEL_BMSY AS_IAS_FLIMIT
AS_IAS_FLIMIT_BASIS AS_IAS_FMSY AS_IAS_FMSY_BASIS AS_IAS_FTARGET AS_IAS_FTARGET_BASIS AS_IAS_BLIMIT
AS_IAS_BLIMIT_BASIS AS_IAS_BMSY AS_IAS_BMSY_BASIS"""
_SERIES = {
    "ssb": "Spawners",
    "biomass": "Biomass",
    "recruits": "Recruitment",
    "f": "Fmort",
    "landings_weight": "Catch",
}


def summary_table(base: Result, spread: Result, filled: dict[str, str]) -> pd.DataFrame:
    """The base run's values with a result's intervals. ``filled`` has the user's own fields."""
    spec, estimate = base.model.spec, base["estimate"]
    settings, options, last = spec.settings, spec.settings.benchmarks, spec.settings.years[1]
    ssb, reference = units("{ssb}", settings), reference_name(settings)
    proxy, eggs = " as proxy" * (reference != "Fmsy"), not ssb.startswith("mt")
    failed = "" if base.converged and spread.converged else "NOT CONVERGED. "
    values: dict[str, Any] = {
        "AS_MODEL_CAT": 6,
        "AS_MODEL": "BAM (bam_pymc)",
        "AS_MODEL_VERSION": __version__,
        "AS_ENSEMBLE_FLAG": "N",
        **dict.fromkeys(("AS_LAST_DATA_YEAR", "AS_B_YEAR", "AS_F_YEAR"), last),
        "AS_B_BASIS": "Stock Reproductive Output" if eggs else "Spawning Stock Biomass",
        "AS_B_UNIT": 6 if eggs else 1,
        **dict.fromkeys(("AS_F_BASIS", "AS_F_UNIT"), 2 if options.f == "sum" else 1),
        "AS_B_TRANSFORM": "N",
        "AS_F_TRANSFORM": "Y" if options.current_years > 1 else "N",
        "AS_FMSY_BASIS": reference + proxy,
        "AS_BMSY_BASIS": f"SSB at {reference}{proxy}",
        "AS_FLIMIT": float(estimate["f_ref"]),
        "AS_BLIMIT": float(estimate["msst"]),
        "AS_BLIMIT_BASIS": f"{float(estimate['msst'] / estimate['ssb_ref']):.3g}*Bmsy",
        "AS_MSY_UNIT": {"klb": "Thousand lbs", "mt": "Metric tons"}[options.yield_units],
        **dict.fromkeys(("AS_F_FLIMIT_RATIO", "AS_F_FMSY_RATIO"), float(estimate["f_status"])),
        "AS_B_BMSY_RATIO": float(estimate["rebuilding_status"]),
        "AS_B_COMMENT": f"{failed}SSB is in {ssb}. MSY is in {weights.basis(spec)} weight.",
        "AS_F_COMMENT": f"{failed}F is the {options.current_mean} mean of the last "
        f"{options.current_years} year(s).",
    }
    for key, name in _RANGED.items():
        found = estimates.interval(spread, name, LEVEL)
        values[f"AS_{key}{'_BEST' * (len(key) == 1)}"] = float(estimate[name])
        values |= {f"AS_{key}_MIN": float(found["lower"]), f"AS_{key}_MAX": float(found["upper"])}
        values |= {
            f"AS_{key}_RANGE": round(100 * LEVEL),
            f"AS_{key}_RANGE_BASIS": _BASES[spread.kind],
        }
    rows = [
        (
            name,
            "From the assessment.",
            "YES" if "_RANGE" in name or "_RATIO" in name else "NO",
            value,
        )
        for name, value in values.items()
    ]
    for names, optional in ((_LEFT_TO_FILL, "NO"), (_OPTIONAL, "YES")):
        rows += [
            (name, "For you to fill in.", optional, filled.get(name, "")) for name in names.split()
        ]
    table = pd.DataFrame(rows, columns=["Variable", "Explanation", "Optional", "Value"])
    return table.assign(Default="")[["Variable", "Explanation", "Optional", "Default", "Value"]]


def series_table(base: Result, spread: Result) -> pd.DataFrame:
    """Each time series of the base run, and the limits of its interval as two more."""
    parts = []
    for name, category in _SERIES.items():
        best, found = base["estimate"][name], estimates.interval(spread, name, LEVEL)
        label = best.attrs["long_name"] + ("" if base.converged else " (NOT CONVERGED)")
        each = {label: best} | {
            f"{label}, {end} {LEVEL:.0%} limit": found[end] for end in ("lower", "upper")
        }
        for text, values in each.items():
            primary = "Y" if text == label and name != "biomass" else "N"
            about = {
                "Category": category,
                "Primary": primary,
                "Description": text,
                "Unit": best.attrs["units"],
            }
            parts.append(
                pd.DataFrame({"Year": best["year"].values, **about, "Value": values.values})
            )
    return pd.concat(parts, ignore_index=True)
