"""Cases for the keys of the fish and their population."""

from model_cases.making import BIG, LENGTHS, SCALED, case, each, estimated, swap

OWN = {"growth.population.weight_length": {"a": 1.5e-5, "b": 3, "units": "g"}}
WEIGHTS = {"growth.population.weights": "mass", "growth.population.weight_units": "kg"}
NO_CURVE = dict.fromkeys(f"growth.population.{key}" for key in ("linf", "k", "t0"))
LIKE = BIG | {"growth.own.like": "population", "landings.trawl.growth": "own"}
GRID = {"length_key.midpoints": [100, 800], "length_key.step": 50} | LENGTHS
LORENZEN = {"natural_mortality.form": "lorenzen"}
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
AFTER = ENDED | {"recruitment.after_deviations": [2004, 2006]}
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
    *case("recruitment.penalty", "centred", "normal", "normalised", "squares", given=SIGMA),
    *case("recruitment.early_level", 0.8, given={"recruitment.deviations": [2004, 2008]}),
    *case("recruitment.after_mean", "deviations"),
    *case("recruitment.after_mean", "deviations", given=AFTER),
    *case("recruitment.penalty", "centred", "normalised"),
    *case("recruitment.sum_to_zero", False),
    *case("recruitment.sum_to_zero", False, given={"recruitment.deviations": False}),
    *case("recruitment.bias_variance", "stationary", given=RHO),
    *case("recruitment.lag", 1, given=FROM_ZERO),
    *each("recruitment", {"steepness": 0.8, "lag": 0}, MEAN),
    *each(
        "recruitment",
        {"weight": 0.5, "penalty": "squares", "autocorrelation": 0.3},
        {"recruitment.deviations": False},
    ),
    *case("recruitment.after_deviations", [2004, 2006], given=ENDED),
    *case("recruitment.correct_next_year", False, given=AFTER),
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
