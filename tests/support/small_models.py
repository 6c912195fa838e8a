"""Small invented stocks. Between them they use the features that no shipped model does."""

import tomllib

import numpy as np
import pandas as pd

import bam_pymc as bam

RICKER = """
format = 1
years = [2001, 2012]
ages = [1, 7]
weight_length = { a = 1.2e-5, b = 3.02, units = "g" }
growth.population = { linf = 640, k = { start = 0.3, bounds = [0.2, 0.4] }, t0 = -0.4, cv = 0.12 }
spawning = { output = "mature_weight", time = 0.3 }
initial = { f = { start = 0.1, bounds = [0.01, 0.3] }, deviations = true, deviation_weight = 2.5 }

[natural_mortality]
form = "lorenzen"
constant.start = 0.3
constant.bounds = [0.2, 0.4]
constant.prior = { dist = "lognormal", mode = 0.25, cv = 0.3 }
rescale_ages = [2, 11]

[recruitment]
form = "ricker"
log_r0 = { start = 13, bounds = [12, 14] }
steepness = { start = 1.3, bounds = [0.9, 2] }
sigma = { start = 0.5, bounds = [0.3, 0.9] }
autocorrelation.start = 0.4
autocorrelation.bounds = [0.1, 0.8]
autocorrelation.prior = { dist = "beta", mean = 0.4, variance = 0.02 }
bias_correction = 1.1
deviations = [2003, 2011]
weight = 0.8
early_penalty = { years = [2003, 2005], weight = 3 }

[selectivity.trawl]
form = "logistic"
a50 = { start = 3, bounds = [2, 4] }
slope = { start = 2, bounds = [1, 3], prior = { dist = "normal", mean = 2.2, cv = 0.2 } }

[selectivity.line]
form = "double_logistic"
a50 = { start = 2, bounds = [1, 3] }
slope = "selectivity.trawl.slope"
descent_offset = { start = 3, bounds = [2, 4] }
descent_slope = 0.9

[landings]
trawl = { selectivity = "trawl", log_f_bounds = [-4, 0], log_f_start = -2 }
line.selectivity = { 2001 = "line", 2007 = "trawl" }
line.scale = { 2001 = 1.3, 2005 = 1 }
line.log_f_bounds = [-4, 0]

[indices.cpue]
selectivity = "landings.line"
units = "klb"
log_q = { start = -7, bounds = [-8, -6] }
weight = 0.7
multiplier = 0.5
trend = { slope = { start = 0.02, bounds = [0, 0.05] }, until = 2008 }
density_dependence = { exponent = { start = 0.3, bounds = [0.1, 0.9] }, min_age = 3 }

[indices.survey]
selectivity = "line"
timing = 0.8
fitted = false

[compositions]
ages_trawl.of = "landings.trawl"
ages_trawl.ageing_error = "ageing_error"
ages_trawl.min_n = 15
ages_trawl.log_dispersion = { start = 0, bounds = [-2, 2] }
ages_survey = { of = "indices.survey", likelihood = "robust", weight = 0.4, old_ages = "drop" }
lengths_survey = { of = "indices.survey", likelihood = "multinomial", weight = 0.6 }

[likelihood]
compositions = "dirichlet_multinomial"
f_penalty = { above = 0.2, weight = 2 }
"""

TWO_SEXES = """
format = 1
years = [2001, 2012]
ages = [0, 5]
sexes = 2
weight_length = { a = 1.2e-8, b = 3.02, units = "kg" }
length_key = { midpoints = [60, 660], step = 40 }
spawning = { output = "column", column = "eggs", proportion_female = 0.6, time = 0.25 }
initial = { rule = "level", f = { start = 0.5, bounds = [0.2, 0.9] }, first_year_z = "initial" }
likelihood = { compositions = "multinomial", lognormal_epsilon = 0.01 }

[growth]
population.linf = 600
population.k = 0.35
population.t0 = -0.9
population.cv = { start = 0.2, bounds = [0.15, 0.3] }
population.male = "male"
male = { linf = { start = 480, bounds = [450, 520] }, k = 0.45, t0 = -0.8, sd = 70 }
legal = { like = "population", min_length = 320, male = "legal_male" }
legal_male = { like = "male", min_length = 320 }
short = { like = "population", max_length = 320, male = "short_male" }
short_male = { like = "male", max_length = 320 }

[recruitment]
log_r0 = { start = 13, bounds = [12, 14] }
steepness = { start = 0.7, bounds = [0.6, 0.9], prior = { dist = "beta", mean = 0.75, cv = 0.1 } }
autocorrelation = -0.3
deviations = [2005, 2012]
early_stanza = { years = [2001, 2003], weight = 0.5 }

[selectivity]
pot.form = "logistic"
pot.a50 = { start = 2, bounds = [1, 3] }
pot.slope = 2.5
pot.male_shift = { start = 0.3, bounds = [0, 1] }
short.form = "at_age"
short.values = { 0 = { start = 0.4, bounds = [0.1, 0.9] }, 1 = 1 }
short.size_limit = 320

[landings]
pot.selectivity = "pot"
pot.growth = { 2001 = "population", 2006 = "legal" }
pot.log_f_bounds = [-4, -1]
dive.selectivity = "landings.pot"
dive.fill = [{ years = [2001, 2003], from_years = [2004, 2005] }]
dive.log_f_bounds = [-4, -1]

[discards.all]
selectivity = "short"
growth = "short"
log_f_bounds = [-4, -1]
sources = { pot = { 2001 = 0.3, 2008 = 0.1 }, dive = 0.5 }

[indices.trap]
selectivity = "landings.pot"
units = "mt"
timing = 0.1
log_q = { start = -6, bounds = [-7, -5] }
random_walk = { variance = 0.05 }

[compositions]
lengths_pot = { of = "landings.pot" }
lengths_short = { of = "discards.all", likelihood = "robust" }
ages_pot = { of = "landings.pot" }
"""

TINY = """format = 1
data = "."
years = [2001, 2008]
ages = [1, 4]
weight_length = { a = 1.2e-5, b = 3, units = "g" }
growth.population = { linf = 600, k = 0.4, t0 = -0.5 }

[recruitment]
log_r0 = { start = 13, bounds = [10, 16] }
steepness = 0.7
sigma = 0.4
deviations = [2001, 2008]

[selectivity.trawl]
form = "logistic"
a50 = { start = 1.5, bounds = [0.5, 3.5] }
slope = 3

[landings.trawl]
selectivity = "trawl"
log_f_bounds = [-6, 1]

[indices.survey]
selectivity = "trawl"

[compositions.ages_trawl]
of = "landings.trawl"
likelihood = "multinomial"
"""


def _removals(*series):
    rows = [
        (year, fleet, kind, value, units, 0.1 + 0.01 * (year % 3) + 0.1 * i)
        for i, (fleet, kind, units, first, values) in enumerate(series)
        for year, value in enumerate(values, first)
    ]
    return pd.DataFrame(rows, columns=["year", "fleet", "kind", "value", "units", "cv"])


def _index(name, values):
    return pd.DataFrame({"year": list(values), "index": name, "value": values.values(), "cv": 0.2})


def _compositions(rng, years, bins):
    table = pd.DataFrame(rng.dirichlet(np.full(len(bins), 3.0), len(years)), columns=list(bins))
    table.insert(0, "n", 10.0 + 7 * np.arange(len(years)))
    table.insert(0, "year", years)
    return table


def _ricker_tables(rng):
    trawl = rng.uniform(50, 150, 12) * (np.arange(12) != 5)  # closed in 2006
    errors = 0.7 * np.eye(7) + 0.2 * np.eye(7, k=1) + 0.1 * np.eye(7, k=-1)
    errors = pd.DataFrame(errors / errors.sum(axis=0), columns=range(1, 8))
    return {
        "removals": _removals(
            ("trawl", "landings", "mt", 2001, trawl),
            ("line", "landings", "lb", 2003, rng.uniform(1e5, 2e5, 10)),
        ),
        "indices": _index("cpue", {2002: 1.2, 2003: 0.9, 2006: 1.4, 2009: 0.8, 2012: 1.1}),
        "life_history": pd.DataFrame(
            {
                "age": range(1, 8),
                "female_maturity": [0.05, 0.3, 0.7, 0.9, 1, 1, 1],
                "male_maturity": [0.2, 0.6, 0.9, 1, 1, 1, 1],
                "proportion_female": [0.9, 0.8, 0.7, 0.5, 0.4, 0.3, 0.2],
            }
        ),
        "ageing_error": errors.set_axis(pd.Index(range(1, 8), name="age")).reset_index(),
        "ages_trawl": _compositions(rng, [2001, 2004, 2006, 2010], range(2, 6)),
        "ages_survey": _compositions(rng, [2001, 2011], range(1, 6)),
        "lengths_survey": _compositions(rng, [2005, 2012], range(200, 701, 50)),
    }


def _two_sex_tables(rng):
    return {
        "removals": _removals(
            ("pot", "landings", "kg", 2001, rng.uniform(1e4, 3e4, 12)),
            ("dive", "landings", "fish", 2004, rng.uniform(1e4, 3e4, 9)),
            ("dive", "discards", "kfish", 2007, rng.uniform(10, 30, 6)),
            ("pot", "discards", "kfish", 2005, rng.uniform(30, 90, 8)),
        ),
        "indices": _index("trap", {2001: 1.2, 2002: 0.9, 2005: 1.4, 2006: 0.8, 2010: 1.1}),
        "life_history": pd.DataFrame(
            {
                "age": range(6),
                "natural_mortality": [0.8, 0.5, 0.4, 0.35, 0.3, 0.3],
                "eggs": [0, 0.4, 2, 5, 8, 11],
            }
        ),
        "lengths_pot": _compositions(rng, [2002, 2005, 2011], range(180, 541, 40)),
        "lengths_short": _compositions(rng, [2009], range(100, 301, 40)),
        "ages_pot": _compositions(rng, [2001, 2008], range(6)),
        "pooling": pd.DataFrame(
            {
                "table": "lengths_pot",
                "row_year": 2005,
                "year": [2004, 2005, 2007],
                "weight": [1, 2, 5],
            }
        ),
    }


def _tiny_tables(_):
    ages = [[8, 30, 25, 37], [12, 28, 24, 36], [9, 38, 22, 31], [15, 35, 26, 24]]
    ages = pd.DataFrame(np.array(ages) / 100, columns=range(1, 5))
    index = [1.5, 1.4, 1.1, 1.15, 0.9, 0.8, 0.85, 0.7]
    return {
        "removals": _removals(
            ("trawl", "landings", "mt", 2001, [150, 180, 220, 200, 230, 190, 170, 160])
        ),
        "indices": _index("survey", dict(enumerate(index, 2001))),
        "life_history": pd.DataFrame(
            {"age": range(1, 5), "natural_mortality": 0.4, "female_maturity": [0, 0.5, 1, 1]}
        ),
        "ages_trawl": pd.concat(
            [pd.DataFrame({"year": [2002, 2004, 2006, 2008], "n": 80}), ages], axis=1
        ),
    }


MODELS = {
    "ricker": (RICKER, _ricker_tables),
    "two_sexes": (TWO_SEXES, _two_sex_tables),
    "tiny": (TINY, _tiny_tables),
}


def raw(name):
    """A small model as a TOML document and DataFrames that the package has never seen."""
    text, tables = MODELS[name]
    return tomllib.loads(text), tables(np.random.default_rng(1))


def write(name, folder):
    """Write a small model and its tables into a folder, and return the model file's path."""
    for table, frame in raw(name)[1].items():
        frame.to_csv(folder / f"{table}.csv", index=False)
    path = folder / f"{name}.toml"
    path.write_text(MODELS[name][0], encoding="utf-8")
    return path


def load(name, folder):
    return bam.load(write(name, folder), folder)
