"""The workbook and the CSV files beside it."""

import csv
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from odd_stock import CAVEAT, NAME, TITLE

from bam_pymc.reporting.contents import Contents
from bam_pymc.reporting.sheets import Sheet
from bam_pymc.reporting.workbook import write_workbook


@pytest.fixture(scope="module")
def book(assessed):
    return pd.read_excel(assessed / "results.xlsx", sheet_name=None)


def test_it_agrees_with_the_files_of_each_command(book, assessed):
    for method, name in {"MAP": "fit", "Posterior": "sample", "MCB": "mcb"}.items():
        summary = json.loads((assessed / f"{name}.json").read_text(encoding="utf-8"))
        rows = book["Benchmarks"].query(f"method == '{method}'").set_index("quantity")
        expected = pd.Series(summary["benchmarks"], dtype=float)
        np.testing.assert_allclose(rows["estimate"][expected.index], expected, rtol=1e-12)
        assert (rows["converged"] == summary["converged"]).all()
        status = book["Status"].set_index("method").loc[method]
        assert status["p_overfished"] == pytest.approx(summary["p_overfished"])
    series = pd.read_csv(assessed / "time_series.csv")
    np.testing.assert_allclose(book["Time series MAP"]["ssb (mt)"], series["ssb"])
    np.testing.assert_allclose(book["Numbers at age"]["age_1"], series["recruits"])
    np.testing.assert_allclose(
        book["Biomass at age"].filter(like="age_").sum(axis=1), series["biomass"]
    )
    np.testing.assert_allclose(
        book["Removals in weight"][f"landings.{NAME}"], series["landings_weight"]
    )


def test_it_has_every_table_and_says_what_has_not_converged(book, assessed):
    for path in assessed.glob("*.study.json"):
        for name, table in json.loads(path.read_text(encoding="utf-8"))["tables"].items():
            assert len(book[name[:31]]) == len(next(iter(table.values()))["values"])
    front = book["Contents"]
    assert set(book) - {"Contents"} <= set(front.iloc[:, 0])
    assert CAVEAT in set(front.iloc[:, 1]) and "NOT CONVERGED" in set(front.iloc[:, 0])
    assert not book["Time series Posterior"]["converged"].any()


def test_names_are_text_in_the_workbook_and_the_csv_files(book, assessed):
    assert book["Contents"].columns[1] == TITLE
    assert set(book["Input removals"]["fleet"]) == {NAME}
    assert f"selectivity.{NAME}.a50" in set(book["Parameters"]["parameter"])
    with zipfile.ZipFile(assessed / "results.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    cells = {
        cell
        for path in assessed.glob("*.csv")
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines())
        for cell in row
    }
    assert NAME in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_awkward_cells_and_sheet_names(tmp_path):
    frame = pd.DataFrame({"=A1": ["=1+1", "#N/A", "bell\a"], "n": [np.inf, np.nan, 2.5]})
    names = ["a/b" + "c" * 40, "A:B" + "C" * 40, "contents"]
    path = tmp_path / "book.xlsx"
    write_workbook(Contents(tmp_path, "", "", ""), [Sheet(n, "", frame) for n in names], path)
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Contents", "a_b" + "c" * 28, "A_B" + "C" * 26 + " 2", "contents 2"]
    sheet = book.worksheets[1]
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (text, "s") for text in ("=A1", "=1+1", "#N/A", "bell")
    ]
    assert [cell.value for cell in sheet["B"]] == ["n", "inf", None, 2.5]
