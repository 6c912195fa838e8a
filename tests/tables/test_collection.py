"""Real tables, canonical text, and properties of any input."""

import contextlib
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bam_pymc.errors import InputError
from bam_pymc.tables import Tables, as_text, list_tables, read_tables

INDICES = "year,index,value,cv\n1990,a,1.5,0.2\n1991,a,2,0.2\n"
HEADERS = {
    "removals": "year,fleet,kind,value,units,cv",
    "indices": "year,index,value,cv",
    "life_history": "age,natural_mortality,weight",
    "ages_a": "year,n,1,2+",
    "pooling": "table,row_year,year,weight",
    "ageing_error": "age,1,2",
    "catch": "year,a",
}


def assert_same(first, second):
    assert first.frames.keys() == second.frames.keys()
    for name in first.frames:
        frames = (tables[name].reset_index(drop=True) for tables in (first, second))
        pd.testing.assert_frame_equal(*frames, check_exact=True)


def test_reference_tables_are_read_exactly_and_round_trip(shared, tmp_path):
    folders = {folder: list_tables(folder) for folder in shared.glob("reference/*/tables")}
    assert len(folders) == 5
    folders[shared / "sedar24"] = ["removals", "indices", "life_history"]
    for folder, names in folders.items():
        tables = read_tables(folder, names)
        assert tables.notes == ()
        for name in names:
            expected = pd.read_csv(folder / f"{name}.csv", dtype=str)
            frame = tables[name].sort_index()
            assert list(frame.index) == list(expected.index + 2)
            for column in expected.columns.difference(["status", "source"]):
                label = float(column) if column[0].isdigit() else column
                is_text = column in ("fleet", "kind", "units", "index", "table")
                values = [cell if is_text else float(cell) for cell in expected[column]]
                np.testing.assert_array_equal(list(frame[label]), values)
        tables.write(tmp_path / folder.parent.name)
        assert_same(read_tables(tmp_path / folder.parent.name, names), tables)


@given(
    name=st.text("'=+-@\",;|#%./<>a0é魚", min_size=1),
    value=st.floats(min_value=0, exclude_min=True, allow_infinity=False),
)
@example(name="<b>=1+1 $x_ é/..", value=1.234)
@example(name="'=cmd", value=0.1 + 0.2)
@example(name="NA", value=1e22)
@example(name="007", value=1.0)
@example(name="two\nlines", value=1.0)
def test_any_name_and_value_round_trip(name, value):
    frame = pd.DataFrame({"year": [1990], "index": [name], "value": [value], "cv": [1.0]})
    tables = Tables({"indices": frame}, {})
    assert_same(Tables.from_text(tables.to_text()), tables)


ALPHABET = "019.,;eE+-%#'\"= \t\r\n\0\x1a\xa0\ufeffaé"
CELLS = st.sampled_from(
    ["", "0", "1", "1", "2", "0.5", "0.5", "1e308", "-99", "NA", '"1,234"', "landings", "mt", '"']
) | st.text(ALPHABET, max_size=3)


@pytest.mark.parametrize("name", HEADERS)
@settings(max_examples=30)
@given(data=st.data())
def test_any_text_gives_a_table_or_an_input_error(name, data):
    width = HEADERS[name].count(",") + 1
    row = st.lists(CELLS, min_size=width, max_size=width).map(",".join)
    rows = data.draw(st.lists(row | st.text(ALPHABET), max_size=3))
    tables = Tables({}, {})
    with contextlib.suppress(InputError):
        tables = Tables.from_text({name: "\n".join([HEADERS[name], *rows])})
    assert_same(Tables.from_text(tables.to_text()), tables)


def test_text_ignores_row_order():
    tables = Tables.from_text({"indices": INDICES})
    assert Tables({"indices": tables["indices"][::-1]}, {}).to_text() == {"indices": INDICES}


@pytest.mark.parametrize("name", ["=cmd", "+1", "-a", "@x"])
def test_written_text_is_not_a_formula(tmp_path, name):
    Tables.from_text({"indices": INDICES.replace(",a,", f",{name},")}).write(tmp_path)
    assert as_text(name) == f"'{name}"
    assert f"1990,'{name}," in (tmp_path / "indices.csv").read_text()
    assert set(read_tables(tmp_path, ["indices"])["indices"]["index"]) == {name}


def test_write_stays_in_the_folder(tmp_path):
    with pytest.raises(InputError, match="cannot name a file"):
        Tables.from_text({"../catch": "year,a\n1990,1"}).write(tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_import_is_light():
    heavy = {"openpyxl", "pymc", "pytensor", "scipy", "xarray"}
    code = f"import sys, bam_pymc.tables; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
