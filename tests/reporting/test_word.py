"""The Word file, the files of figures and tables, and the tables for SIS."""

import re
import shutil
import zipfile

import docx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from odd_stock import CAVEAT, NAME, TITLE

import bam_pymc as bam
from bam_pymc.figures.description import describe
from bam_pymc.reporting import page


@pytest.fixture(scope="module")
def folder(assessed, tmp_path_factory):
    """A fit's report, with only its first two figures drawn."""
    folder = tmp_path_factory.mktemp("word")
    shutil.copy(assessed / "fit.nc", folder)
    every = page.plots
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "plots", lambda sections: every(sections)[:2])
        for _ in range(2):
            bam.report(folder, word=True, progress=False)
    return folder


def test_it_has_real_headings_and_the_pages_tables(folder):
    document, html = (
        docx.Document(folder / "report.docx"),
        (folder / "report.html").read_text("utf-8"),
    )
    styles = [paragraph.style.name for paragraph in document.paragraphs]
    assert styles.count("Heading 1") == html.count("<h2>")
    assert len(document.tables) == len(re.findall(r"<b>Table \d+\.", html)) > 15
    assert styles.count("Caption") == len(document.tables) + 2
    assert len(list((folder / "replaced").rglob("report.docx"))) == 1


def test_users_text_stays_text(folder):
    document = docx.Document(folder / "report.docx")
    texts = [paragraph.text for paragraph in document.paragraphs]
    assert texts[0] == TITLE and CAVEAT in texts
    assert any(NAME in cell.text for table in document.tables for cell in table.rows[0].cells)
    xml = zipfile.ZipFile(folder / "report.docx").read("word/document.xml").decode()
    assert {code.split()[0] for code in re.findall(r'w:instr="([^"]*)"', xml)} == {"SEQ"}
    assert len(re.findall(r'descr="[^"]*\d', xml)) == 2


def test_each_table_has_a_file_with_the_fits_numbers(folder, results):
    index = pd.read_csv(folder / "report_files/captions.csv", index_col="title")
    path = folder / "report_files" / index.loc["Numbers at age", "file"]
    numbers = results[0]["estimate"]["numbers"].sum("sex") / 1000
    np.testing.assert_allclose(pd.read_csv(path, thousands=",").iloc[:, 1:-1], numbers, 1e-3)
    assert (folder / "report_files/figure_001.png").read_bytes().startswith(b"\x89PNG")


def test_alt_text_gives_a_series_course():
    figure = Figure()
    ax = figure.subplots()
    ax.plot([2000, 2001, 2002], [5, 12_000, 3], label="MAP")
    ax.set(xlabel="Year", ylabel="SSB")
    expected = "SSB against Year. MAP: from 5 at 2000 to 3 at 2002, highest 12,000 at 2001."
    assert describe(figure) == expected


def test_sis_tables_have_intervals_and_keep_what_the_user_typed(results, tmp_path):
    fit, _, ensemble = results
    ensemble.save(tmp_path / "mcb.nc")
    path = tmp_path / "sis_assmt_template.csv"
    bam.export(fit.model, tmp_path)
    table = pd.read_csv(path, index_col="Variable", dtype=str)
    table.loc["ENTITY_ID", "Value"] = "10001"
    table.to_csv(path)
    bam.export(fit.model, tmp_path)
    values = pd.read_csv(path, index_col="Variable")["Value"]
    assert (values["ENTITY_ID"], values["AS_B_RANGE_BASIS"]) == ("10001", "Bootstrapped")
    ssb = ensemble.draws()["ssb_current"]
    expected = [*np.quantile(ssb, [0.025, 0.975]), float(fit["estimate"]["ssb_current"])]
    np.testing.assert_allclose(
        values[["AS_B_MIN", "AS_B_MAX", "AS_B_BEST"]].astype(float), expected
    )
    series = pd.read_csv(tmp_path / "sis_ts_template.csv")
    assert {*series[series["Primary"] == "Y"]["Category"]} == {
        "Spawners",
        "Recruitment",
        "Fmort",
        "Catch",
    }
    assert not series.duplicated(["Category", "Description", "Year"]).any()
