"""Cases for the top-level keys, and those of benchmarks, MCB and the production model."""

from model_cases.making import AGES, SCALED, case, each, swap

STATUS = [
    *each(
        "benchmarks",
        {
            "spr": 0.3,
            "proxy_recruitment": ("unfished", [2003, 2006]),
            "msst": (0.5, "1-M"),
            "current_years": 2,
            "current_mean": "arithmetic",
            "f": "sum",
            "max_f": 0.05,
            "yield_units": "mt",
            "weight": "recorded",
            "msy_of": "removals",
        },
    ),
    *case("benchmarks.msst", "1-M", given=SCALED),
    *case("benchmarks.fallback_spr", 0.3, given={"benchmarks.max_f": 0.05}),
    *case("benchmarks.weight", "recorded", given={"landings.trawl.weight_factor": 0.9}),
    *case("benchmarks.current_mean", "arithmetic", given={"benchmarks.current_years": 1}),
    *swap("benchmarks.reference", {"benchmarks.reference": "spr", "benchmarks.spr": 0.35}),
]
TOP = [
    *case("years", [2002, 2008]),
    *case("ages", [1, 4], given={f"{AGES}.table": "ages_young"}),
    *case("sexes", 2),
    *case("format", 2),
    *case("name", "Another"),
    *case("caveat", "Take care."),
    *case("intended", ["nothing"]),
    *case("not_imported", ["obs_x"]),
    *case("extended_by", ["terms"]),
    *case("extra.spare", 1),
    *case("extra.a50", 3, given={"extra.a50": 2, "selectivity.trawl.a50": "extra.a50"}),
]

H = 'uncertain."recruitment.steepness"'
DRAWN = {H: {"dist": "uniform", "bounds": [0.6, 0.8]}}
LISTED = {H: {"dist": "draws", "column": "h"}}
TIED = DRAWN | {
    'uncertain."selectivity.trawl.a50"': {"dist": "uniform", "bounds": [1.8, 2.2]},
    'uncertain."selectivity.trawl.slope"': {"dist": "uniform", "bounds": [1.8, 2.2]},
    "joint.one": {"inputs": ["recruitment.steepness", "selectivity.trawl.a50"], "correlation": 0.5},
}
PAIR = TIED | {"joint.one.inputs": ["selectivity.trawl.a50", "selectivity.trawl.slope"]}
A = 'uncertain."initial.f"'
FOLLOWING = TIED | {A: {"follows": "recruitment.steepness", "times": 0.1}}
OF_MCB = [
    *each(
        "mcb",
        {
            "scheme": "calibrated",
            "resample": "fish",
            "starts": ("basins", "both"),
            "dispersion": "refitted",
            "drop_near_bound": 0.49,
        },
    ),
    *case('mcb.cv."landings.trawl"', 0.3),
    *case('mcb.percentiles."landings.trawl"', [30, 70]),
    *swap(f"{A}.follows", {f"{A}.follows": "selectivity.trawl.slope"}, FOLLOWING),
    *case(f"{A}.times", 0.5, given=FOLLOWING),
    *swap(
        "joint.one.descending", {"joint.one.descending": True, "joint.one.correlation": None}, PAIR
    ),
    *case("mcb.keep.f_status", [0, 1e-6]),
    *case("mcb.keep_percentiles.f_status", [20, 80]),
    *case(H, DRAWN[H], LISTED[H]),
    *swap(f"{H}.dist", LISTED, DRAWN),
    *each(H, {"column": "g", "table": "draws_other", "source": "illustrative"}, LISTED),
    *each(
        "joint.one",
        {
            "correlation": -0.5,
            "inputs": ["recruitment.steepness", "selectivity.trawl.slope"],
            "source": "illustrative",
        },
        TIED,
    ),
]

P_TREND = {"production.indices.survey.trend": {"slope": 0.02}}
OF_PRODUCTION = [
    *each(
        "production",
        {
            "years": [2002, 2008],
            "msy": [1, 2],
            "k": [1e3, 1.1e3],
            "b1_over_k": 0.3,
            "b1_penalty": 0.001,
            "units": ("kg", "lb", "mt"),
            "table": "absent",
        },
    ),
    *case("production.priors.msy", {"dist": "lognormal", "median": 200, "cv": 0.1}),
    *case("production.b1_penalty", 2, given={"production.b1_over_k": 0.5}),
    *case(
        "production.indices.survey.weight",
        3,
        given={
            "indices.gappy": {"selectivity": "line", "cv": 0.2},
            "production.indices": {"survey": {}, "gappy": {}},
        },
    ),
    *each(
        "production.indices.survey.trend", {"slope": 0.04, "since": 2003, "until": 2005}, P_TREND
    ),
]
