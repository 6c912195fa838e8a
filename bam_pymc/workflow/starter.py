"""A working model for a new user to start from."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from bam_pymc.equations import draws
from bam_pymc.equations.lognormal import log_sd
from bam_pymc.equations.population import mean_numbers, per_recruit, spawning_value, survivors
from bam_pymc.equations.recruitment import SpawnerRecruit
from bam_pymc.sources.copying import editable_copy
from bam_pymc.spec.sections.base import span
from bam_pymc.storage import write_new
from bam_pymc.tables.binding import as_workbook
from bam_pymc.units import PER_FISH, PER_TONNE

TEMPLATE = Path(__file__).with_name("starter.toml")
NOTICE = "# Synthetic data from bam-pymc init. They describe no real stock.\n"

# The truth behind the tables, where the model file estimates it.
SEED, R0, SIGMA = 1, 1e6, 0.4
CURVES = {"commercial": (4.0, 2.0), "recreational": (2.5, 2.0), "survey": (2.0, 1.5)}
F_PATHS = {"commercial": (0.06, 0.3, 0.1), "recreational": (0.04, 0.15, 0.08)}
"""Each fleet's F in the first, middle and last years."""
LANDINGS_CV, INDEX_CV, SAMPLE_SIZE = 0.05, 0.2, 100


def init(folder: str | Path, stock: str | None = None, *, workbook: bool = False) -> Path:
    """Write a commented ``model.toml`` and its ``tables``, to edit. Nothing is compiled.

    Parameters
    ----------
    folder
        It is made if need be. If one of the files is there with other content, nothing is written.
    stock
        A shipped model to copy, with its ``sensitivities.toml`` if it has one. Its data are
        downloaded if need be. Without it, the model is a small one with synthetic tables.
    workbook
        Write the tables as the sheets of ``tables.xlsx``, in place of a folder of CSV files.

    Returns
    -------
    Path
        The model file, for :func:`load`.
    """
    files = _starter() if stock is None else editable_copy(stock)
    contents = _with_workbook(files) if workbook else files
    write_new({Path(folder) / name: content for name, content in contents.items()})
    return Path(folder) / "model.toml"


def _with_workbook(files: dict[str, str]) -> dict[str, str | bytes]:
    """The same model, with its folder of tables bound into a workbook."""
    tables = sorted(name for name in files if name.startswith("tables/"))
    others = {name: text for name, text in files.items() if name not in tables}
    model = files["model.toml"].replace('data = "tables"', 'data = "tables.xlsx"', 1)
    book = as_workbook({Path(name).stem: files[name] for name in tables})
    return {**others, "model.toml": model, "tables.xlsx": book}


def _starter() -> dict[str, str]:
    files = {"model.toml": TEMPLATE.read_text(encoding="utf-8")}
    for name, table in _synthetic_tables(tomllib.loads(files["model.toml"])).items():
        rows = table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
        files[f"tables/{name}.csv"] = NOTICE + rows
    return files


def _synthetic_tables(settings: dict) -> dict[str, pd.DataFrame]:
    """Observations of a stock that is fished down and then partly rebuilt."""
    rng, years, ages = np.random.default_rng(SEED), span(settings["years"]), span(settings["ages"])
    growth, mass = settings["growth"]["population"], settings["weight_length"]
    length = growth["linf"] * (1 - np.exp(-growth["k"] * (ages + 0.5 - growth["t0"])))
    weight = mass["a"] * length ** mass["b"] / PER_TONNE[mass["units"]]
    m = np.round(settings["natural_mortality"]["constant"] * (length / length[5]) ** -0.8, 3)
    maturity = np.round(_logistic(ages, 3.0, 2.0), 3)
    selectivity = {name: _logistic(ages, *curve) for name, curve in CURVES.items()}
    turns = np.linspace(years[0], years[-1], 3)
    f = {n: np.outer(np.interp(years, turns, path), selectivity[n]) for n, path in F_PATHS.items()}
    z = m + sum(f.values())
    numbers = _numbers(rng, settings, m, z, 0.5 * maturity * weight)

    seen = {name: at_age * mean_numbers(numbers, z) for name, at_age in f.items()}
    seen["survey"] = numbers * np.exp(-z / 2) * selectivity["survey"]

    def series(true: np.ndarray, cv: float, **labels: str) -> pd.DataFrame:
        values = draws.lognormal(rng, true, log_sd(cv))
        return pd.DataFrame({"year": years, **labels, "value": values, "cv": cv})

    landed = {
        ("commercial", "klb"): seen["commercial"] @ weight * PER_TONNE["klb"],
        ("recreational", "kfish"): seen["recreational"].sum(axis=1) * PER_FISH["kfish"],
    }
    index = seen["survey"].sum(axis=1)
    life = {"natural_mortality": m, "female_maturity": maturity, "proportion_female": 0.5}
    tables = {
        "life_history": pd.DataFrame({"age": ages, **life}),
        "indices": series(index / index.mean(), INDEX_CV, index="survey"),
        "removals": pd.concat(
            series(true, LANDINGS_CV, fleet=fleet, kind="landings", units=units)
            for (fleet, units), true in landed.items()
        ),
    }
    for name, fish in seen.items():
        counts = rng.multinomial(SAMPLE_SIZE, fish / fish.sum(axis=1, keepdims=True))
        head = pd.DataFrame({"year": years, "n": SAMPLE_SIZE})
        tables[f"ages_{name}"] = head.join(pd.DataFrame(counts / SAMPLE_SIZE, columns=ages))
    return tables


def _logistic(ages: np.ndarray, a50: float, slope: float) -> np.ndarray:
    return 1 / (1 + np.exp(-slope * (ages - a50)))


def _numbers(
    rng: np.random.Generator, settings: dict, m: np.ndarray, z: np.ndarray, output: np.ndarray
) -> np.ndarray:
    """January numbers by year and age, from an equilibrium under the first year's mortality."""
    time, recruitment = settings["spawning"]["time"], settings["recruitment"]

    def phi(mortality: np.ndarray) -> float:
        return per_recruit(mortality, len(m)) @ spawning_value(mortality, output, time)

    curve = SpawnerRecruit(recruitment["form"], R0, recruitment["steepness"], phi(m))
    numbers = [curve.equilibrium(phi(z[0]), np.exp(SIGMA**2 / 2)) * per_recruit(z[0], len(m))]
    for mortality in z[:-1]:
        ssb = numbers[-1] @ spawning_value(mortality, output, time)
        recruits = curve.median(ssb) * np.exp(rng.normal(0, SIGMA))
        numbers.append(np.append(recruits, survivors(numbers[-1], np.exp(-mortality))))
    return np.array(numbers)
