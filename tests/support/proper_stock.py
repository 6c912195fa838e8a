"""A stock of twelve years whose every prior is proper, so that its posterior must be calibrated."""

from functools import wraps

import numpy as np
import pandas as pd
import pytest

import bam_pymc as bam

__all__ = ["base", "cut", "ensemble", "here", "model", "model_file", "posterior"]
YEARS, AGES = np.arange(2001, 2013), np.arange(1, 6)
MODEL = """format = 1
data = "."
years = [2001, 2012]
ages = [1, 5]
growth.population = { weights = "kg", weight_units = "kg" }
natural_mortality = { constant = 0.3, table_constant = 0.3 }
initial.f = 0.2
benchmarks = { reference = "spr", spr = 0.4 }
landings.trawl = { selectivity = "trawl", log_f_bounds = [-2, -0.5], log_f_start = -1.2 }
indices.survey = { selectivity = "trawl", log_q = { start = -13, bounds = [-14, -12] } }
likelihood.compositions = "multinomial"
compositions.ages_trawl.of = "landings.trawl"
selectivity.trawl = { form = "logistic", a50 = { start = 2, bounds = [1.5, 3] }, slope = 2 }
recruitment = { form = "mean", log_r0 = { start = 13, bounds = [12, 14] }, sigma = 0.4 }
uncertain."natural_mortality.constant" = { dist = "uniform", bounds = [0.15, 0.45] }
projections = { years = 3, scenarios.half = { f = "reference", multiplier = 0.5 } }
"""


def once(function):
    """Several folders import these fixtures, and pytest would make them again for each."""
    made = []

    @wraps(function)
    def fixture(**arguments):
        if not made:
            made.append(function(**arguments))
        return made[0]

    return fixture


@pytest.fixture(scope="session")
@once
def model_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proper")
    life = {"natural_mortality": 0.3, "female_maturity": [0, 0.5, 1, 1, 1], "kg": AGES / 2}
    series = pd.DataFrame({"year": YEARS, "value": 1.0, "cv": 0.2})
    tables = {
        "removals": series.assign(value=1e5, cv=0.1, fleet="trawl", kind="landings", units="fish"),
        "indices": series.assign(index="survey"),
        "life_history": pd.DataFrame({"age": AGES, **life}),
        "ages_trawl": pd.DataFrame({"year": YEARS, "n": 100} | dict.fromkeys(AGES, 0.2)),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "model.toml").write_text(MODEL)
    blank = bam.load(folder / "model.toml")
    truth = bam.evaluate(blank, {"landings.trawl.log_f": np.linspace(-1.8, -0.7, len(YEARS))})
    return bam.simulate(blank, truth, seed=1).save(folder / "simulated")


@pytest.fixture(scope="session")
@once
def model(model_file):
    return bam.load(model_file)


@pytest.fixture(scope="session")
@once
def here():
    return bam.Workers(1, progress=False)


@pytest.fixture(scope="session")
@once
def base(model):
    return bam.fit(model)


@pytest.fixture(scope="session")
@once
def posterior(model, base, here):
    return bam.sample(model, base=base, draws=1000, workers=here)


@pytest.fixture(scope="session")
@once
def ensemble(model, base, here):
    return bam.mcb(model, base=base, trials=400, workers=here)


@pytest.fixture(scope="session")
@once
def cut(model, base, here):
    return bam.sample_cut(model, base=base, workers=here)
