"""Folders and workbooks."""

import zipfile

import openpyxl
import pytest

from bam_pymc.errors import InputError
from bam_pymc.tables import limits, list_tables, read_tables

CATCH = "year,a\n1990,1.5\n"
HEADER = ["year", "index", "value", "cv"]


def save_book(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def patch_book(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(b"<v></v>", b"<v />").replace(old, new))


def test_folder_lists_tables_and_reads_only_those_named(tmp_path):
    for name in ("Catch .CSV", "b.tsv", ".hidden.csv", "~$b.csv", "model.toml"):
        (tmp_path / name).write_text(CATCH)
    (tmp_path / "README.txt").write_text("Not a table")
    assert list_tables(tmp_path) == ["Catch", "README", "b"]
    tables = read_tables(tmp_path, ["catch"], optional=["B", "absent"])
    assert list(tables.frames) == ["catch", "B"]
    assert "absent" not in tables
    assert str(tables.error("B", 2, "why")) == f"{tmp_path / 'b.tsv'}: line 2: why"
    with pytest.raises(InputError, match="Did you mean 'Catch'"):
        read_tables(tmp_path, ["Cach"])


def test_two_files_for_one_table(tmp_path):
    for name in ("a.csv", "A.txt"):
        (tmp_path / name).write_text(CATCH)
    with pytest.raises(InputError, match=r"A\.txt and a\.csv are the same table"):
        list_tables(tmp_path)


def test_name_stays_in_the_folder(tmp_path):
    (tmp_path / "outside.csv").write_text(CATCH)
    (tmp_path / "tables").mkdir()
    for name in ("../outside", str(tmp_path / "outside")):
        with pytest.raises(InputError, match="has no table"):
            read_tables(tmp_path / "tables", [name])


def test_path_must_be_a_folder_or_workbook(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        list_tables(tmp_path / "a.csv")
    for name, message in (("a.csv", "give a folder"), ("a.xlsx", "cannot be read as a workbook")):
        (tmp_path / name).write_text(CATCH)
        with pytest.raises(InputError, match=message):
            list_tables(tmp_path / name)


def test_workbook_values_and_lines(tmp_path):
    rows = [["Indices"], [], HEADER, [1991, 7, "1,5", 0.25, "=1+1"], [1990, 7, 1.234, 0.2]]
    book = save_book(tmp_path / "book.XLSX", {" Indices": [*rows, [1992, 7]], "other": [["x"]]})
    (tmp_path / "~$book.xlsx").write_text("lock")
    (tmp_path / "README.txt").write_text("Not a table")
    assert list_tables(book) == list_tables(tmp_path) == ["Indices", "other"]
    tables = read_tables(tmp_path, ["indices"])
    assert tables.to_text()["indices"] == (
        "year,index,value,cv\n1990,7,1.234,0.2\n1991,7,1.5,0.25\n1992,7,,\n"
    )
    assert list(tables["indices"].index) == [5, 4, 6]
    assert tables.sources["indices"] == f"{book}, sheet  Indices"


def test_folder_with_a_choice_of_sources(tmp_path):
    for name in ("a.xlsx", "b.xlsx"):
        save_book(tmp_path / name, {"catch": [["year", "a"], [1990, 9]]})
    with pytest.raises(InputError, match="several workbooks"):
        list_tables(tmp_path)
    (tmp_path / "catch.csv").write_text(CATCH)
    tables = read_tables(tmp_path, ["catch"])
    assert tables["catch"]["a"].item() == 1.5
    assert "a.xlsx was not read" in tables.notes[0]


def test_formulas_need_saved_values(tmp_path):
    book = save_book(tmp_path / "b.xlsx", {"indices": [HEADER, [1990, "a", "=1+1", 0.2]]})
    for old, new in ((b"<v />", b"<v />"), (b"<v />", b"<v>0</v>")):
        patch_book(book, old, new)
        with pytest.raises(InputError, match="line 2, column value: this formula has no saved"):
            read_tables(book, ["indices"])
    patch_book(book, b"<v>0</v>", b"<v>2</v>")
    assert read_tables(book, ["indices"])["indices"]["value"].item() == 2


@pytest.mark.parametrize("cell", [True, "#DIV/0!"])
def test_workbook_cells_that_are_not_numbers(tmp_path, cell):
    book = save_book(tmp_path / "b.xlsx", {"indices": [HEADER, [1990, "a", cell, 0.2]]})
    with pytest.raises(InputError, match=r"column value: .* is not a finite number"):
        read_tables(book, ["indices"])


def test_limit_on_unzipped_size(tmp_path):
    book = save_book(tmp_path / "b.xlsx", {"indices": [HEADER]})
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", bytes(limits.MAX_UNZIPPED_BYTES))
    with pytest.raises(InputError, match="50 MB for a workbook when unzipped"):
        list_tables(book)
