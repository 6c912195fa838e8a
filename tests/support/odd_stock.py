"""A small stock whose fleet, index, curve and composition have a name that could be misread."""

import numpy as np
import pandas as pd

NAME = "<b>=1+1 $x_ é/.."
TITLE = "=Stock <i>of</i> $two^ $dollars"
CAVEAT = "These data are <u>invented</u>."
YEARS = range(2001, 2009)

MODEL = f"""format = 1
name = "{TITLE}"
caveat = "{CAVEAT}"
data = "."
years = [2001, 2008]
ages = [1, 4]
weight_length = {{ a = 1.2e-5, b = 3, units = "g" }}
growth.population = {{ linf = 600, k = 0.4, t0 = -0.5 }}

[recruitment]
log_r0 = {{ start = 13, bounds = [10, 16] }}
steepness = 0.7
sigma = 0.4

[selectivity."{NAME}"]
form = "logistic"
a50 = {{ start = 1.5, bounds = [0.5, 3.5], prior = {{ dist = "normal", mean = 2, sd = 0.5 }} }}
slope = 3

[landings."{NAME}"]
selectivity = "{NAME}"
log_f_bounds = [-6, 1]

[discards."{NAME}"]
selectivity = "{NAME}"
release_mortality = 0.3

[indices."{NAME}"]
selectivity = "{NAME}"

[compositions."{NAME}"]
of = "landings.{NAME}"
table = "ages_fleet"
likelihood = "multinomial"

[uncertain]
"discards.{NAME}.release_mortality" = {{ dist = "uniform", bounds = [0.2, 0.4] }}

[projections]
years = 4
replicates = 50
scenarios."{NAME}" = {{ f = "current" }}
"""


def write(folder):
    """Write the model file and its tables, and return the model file's path."""
    landings = [150, 180, 220, 200, 230, 190, 170, 160]
    series = {"year": YEARS, "fleet": NAME, "cv": 0.05}
    ages = [[8, 30, 25, 37], [12, 28, 24, 36], [9, 38, 22, 31], [15, 35, 26, 24]]
    tables = {
        "removals": pd.concat(
            [
                pd.DataFrame(series | {"kind": "landings", "value": landings, "units": "mt"}),
                pd.DataFrame(series | {"kind": "discards", "value": 20, "units": "kfish"}),
            ]
        ),
        "indices": pd.DataFrame(
            {"year": YEARS, "index": NAME, "value": np.linspace(1.5, 0.7, 8), "cv": 0.2}
        ),
        "life_history": pd.DataFrame(
            {"age": range(1, 5), "natural_mortality": 0.4, "female_maturity": [0, 0.5, 1, 1]}
        ),
        "ages_fleet": pd.DataFrame(
            [[year, 80, *row] for year, row in zip(YEARS[1::2], np.array(ages) / 100, strict=True)],
            columns=["year", "n", 1, 2, 3, 4],
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "model.toml").write_text(MODEL, encoding="utf-8")
    return folder / "model.toml"
