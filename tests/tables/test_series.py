"""Removals, indices, pooling and life history."""

import math

import pytest

REMOVALS = "year,fleet,kind,value,units,cv\n1990,a,landings,5,mt,0.1\n"
INDICES = "year,index,value,cv\n1990,a,1.5,0.2\n"
POOLING = "table,row_year,year,weight\n"
LIFE = "age,natural_mortality,female_maturity,weight\n1,0.4,0,1\n2,0.3,0.5,2\n"


@pytest.mark.parametrize("code", ["", "NA", "n/a", "#N/A", "-9", "-99", "-999.0", "-99999"])
def test_missing_values_keep_their_rows(read, code):
    frame = read("indices", f"{INDICES}1991,a,{code},{code}")["indices"]
    assert list(frame["year"]) == [1990, 1991]
    assert frame[["value", "cv"]].isna().to_numpy().tolist() == [[False, False], [True, True]]


def test_removals_may_lack_a_cv_or_a_value(read):
    frame = read("removals", REMOVALS + "1991,a,landings,0,Tonnes,\n1992,a,landings,,,")["removals"]
    assert list(frame["units"]) == ["mt"] * 3
    assert list(frame["value"]) == pytest.approx([5, 0, math.nan], nan_ok=True)
    assert list(frame["cv"].isna()) == [False, True, True]


def test_landings_and_discards_are_separate_series(read):
    frame = read("removals", REMOVALS + "1990,a,discards,7,fish,0.1")["removals"]
    assert frame[["kind", "units"]].to_numpy().tolist() == [
        ["discards", "fish"],
        ["landings", "mt"],
    ]


@pytest.mark.parametrize("name", ["A", "a.", "\uff41"])
def test_mistyped_name_does_not_split_a_series(refusal, name):
    message = refusal("indices", f"{INDICES}1991,a,1,0.2\n1992,{name},1,0.2")
    assert message.startswith(f"line 4, column index: '{name}' looks like another spelling of 'a'")


def test_similar_names_in_one_year_are_separate_series(read):
    (note,) = read("indices", INDICES + "1990,A,1,0.2").notes
    assert "'A' and 'a' in column index are separate series" in note


def test_life_history_keeps_numeric_columns(read):
    text = "Age,Weight (kg),NaturalMortality,note,empty,,length at maturity\n"
    text += "2+,NA,0.3,7,,1,9\n1,1.5,0.4,a,,2,9"
    frame = read("life_history", text)["life_history"]
    assert list(frame) == ["age", "length_at_maturity", "natural_mortality", "weight_kg"]
    assert frame.fillna(-1).to_numpy().tolist() == [[1, 9, 0.4, 1.5], [2, 9, 0.3, -1]]


def test_pooling_has_the_same_types_when_empty(read):
    frame = read("pooling", POOLING + "ages_a,1999,1991,0\nages_a,1999,1990,2.5")["pooling"]
    assert frame.to_numpy().tolist() == [["ages_a", 1999, 1990, 2.5], ["ages_a", 1999, 1991, 0]]
    assert list(read("pooling", POOLING)["pooling"].dtypes) == list(frame.dtypes)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1990,a,landings,5,mt,0.1", "year: duplicate year 1990, fleet 'a', kind 'landings'"),
        ("1991.5,a,landings,5,mt,0.1", "year: '1991.5' is not a year"),
        ("1991,,landings,5,mt,0.1", "fleet: is blank"),
        ("1991,a,dead discards,5,mt,0.1", "kind: 'dead discards' is not known"),
        ("1991,a,landings,-5,mt,0.1", "value: -5 is negative"),
        *(
            (f"1991,a,landings,{bad},mt,0.1", f"value: '{bad}' is not a finite number")
            for bad in ("inf", "1e999", "1O", "1_0", "-", "5%", "1 23", "<5")
        ),
        ("1991,a,landings,5,kg,0.1", "units: the landings of 'a' are in kg here and in mt on line"),
        ("1991,a,landings,5,tons,0.1", "units: 'tons' is not known"),
        ("1991,a,landings,5,,0.1", "units: is blank"),
        ("1991,a,landings,5,mt,-0.1", "cv: the CV is negative"),
        ("1991,a,landings,5,mt,-999", "cv: the CV is negative"),
        ("1991,a,landings,5,mt,0", "cv: the CV is zero"),
    ],
)
def test_bad_removals(refusal, row, message):
    assert refusal("removals", REMOVALS + row).startswith(f"line 3, column {message}")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("indices", INDICES + "1991,a,0,0.2", "line 3, column value: an index is lognormal"),
        ("indices", INDICES.replace("value", "valeu"), "line 1, column value: this column is mis"),
        ("pooling", POOLING + "a,1999,1990,NA", "line 2, column weight: the weight is missing"),
        ("pooling", POOLING + "a,1999,1990,-1", "line 2, column weight: -1 is negative"),
        ("life_history", LIFE + "3,-0.2,1,3", "line 4, column natural_mortality: -0.2 is negative"),
        ("life_history", LIFE + "3,0.2,100,3", "line 4, column female_maturity: 100 is outside"),
        ("life_history", LIFE + "3,0.2,1,3kg", "line 4, column weight: '3kg' is not a finite"),
        ("life_history", LIFE + "2,0.2,1,3", "line 4, column age: duplicate age 2"),
        ("life_history", LIFE + "0+,0.2,1,3", "line 4, column age: only the oldest age"),
    ],
)
def test_other_bad_tables(refusal, name, text, message):
    assert refusal(name, text).startswith(message)
