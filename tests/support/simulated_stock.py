"""A stock of 30 years with data simulated in plain NumPy, apart from the package's equations."""

import numpy as np
import pandas as pd

import bam_pymc as bam

YEARS, AGES = np.arange(1991, 2021), np.arange(1, 7)
MATURE, KG = np.array([0, 0.4, 0.9, 1, 1, 1]), np.array([0.2, 0.6, 1.1, 1.6, 2.0, 2.3])
MODEL = """format = 1
data = "."
years = [1991, 2020]
ages = [1, 6]
growth.population = { weights = "kg", weight_units = "kg" }
initial.f = 0
benchmarks = { reference = "spr", spr = 0.4 }
landings.trawl = { selectivity = "trawl" }
indices.survey = { selectivity = "survey", log_q = { start = -13, bounds = [-16, -10] } }
likelihood.compositions = "multinomial"
compositions = { ages_trawl.of = "landings.trawl", ages_survey.of = "indices.survey" }

[recruitment]
form = "mean"
log_r0 = { start = 13, bounds = [11, 16] }
sigma = 0.4
penalty = "normalised"

[selectivity]
trawl = { form = "logistic", a50 = { start = 2.5, bounds = [1, 5] }, slope = 2 }
survey = { form = "logistic", a50 = 1, slope = 3 }
"""


def load(folder, m=0.3, a50=2.5, extra_sd=0.0):
    """The model, with data from a stock whose M and trawl a50 may be given by year."""
    rng, size = np.random.default_rng(1), len(YEARS)
    m, a50 = (np.broadcast_to(value, size)[:, None] for value in (m, a50))
    f = (0.3 - 0.25 * np.cos(np.arange(size) / 3))[:, None] / (1 + np.exp(-2 * (AGES - a50)))
    z, numbers = m + f, np.empty((size, len(AGES)))
    numbers[0] = np.exp(13 + 0.4**2 / 2 - m[0] * (AGES - 1))
    numbers[0, -1] /= 1 - np.exp(-m[0, 0])
    for year in range(1, size):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year] = [np.exp(rng.normal(13, 0.4)), *alive[:-2], alive[-2:].sum()]
    caught = numbers * f / z * (1 - np.exp(-z))
    seen = numbers * np.exp(-z / 2) / (1 + np.exp(-3 * (AGES - 1)))

    def series(true, cv, extra=0.0):
        errors = rng.normal(0, np.sqrt(np.log1p(cv**2)) + extra, size)
        return pd.DataFrame({"year": YEARS, "value": true * np.exp(errors), "cv": cv})

    def ages(fish):
        counts = rng.multinomial(200, fish / fish.sum(axis=1, keepdims=True))
        rows = pd.DataFrame({"year": YEARS, "n": 200})
        return rows.join(pd.DataFrame(counts / 200, columns=AGES))

    life = {"natural_mortality": 0.3, "female_maturity": MATURE, "kg": KG}
    tables = {
        "removals": series(caught.sum(axis=1), 0.05).assign(
            fleet="trawl", kind="landings", units="fish"
        ),
        "indices": series(np.exp(-13) * seen.sum(axis=1), 0.1, extra_sd).assign(index="survey"),
        "life_history": pd.DataFrame({"age": AGES, **life}),
        "ages_trawl": ages(caught),
        "ages_survey": ages(seen),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "model.toml").write_text(MODEL)
    return bam.load(folder / "model.toml")
