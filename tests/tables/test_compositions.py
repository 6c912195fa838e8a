"""Compositions and ageing error."""

import pytest

HEADER = "year,n,n_fish,1,2,3\n"
GOOD = HEADER + "1990,10,40,0.25,0.5,0.25\n"


def test_proportions_are_untouched_and_bins_are_sorted(read):
    tables = read("ages_a", "Year,N,12+,gear,2,10.5\n1990,7,0.296,trap,0.2,0.5")
    frame = tables["ages_a"]
    assert list(frame) == ["year", "n", "n_fish", 2.0, 10.5, 12.0]
    assert {type(label) for label in frame.columns[3:]} == {float}
    assert frame.fillna(-1).to_numpy().tolist() == [[1990, 7, -1, 0.2, 0.5, 0.296]]
    assert tables.notes == ()


@pytest.mark.parametrize(
    ("text", "bins"),
    [("year,n,X0,X1\n1990,5,0.5,0.5", [0, 1]), ("year;n;2,5;7,5\n1990;5;0,5;0,5", [2.5, 7.5])],
)
def test_bin_headers(read, text, bins):
    assert list(read("lengths_a", text)["lengths_a"])[3:] == bins


@pytest.mark.parametrize(
    ("row", "note", "expected"),
    [
        ("40,10,20,10", "counts", [0.25, 0.5, 0.25]),
        ("NA,1,2,1", "counts", [0.25, 0.5, 0.25]),
        ("50,12.5,25,12.5", "counts", [0.25, 0.5, 0.25]),
        ("101,1,50,50", "counts", [1 / 101, 50 / 101, 50 / 101]),
        ("40,25,50,25", "percentages", [0.25, 0.5, 0.25]),
        ("40,0.07,57.3,42.3", "percentages", [0.0007, 0.573, 0.423]),
        ("40,,0.5,0.5", "missing bins were read as 0", [0, 0.5, 0.5]),
    ],
)
def test_conversions_are_exact_and_reported(read, row, note, expected):
    tables = read("ages_a", f"{HEADER}1990,10,{row}")
    assert tables["ages_a"].iloc[0, 3:].tolist() == expected
    assert note in tables.notes[0]


@pytest.mark.parametrize(
    "row", ["NA,5,0,0,0", "5,5,NA,NA,NA", "-99999,5,0.5,0.5,0", ",,,,", "5,5,-999,-999,-999"]
)
def test_unsampled_years_are_dropped_and_named(read, row):
    tables = read("ages_a", f"{GOOD}1991,{row}")
    assert list(tables["ages_a"]["year"]) == [1990]
    said = tables.notes if row.startswith(("NA", ",")) else tables.warnings["ages_a"]
    assert "1991" in said[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "1991,5,5,0.3,0.3,0.3", "line 3: the bins of 1991 sum to 0.9, but other rows"),
        (GOOD + "1991,5,9,3,3,3", "line 3: the bins of 1991 sum to 9"),
        (HEADER + "1991,5,9,1.5,1.5,1.5", "line 2: the bins of 1991 sum to 4.5."),
        (HEADER + "1991,5,9,3,NA,3", "line 2, column 2: is missing"),
        (GOOD + "1991,5,5,-0.1,0.6,0.5", "line 3, column 1: -0.1 is negative"),
        (GOOD + "1990,NA,5,0,0,0", "line 3, column year: duplicate year 1990"),
        (HEADER + "1991,5,5,0,0,0", "line 1: no row has"),
        ("year,n,1,1.0\n1990,5,1,0", "line 1, column 1.0: two columns"),
        ("year,n,1+,2\n1990,5,1,0", "line 1, column 1+: only the last bin"),
        ("year,n,1,>2\n1990,5,4,1", "line 1, column >2: this column looks like a bin"),
        ("year,n,1,,3\n1990,5,4,1,1", "line 1, column 4: this column looks like a bin"),
        ("year,n,1,#REF!\n1990,5,4,1", "line 1, column #REF!: this column looks like a bin"),
        ("year,n,1,NA\n1990,5,4,1", "line 1, column NA: this column looks like a bin"),
        ("year,n,1,over 2\n1990,5,4,1", "line 1, column over 2: this column looks like a bin"),
        ("year,n,young,old\n1990,5,4,1", "line 1: has no bins"),
    ],
)
def test_bad_compositions(refusal, text, message):
    assert refusal("ages_a", text).startswith(message)


def test_numeric_column_that_is_not_a_bin_is_reported(read):
    tables = read("ages_a", "year,n,1,2,total\n1990,5,1,3,4")
    assert tables["ages_a"].iloc[0, 3:].tolist() == [0.25, 0.75]
    assert "column 'total' is left out" in tables.warnings["ages_a"][0]


def test_ageing_error(read):
    frame = read("ageing_error_otolith", "age,2+,1\n2,0.8,0.1\n1,0.2,0.9")["ageing_error_otolith"]
    assert list(frame) == ["age", 1.0, 2.0]
    assert frame.to_numpy().tolist() == [[1, 0.9, 0.2], [2, 0.1, 0.8]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,0.9,0.1\n2,0.2,0.8", "line 1, column 1: the column sums to 1.1"),
        ("1,1,\n2,0,1", "line 2, column 2: is missing"),
    ],
)
def test_bad_ageing_error(refusal, rows, message):
    assert refusal("ageing_error", "age,1,2\n" + rows).startswith(message)
