"""The tables that the shipped recipes make of each assessment's named inputs."""

import io
import json

import pandas as pd
import pytest
import stocks

import bam_pymc as bam
from bam_pymc.sources.catalogue import Recipe, source_of
from bam_pymc.sources.making import make_tables

INPUTS = {"styr": 2001, "endyr": 2002, "agebins": [0, 1], "M": [0.5, 0.4], "tv": [[1, 2], [3, 4]]}
INPUTS |= {"styr_L_a": 2002, "obs_L_a": [1.001], "obs_cv_L_a": [0.1]}
INPUTS |= {"styr_D_b": 2001, "obs_b_D": [5, 6], "obs_cpue_unused": [1, 2]}
RECIPE = {
    "landings": {"a": "mt"},
    "life_history": {"natural_mortality": "M"},
    "yearly": {"weight": "tv"},
    "rename": {"obs_b_D": "obs_released_b"},
    "omit": ["obs_cpue_unused"],
}


def made(**changes):
    recipe = Recipe(**RECIPE | changes)
    return make_tables(source_of(stocks.COBIA).model_copy(update={"recipe": recipe}), INPUTS)


def test_each_key_of_a_recipe_does_its_part():
    assert made() == {
        "removals.csv": "year,fleet,kind,value,units,cv\n2002,a,landings,1.001,mt,0.1\n"
        "2001,b,discards,5,kfish,\n2002,b,discards,6,kfish,\n",
        "life_history.csv": "age,natural_mortality\n0,0.5\n1,0.4\n",
        "yearly_weight.csv": "year,0,1\n2001,1,2\n2002,3,4\n",
    }


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"landings": {}}, "no units for a"),
        ({"omit": ["obs_cpue_unsed"]}, "Did you mean 'obs_cpue_unused'"),
        ({"yearly": {"weight": "M"}}, "expected 2 by 2"),
    ],
)
def test_a_recipe_that_does_not_suit_the_inputs_is_refused(changes, cause):
    with pytest.raises(bam.InputError, match=cause):
        made(**changes)


@pytest.mark.parametrize("name", stocks.STOCKS)
def test_tables_are_those_of_the_reference(shared, name):
    files = (shared / "reference" / name / "tables").iterdir()
    assert stocks.table_texts(name, shared) == {file.name: file.read_text() for file in files}


@pytest.mark.parametrize("name", stocks.SOURCED)
def test_years_and_composition_rows_are_the_data_files(shared, name):
    inputs = json.loads((shared / "reference" / name / "inputs.json").read_text())
    assert source_of(name).years == (inputs["styr"], inputs["endyr"])
    texts = stocks.table_texts(name, shared)
    compositions = [text for file, text in texts.items() if file.startswith(("ages_", "lengths_"))]
    assert compositions
    for text in compositions:
        table = pd.read_csv(io.StringIO(text), dtype=str)
        assert table.filter(regex=r"^\d").map(float).to_numpy().tolist() in inputs.values()
