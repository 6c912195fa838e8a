"""Cases for the keys of selectivity and of the data."""

from model_cases.making import AGES, BIG, LENGTHS, case, each, swap

RISING = {"a50": 2, "slope": 2}
FORMS = {
    "double_logistic": RISING | {"descent_offset": 2, "descent_slope": 1},
    "joined_logistic": RISING | {"peak_age": 3, "descent_a50": 4, "descent_slope": 1, "floor": 0.2},
    "logistic_exponential": RISING | {"peak_age": 3, "descent_sigma": 2},
    "half_gaussian": {"values": {"1": 0.3}, "peak_age": 3, "descent_sigma": 2},
    "at_age": {"values": {"1": 0.3, "2": 0.8}},
    "mixture": {"of": {"trawl": 0.5, "line": 0.4}},
    "largest": {"of": ["trawl", "line"]},
    "closed_season": {
        "discards": "trawl",
        "undersized": "line",
        "gears": [{"fleet": "trawl", "closed_fleet": "closed", "selectivity": "trawl"}],
    },
    "current_fishery": {},
}
THIRD = {"selectivity.third": {"form": "logistic", "a50": 1, "slope": 1}}
RELEASES = {
    "discards.trawl.release_mortality": None,
    "discards.trawl.sources": {"trawl": 0.3, "closed": 0.5, "line": 0.2},
    "discards.trawl.units": "kfish",
    "ignore_removals": ["landings.spare"],
}


def form(name, more=None):
    """The curve ``own`` in some form, in use."""
    user = "discards.trawl" if name == "closed_season" else "indices.survey"
    given = {"selectivity.own": {"form": name, **FORMS[name]}, f"{user}.selectivity": "own"}
    return (RELEASES if name == "closed_season" else {}) | given | (more or {})


def gear(**change):
    gears = [FORMS["closed_season"]["gears"][0] | change]
    key = f"selectivity.own.gears.{next(iter(change))}"
    return swap(key, {"selectivity.own.gears": gears}, form("closed_season"))


LIMIT = form("at_age", {"selectivity.own.size_limit": 450})
SELECTIVITY = [
    *each(
        "selectivity.trawl",
        {
            "a50": 2.5,
            "slope": 1,
            "male_shift": 0.5,
            "male": "line",
            "flat_after": (3, 5),
            "flat_after_peak": True,
            "both_sexes_female": True,
            "values": {"1": 0.5},
            "logits": {"1": 0.5},
        },
    ),
    *case("selectivity.trawl.both_sexes_female", True, given={"selectivity.trawl.male": "line"}),
    *case("selectivity.third.a50", 2, given=THIRD),
    *(c for name in FORMS for c in swap("selectivity.own.form", form(name))),
    *each(
        "selectivity.own",
        {"descent_offset": 1, "descent_slope": 2, "flat_after_peak": True},
        form("double_logistic"),
    ),
    *each(
        "selectivity.own", {"peak_age": 2, "descent_a50": 5, "floor": 0.5}, form("joined_logistic")
    ),
    *each("selectivity.own", {"peak_age": 2, "descent_sigma": 1}, form("logistic_exponential")),
    *case(
        "selectivity.own.descent_sigma",
        1,
        given=form("logistic_exponential", {"selectivity.own.flat_after": 3}),
    ),
    *case("selectivity.own.descent_sigma", 1, given=form("half_gaussian")),
    *case("selectivity.own.size_limit", 400, given=LIMIT),
    *case("selectivity.own.growth", "big", given=BIG | LIMIT),
    *case("selectivity.own.growth", "big", given=BIG | form("at_age")),
    *each("selectivity.own", {"of.line": 0.1, "rescale": True}, form("mixture")),
    *case("selectivity.own.of", ["line"], given=form("largest")),
    *each(
        "selectivity.own",
        {
            "undersized": "third",
            "open_years": 2,
            "years": [2005, 2006],
            "discards": "line",
        },
        form("closed_season", THIRD),
    ),
    *gear(fleet="line"),
    *gear(closed_fleet="line"),
    *gear(selectivity="line"),
    *gear(closed_weights=[0.5, 0.5]),
]


def stream(kind, name, spare):
    """``spare`` starts late, and its table gives neither units nor CVs."""
    rest = ["landings.spare", "discards.line", "discards.closed"]
    own = {"selectivity": "line", "units": "kfish", "cv": 0.1}
    own |= {"release_mortality": 0.5} if kind == "discards" else {}
    late = {spare: own, "ignore_removals": [other for other in rest if other != spare]}
    fill = {"years": [2001, 2002], "from_years": [2003, 2005]}
    filled = late | {f"{spare}.fill": [fill]}
    return [
        *each(
            name,
            {
                "selectivity": "line",
                "scale": 1.2,
                "weight_factor": 0.9,
                "in_total_mortality": False,
                "log_f_start": -2,
                "log_f_bounds": [-9, 1],
                "weight": 2,
                "multiplier": 0.5,
                "cv": 0.3,
            },
        ),
        *case(f"{name}.growth", "big", given=BIG),
        *case(f"{name}.scale", {"2001": 1, "2020": 2}),
        *each(spare, {"cv": 0.3, "units": ("fish", "kg", "klb", "kmt", "lb", "mt")}, late),
        *swap(f"{spare}.fill.years", {f"{spare}.fill": [fill | {"years": [2002, 2002]}]}, filled),
        *swap(
            f"{spare}.fill.from_years",
            {f"{spare}.fill": [fill | {"from_years": [2003, 2004]}]},
            filled,
        ),
    ]


BY_WEIGHT = {"indices.survey.units": "mt"}
TREND = {"indices.survey.trend": {"slope": 0.02, "until": 2006}}
DENSITY = {"indices.survey.density_dependence": {"exponent": 0.3, "min_age": 1}}
UNFITTED = {"indices.survey.fitted": False}
FAMILIES = ("multinomial", "robust", "logistic_normal")
PENALTY = {"likelihood.f_penalty": {"above": 0.01}}
DATA = [
    *stream("landings", "landings.trawl", "landings.spare"),
    *stream("discards", "discards.trawl", "discards.line"),
    *case("discards.trawl.release_mortality", 0.5),
    *case("discards.trawl.sources.closed", 0.1, given=RELEASES),
    *case("ignore_removals", ["landings.spare", "discards.line", "discards.closed", "landings.x"]),
    *each(
        "indices.survey",
        {
            "selectivity": "trawl",
            "units": ("mt", "klb"),
            "timing": 0.1,
            "fitted": False,
            "years": [2002, 2007],
            "log_q": -9,
            "extra_sd": 0.2,
            "student_df": 4,
            "weight": 2,
            "multiplier": 0.5,
            "random_walk.variance": 0.1,
        },
    ),
    *swap("indices.survey.units", {"indices.survey": {"units": "ssb"}}),
    *case("indices.survey.growth", "big", given=BIG),
    *each("indices.survey", {"growth": "big", "weight_factor": 0.9}, BIG | BY_WEIGHT),
    *each("indices.survey.trend", {"slope": 0.04, "since": 2003, "until": 2004}, TREND),
    *each("indices.survey.density_dependence", {"exponent": 0.5, "min_age": 3}, DENSITY),
    *each("indices.survey", {"extra_sd": 0.2, "timing": 0.1, "weight": 2}, UNFITTED),
    *case("indices.gappy.cv", 0.4, given={"indices.gappy": {"selectivity": "line", "cv": 0.2}}),
    *each(
        AGES,
        {
            "of": "landings.line",
            "table": "ages_young",
            "likelihood": FAMILIES,
            "min_n": 15,
            "max_n": (15, 1000),
            "ageing_error": "ageing_error",
            "proportions_of": "weight",
            "weight": 2,
            "multiplier": 0.5,
            "log_dispersion": 1,
            "log_sd": -1,
            "old_ages": "drop",
        },
    ),
    *case(f"{AGES}.likelihood", "dirichlet_multinomial", given={f"{AGES}.likelihood": "robust"}),
    *case(f"{AGES}.weight", 2, given={f"{AGES}.likelihood": "multinomial"}),
    *case(f"{AGES}.log_sd", -1, given={f"{AGES}.likelihood": "logistic_normal"}),
    *case(f"{AGES}.old_ages", "drop", given={f"{AGES}.table": "ages_young"}),
    *case(
        f"{AGES}.row_sums",
        "as_given",
        given={f"{AGES}.table": "ages_short", f"{AGES}.row_sums": "rescaled"},
    ),
    *case(f"{AGES}.empty_rows", "keep", given={f"{AGES}.table": "ages_empty"}),
    *case(f"{AGES}.predicted_years", "index", given={f"{AGES}.of": "indices.survey"}),
    *case(f"{AGES}.growth", "big", given=BIG),
    *case("compositions.lengths_trawl.growth", "big", given=BIG | LENGTHS),
    *each(
        "likelihood",
        {
            "compositions": FAMILIES,
            "lognormal_epsilon": 0.1,
            "composition_epsilon": 0.01,
            "cv_as_sd": True,
            "marginal": True,
        },
    ),
    *case("likelihood.compositions", "robust", given={f"{AGES}.likelihood": "multinomial"}),
    *each("likelihood.f_penalty", {"form": "square", "above": 0.02, "weight": 2}, PENALTY),
]
