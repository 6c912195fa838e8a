"""The reference stocks and the built-in example, each loaded and fitted once for all tests."""

import json
import runpy
import tempfile
import warnings
from functools import cache
from pathlib import Path

import pandas as pd

import bam_pymc as bam
from bam_pymc.sources.catalogue import source_of
from bam_pymc.sources.making import make_tables
from bam_pymc.spec.shipped import shipped_folder, shipped_models

COBIA = "cobia_sedar58"
TRIGGERFISH = "gray_triggerfish_sedar41"
MACKEREL = "spanish_mackerel_sedar28"
SNAPPER = "red_snapper_sedar73"
SEA_BASS = "black_sea_bass_sedar56"
STOCKS = (COBIA, TRIGGERFISH, MACKEREL, SNAPPER, SEA_BASS)
EXAMPLE = "red_snapper_sedar24"
EXAMPLE_DATA = shipped_folder() / "data" / EXAMPLE
PUBLISHED = Path(__file__).with_name("sedar24")
SOURCED = tuple(shipped_models("sources"))
REAL = tuple(name for name in shipped_models() if name in SOURCED)
"""Every real assessment. `STOCKS` are the five whose reference folders also hold tables."""
_SCRATCH = tempfile.TemporaryDirectory()


@cache
def table_texts(name, shared):
    """A stock's CSV files, made by the product from the named inputs in its reference folder."""
    inputs = json.loads((shared / "reference" / name / "inputs.json").read_text())
    return make_tables(source_of(name), inputs)


@cache
def tables(name, shared):
    """A folder of those files, which lasts as long as the tests do."""
    folder = Path(_SCRATCH.name) / name
    folder.mkdir()
    for file, text in table_texts(name, shared).items():
        (folder / file).write_text(text, encoding="utf-8", newline="")
    return folder


@cache
def load(name, shared=None):
    """A reference stock, given the `shared` fixture, or else the example."""
    return bam.load(name, shared and tables(name, shared))


@cache
def fit(name, shared=None):
    """Its fit from the model file's start values. Do not change it: other tests use it too."""
    return bam.fit(load(name, shared))


def admb(name, shared):
    """ADMB's objective, components and scalars."""
    return json.loads((shared / "reference" / name / "expected.json").read_text())


def admb_time_series(name, shared):
    return pd.read_csv(shared / "reference" / name / "expected_time_series.csv", index_col="year")


def admb_scalars(name, shared):
    """The `value` and `se` of each scalar parameter in bam.std."""
    path, columns = shared / "reference" / name / "bam.std", ["name", "value", "se"]
    table = pd.read_csv(path, sep=r"\s+", skiprows=1, usecols=[1, 2, 3], names=columns)
    return table.drop_duplicates("name", keep=False).set_index("name")


def example_script():
    """The names defined by the script that simulated the example's compositions."""
    return runpy.run_path(str(EXAMPLE_DATA / "simulate_compositions.py"))


@cache
def published_run():
    """The example at the SEDAR 24 report's own estimates."""
    with warnings.catch_warnings(action="ignore", category=bam.ConvergenceWarning):
        return bam.evaluate(load(EXAMPLE), example_script()["published_estimates"]())
