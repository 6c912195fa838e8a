"""For every key of the model file, changes that test_model_settings.py tries.

A case is a key, the values to try for it, and what the file must hold first.
"""


def case(key, *values, given=None):
    return [(key, given or {}, {key: value}) for value in values]


def swap(key, change, given=None):
    """A change of several keys that go together."""
    return [(key, given or {}, change)]


def each(path, values, given=None):
    """One value, or a tuple of them, for each of some keys of a section."""
    found = []
    for key, value in values.items():
        found += case(f"{path}.{key}", *(value if type(value) is tuple else [value]), given=given)
    return found


def estimated(start, low, high):
    return {"start": start, "bounds": [low, high]}


LENGTHS = {"compositions.lengths_trawl.of": "landings.trawl"}
BIG = {"growth.big": {"linf": 700, "k": 0.4, "t0": -0.5, "cv": 0.1}}
OWN = {"growth.population.weight_length": {"a": 1.5e-5, "b": 3, "units": "g"}}
WEIGHTS = {"growth.population.weights": "mass", "growth.population.weight_units": "kg"}
NO_CURVE = dict.fromkeys(f"growth.population.{key}" for key in ("linf", "k", "t0"))
LIKE = BIG | {"growth.own.like": "population", "landings.trawl.growth": "own"}
GRID = {"length_key.midpoints": [100, 800], "length_key.step": 50} | LENGTHS
LORENZEN = {"natural_mortality.form": "lorenzen"}
SCALED = {"natural_mortality.constant": 0.3, "natural_mortality.table_constant": 0.3}
RESCALED = {"natural_mortality.constant": 0.3, "natural_mortality.rescale_ages": [1, 5]}
EGGS = {"spawning.output": "eggs", "spawning.fecundity": {"a": 0.01, "b": 1.1}}
GONAD = {"spawning.output": "gonad_weight", "spawning.gonad": {"a": 0.01, "b": 1.1}}
COLUMN = {"spawning.output": "column", "spawning.column": "eggs"}
SMALL = {"spawning.fecundity.small_size": 450, "spawning.fecundity.small_eggs": 1}
OGIVE = {"ogives.female_maturity": {"a50": 2, "slope": 2}}
YEARLY = {"yearly.columns": ["female_maturity"]}
BIOLOGY = [
    *each("weight_length", {"a": 2e-5, "b": 3.1, "units": ("kg", "mt")}),
    *case("weight_length.units", "g", given={"weight_length.units": "kg"}),
    *case("weight_length.a", 2e-5, given=WEIGHTS),
    *each("growth.population", {"linf": 650, "k": 0.3, "t0": -1, "timing": 0.2, "cv": 0.1}),
    *each("growth.population", {"cv": 0.1, "min_length": 300, "max_length": 500}, LENGTHS),
    *case("growth.population.weight_from_key", True, given=LENGTHS),
    *case(
        "growth.population.sd",
        50,
        given=LENGTHS | {"growth.population.cv": None, "growth.population.sd": 40},
    ),
    *each("growth.population.weight_length", {"a": 2e-5, "b": 3.1, "units": ("kg", "mt")}, OWN),
    *swap("growth.population.lengths", NO_CURVE | {"growth.population.lengths": "length"}),
    *swap("growth.population.weights", WEIGHTS),
    *case("growth.population.weight_units", "g", "mt", given=WEIGHTS),
    *case("growth.own.like", "big", given=LIKE),
    *case("growth.population.male", "big", given=BIG),
    *case("growth.big.k", 0.2, given=BIG),
    *each("length_key", {"width": 40, "method": "density", "normal_cdf": "admb"}, GRID),
    *case("length_key.midpoints", [200, 650], given=GRID | {"growth.population.min_length": 300}),
    *case(
        "length_key.step",
        25,
        given={"growth.population.min_length": 300} | GRID | {"compositions.lengths_trawl": None},
    ),
    *each("length_key", {"width": 40, "method": "density", "normal_cdf": "admb"}),
    *case("length_key.width", 40, given=GRID | {"length_key.method": "density"}),
    *case("life_history.female_maturity", [0, 0.2, 0.5, 1, 1]),
    *each("natural_mortality", {"form": "lorenzen", "column": "other_m", "lorenzen_a": 3}),
    *each("natural_mortality", {"constant": 0.4, "table_constant": 0.4}, SCALED),
    *each("natural_mortality", {"rescale_ages": [2, 4]}, RESCALED),
    *each(
        "natural_mortality",
        {"lorenzen_a": 3, "lorenzen_b": -0.2, "lorenzen_size": "length", "column": "other_m"},
        LORENZEN,
    ),
    *case("natural_mortality.lorenzen_a", 3, given=LORENZEN | RESCALED),
    *each("spawning", {"output": "mature_weight", "time": 0.1, "units": "tonnes of roe"}),
    *case("spawning.proportion_female", 0.7, "females"),
    *case("spawning.proportion_female", 0.7, given=COLUMN),
    *case("spawning.growth", "big", given=BIG),
    *case("spawning.growth", "big", given=BIG | COLUMN),
    *(c for output in (EGGS, GONAD, COLUMN) for c in swap("spawning.output", output)),
    *case("spawning.column", "mass", given=COLUMN),
    *case("spawning.column", "mass", given=GONAD),
    *each("spawning.gonad", {"a": 0.02, "b": 1.2}, GONAD),
    *each(
        "spawning.fecundity",
        {
            "a": 0.02,
            "b": 1.2,
            "intercept": 1,
            "batches": (2, "mass"),
            "scale": 2,
            "exponential": True,
            "size": "weight",
            "column": "eggs",
        },
        EGGS,
    ),
    *each("spawning.fecundity", {"small_size": 300, "small_eggs": 2}, EGGS | SMALL),
    *each(
        "spawning.fecundity.length",
        {"slope": 0.8, "intercept": 9},
        EGGS | {"spawning.fecundity.length.slope": 0.9},
    ),
    *each("ogives.female_maturity", {"a50": 3, "slope": 1, "level": 0.8, "first_age": 2}, OGIVE),
    *case("yearly.columns", ["female_maturity"], ["natural_mortality"]),
    *each(
        "yearly",
        {
            "reference_years": [2001, 2004],
            "reference_vectors": ["female_maturity"],
            "unfished": "yearly",
            "initial_output": "reference",
        },
        YEARLY,
    ),
    *each(
        "yearly",
        {"reference_years": [2001, 2004], "unfished": "yearly", "initial_output": "reference"},
    ),
    *case("yearly.initial_output", "reference", given={"yearly.columns": ["natural_mortality"]}),
]

MEAN = {"recruitment.form": "mean", "recruitment.steepness": None}
RHO = {"recruitment.autocorrelation": 0.5}
SIGMA = {"recruitment.sigma": estimated(0.4, 0.1, 1)}
STANZA = {"recruitment.early_stanza.years": [2001, 2002], "recruitment.deviations": [2004, 2008]}
ENDED = {"recruitment.deviations": [2002, 2006]}
TERMS = {"initial.streams": ["landings.trawl", "landings.line"]}
SHARE = TERMS | {"initial.share_of": ["landings.trawl", "landings.line", "discards.trawl"]}
BY_CURVE = {"initial.rule": "selectivity", "initial.selectivity": "trawl"}
M_VARIES = {"process.natural_mortality": {"form": "ar1", "sd": 0.2, "correlation": 0.5}}
PLAIN = {"process.natural_mortality.correlation": None}
FROM_ZERO = {
    "ages": [0, 5],
    "life_history": {"natural_mortality": [0.4] * 6, "female_maturity": [0, 0, 0.5, 1, 1, 1]},
}
POPULATION = [
    *each(
        "recruitment",
        {
            "form": ("ricker", "mean"),
            "steepness": 0.8,
            "sigma": 0.5,
            "autocorrelation": 0.3,
            "bias_correction": 1.3,
            "bias_variance": "stationary",
            "correct_next_year": False,
            "deviations": ([2003, 2007], False),
            "lag": 0,
            "weight": 0.5,
            "log_r0": estimated(12, 10, 16),
        },
    ),
    *case("recruitment.penalty", "centred", "normalised", "squares", given=SIGMA),
    *case("recruitment.penalty", "centred", "normalised"),
    *case("recruitment.bias_variance", "stationary", given=RHO),
    *case("recruitment.lag", 1, given=FROM_ZERO),
    *each("recruitment", {"steepness": 0.8, "lag": 0}, MEAN),
    *each(
        "recruitment",
        {"weight": 0.5, "penalty": "squares", "autocorrelation": 0.3},
        {"recruitment.deviations": False},
    ),
    *case("recruitment.after_deviations", [2004, 2006], given=ENDED),
    *case(
        "recruitment.correct_next_year",
        False,
        given=ENDED | {"recruitment.after_deviations": [2004, 2006]},
    ),
    *each("recruitment.early_stanza", {"years": [2001, 2003], "weight": 2}, STANZA),
    *(
        c
        for key in ("early_penalty", "late_penalty")
        for c in each(
            f"recruitment.{key}",
            {"years": [2003, 2005], "weight": 2},
            {f"recruitment.{key}.years": [2003, 2004]},
        )
    ),
    *case(
        "recruitment.steepness",
        {"start": 0.7, "fixed": True, "prior": {"dist": "normal", "mean": 0.8, "sd": 0.1}},
    ),
    *each(
        "initial",
        {
            "f": 0.3,
            "rule": "level",
            "mean_years": 2,
            "deviations": True,
            "first_year_z": "initial",
            "deviation_weight": 2,
        },
    ),
    *each(
        "initial",
        {"rule": "level", "mean_years": 2, "first_year_z": "initial"},
        {"initial.f": 0},
    ),
    *case("initial.deviation_weight", 2, given={"initial.deviations": True}),
    *swap("initial.rule", BY_CURVE),
    *each("initial", {"selectivity": "line", "mean_years": 2}, BY_CURVE),
    *(
        (
            f"initial.{key}.{name}",
            given,
            {
                f"initial.{key}": [
                    {"stream": "landings.trawl", name: value},
                    *given[f"initial.{key}"][1:],
                ]
            },
        )
        for key, given in (("streams", TERMS), ("share_of", SHARE))
        for name, value in (
            ("stream", "discards.trawl"),
            ("f_from", "landings.line"),
            ("deviations_from", "landings.line"),
            ("whole_series", True),
        )
    ),
    *each(
        "process.natural_mortality",
        {"sd": 0.3, "correlation": 0.2, "years": [2003, 2008], "reach": ("benchmarks", "curve")},
        M_VARIES,
    ),
    *case(
        "process.natural_mortality.reach",
        "own_years",
        given=M_VARIES | {"process.natural_mortality.reach": "curve"},
    ),
    *(
        c
        for form in ("independent", "random_walk")
        for c in swap(
            "process.natural_mortality.form",
            PLAIN | {"process.natural_mortality.form": form},
            M_VARIES,
        )
    ),
]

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
AGES = "compositions.ages_trawl"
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
        },
    ),
    *case("likelihood.compositions", "robust", given={f"{AGES}.likelihood": "multinomial"}),
    *each("likelihood.f_penalty", {"form": "square", "above": 0.02, "weight": 2}, PENALTY),
]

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
OF_THE_FIT = [*BIOLOGY, *POPULATION, *SELECTIVITY, *DATA, *STATUS, *TOP]
BY_SEX = [*BIOLOGY, *POPULATION, *SELECTIVITY]

H = 'uncertain."recruitment.steepness"'
DRAWN = {H: {"dist": "uniform", "bounds": [0.6, 0.8]}}
LISTED = {H: {"dist": "draws", "column": "h"}}
TIED = DRAWN | {
    'uncertain."selectivity.trawl.a50"': {"dist": "uniform", "bounds": [1.8, 2.2]},
    'uncertain."selectivity.trawl.slope"': {"dist": "uniform", "bounds": [1.8, 2.2]},
    "joint.one": {"inputs": ["recruitment.steepness", "selectivity.trawl.a50"], "correlation": 0.5},
}
OF_MCB = [
    *each(
        "mcb",
        {
            "resample": "fish",
            "starts": ("basins", "both"),
            "dispersion": "refitted",
            "drop_near_bound": 0.49,
        },
    ),
    *case('mcb.cv."landings.trawl"', 0.3),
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
