"""The page, as a browser and as the command line give it."""

import base64
import dataclasses
import html
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from expected_notices import Fires
from odd_stock import CAVEAT, NAME, TITLE

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.reporting import blocks, status
from bam_pymc.reporting.build import write
from bam_pymc.reporting.contents import collect
from bam_pymc.results.study import Study

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def text_of(path):
    return html.unescape(path.read_text(encoding="utf-8"))


def exit_status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


@pytest.fixture(scope="module")
def browser(assessed):
    """The report open in Chromium, with the errors and the requests that loading it made."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        if os.environ.get("CI"):
            pytest.fail("chromium is not on the PATH, and CI may not skip the browser tests")
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=QUIET)
        tab = chromium.new_page(viewport={"width": 1366, "height": 768}, offline=True)
        errors, requests = [], []
        tab.on("pageerror", errors.append)
        tab.on("console", lambda message: errors.append(message.text))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto((assessed / "report.html").as_uri(), timeout=0)
        yield tab, errors, requests
        chromium.close()


def test_it_loads_with_no_errors_and_no_requests(browser, assessed):
    tab, errors, requests = browser
    assert errors == []
    fetched = [address for address in requests if not address.startswith("data:")]
    assert fetched == [(assessed / "report.html").as_uri()]
    widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) > 30 and min(widths) > 0
    assert "could not be drawn" not in tab.inner_text("body")
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_contents_lead_to_every_section(browser):
    tab = browser[0]
    links = "[...document.querySelectorAll('nav ol a')]"
    assert tab.evaluate(f"{links}.every(a => document.querySelector(a.hash))")
    assert tab.locator("nav ol > li > a").all_inner_texts() == [
        "Stock status",
        "Fits to the data",
        "Population",
        "Benchmarks",
        "Uncertainty",
        "Diagnostics",
        "Projections",
        "Standard tables",
        "Other warnings",
        "Provenance",
    ]


def test_the_first_screen_gives_status_and_every_convergence_warning(browser, results):
    tab, posterior = browser[0], results[1]
    assert not posterior.converged
    for part in (".cards", "header .problem"):
        box = tab.locator(part).bounding_box()
        assert box["y"] + box["height"] < 768
    assert posterior.warnings[0] in tab.inner_text("header")
    assert tab.locator("header .caution li").count() <= 4
    said = tab.inner_text("header") + tab.inner_text("#warnings")
    assert all(text in said for r in results for text in r.warnings)
    for card, (name, side) in enumerate((("ssb_status", -1), ("f_status", 1))):
        rows = tab.locator(".card").nth(card).locator("tbody tr")
        for row, result in enumerate(results):
            label, estimate, _, chance = rows.nth(row).locator("th, td").all_inner_texts()
            draws = result.draws()[name].values
            assert ("not converged" in label) == (not result.converged)
            assert float(estimate) == pytest.approx(np.nanmedian(draws), rel=5e-3)
            if result.kind != "fit":
                share = np.mean(side * (draws[np.isfinite(draws)] - 1) > 0)
                count = np.isfinite(draws).sum()
                if share in (0, 1):
                    assert chance.endswith(f"(all {count})" if share else f"(0 of {count})")
                else:
                    assert float(chance.rstrip("%")) == pytest.approx(100 * share, abs=0.051)


def test_axe_finds_no_serious_violation_and_every_figure_is_described(browser):
    from axe_playwright_python.sync_playwright import Axe

    tab = browser[0]
    # Its check of contrast takes minutes over thousands of cells, which all share one style.
    skipped = {"exclude": [["main tbody tr:nth-child(n+3)"]]}
    found = Axe().run(tab, context=skipped).response["violations"]
    assert [
        (v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")
    ] == []
    assert tab.locator("table:not(:has(caption)), th:not([scope])").count() == 0
    texts = tab.evaluate("[...document.images].map(image => image.alt)")
    assert [text for text in texts if len(text.partition(". ")[2]) < 20] == []


def test_names_are_text_in_the_browser(browser):
    tab = browser[0]
    assert tab.inner_text("h1") == TITLE
    assert tab.inner_text(".caveat") == CAVEAT
    assert tab.locator("i, u, b b, td b:has-text('1+1')").count() == 0
    for name in (f"landings.{NAME}", f"selectivity.{NAME}.a50", f"Fit to {NAME}."):
        assert name in tab.inner_text("main")


def test_names_and_the_caveat_are_text_in_every_image(assessed):
    source = (assessed / "report.html").read_text(encoding="utf-8")
    assert NAME not in source and TITLE not in source
    texts = {
        title: " ".join(" ".join(ElementTree.fromstring(base64.b64decode(data)).itertext()).split())
        for title, data in re.findall(r'<img alt="([^".]*)[^"]*"[^>]*base64,([^"]*)"', source)
    }
    assert [title for title, text in texts.items() if CAVEAT not in text] == []
    assert [title for title, text in texts.items() if "mathdefault" in text] == []
    for title in ("Data by year", "Landings", "Discards", "F by fleet", "Projections"):
        assert NAME in texts[title]


def test_nothing_is_written_outside_the_folder(assessed):
    assert [path.name for path in assessed.parent.iterdir()] == ["out"]
    assert {path.name for path in assessed.parents[1].iterdir()} == {"inputs", "deep"}
    assert all(path.is_file() and "1+1" not in path.name for path in assessed.iterdir())


def test_a_report_imports_no_pymc(only):
    folder = only("fit.nc", "catch_curves.study.json")
    script = (
        "import sys, bam_pymc as bam, bam_pymc.reporting.page as page\n"
        "page.draw = lambda plot, raster: None\n"
        "[getattr(bam.figures, name) for name in dir(bam.figures)]\n"
        "bam.report(sys.argv[1])\n"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Report: " in done.stderr


@pytest.mark.parametrize(
    ("name", "present", "absent"),
    [
        ("fit.nc", 'id="fits"', 'id="uncertainty"'),
        ("mcb.nc", "Checks of MCB", 'id="fits"'),
        ("retro.study.json", 'id="diagnostics"', 'class="cards"'),
    ],
)
def test_any_one_result_makes_a_report(only, name, present, absent):
    folder = only(name)
    assert bam.report(folder) == folder / "report.html"
    text = text_of(folder / "report.html")
    assert present in text and absent not in text and CAVEAT in text


def test_a_result_of_another_model_is_named_and_left_out(only, results):
    folder = only("fit.nc", "mcb.nc", "retro.study.json")
    bam.fit(results[0].model.set({"recruitment.steepness": 0.8})).save(folder / "fit.nc")
    with pytest.warns(UserWarning, match="is left out") as caught:
        text = text_of(bam.report(folder))
    assert [str(warning.message).split()[0] for warning in caught] == ["mcb.nc", "retro.study.json"]
    assert "mcb.nc is left out" in text and "retro.study.json is left out" in text
    assert "mcb.nc" in Fires("report.left_out").among(collect(folder).notices)
    assert "trials kept" not in text and "Mohn" not in text


def test_draws_made_again_do_not_meet_an_old_comparison(only, results):
    folder = only("posterior.nc", "comparison.study.json")
    model = results[0].model.set({"uncertain": {}})
    bam.mcb(model, trials=3, seed=5, workers=bam.Workers(1)).save(folder / "mcb.nc")
    with pytest.warns(UserWarning) as caught:
        text = text_of(bam.report(folder))
    assert len(caught) == 2
    assert "comparison.study.json is left out" in text and "not like for like" in text


def test_a_fit_that_has_not_converged_gives_no_verdict(only, results):
    folder = only()
    bam.evaluate(results[0].model, {}).save(folder / "fit.nc")
    assert exit_status("report", folder) == 3
    text = text_of(folder / "report.html")
    assert text.count("No status: not converged") == 2 and "given, not fitted" in text


def test_a_study_of_ones_own_is_shown_without_a_figure(only, assessed):
    study = bam.load_study(assessed / "retro.study.json")
    dataclasses.replace(study, kind="mine", title="My study", lines=["It holds."]).save(only())
    text = text_of(bam.report(only()))
    assert "My study" in text and "It holds." in text and "<img" not in text


def test_a_diagnostics_cautions_are_counted_on_the_first_screen_and_given_below(only, assessed):
    study, many = bam.load_study(assessed / "retro.study.json"), [f"Doubt {n}." for n in range(5)]
    for kind, cautions in (("a", many), ("b", ["Shared."]), ("c", ["Shared."])):
        dataclasses.replace(study, kind=kind, title=kind, cautions=cautions).save(only())
    header, rest = text_of(bam.report(only())).split("</header>")
    assert "6 other warnings" in header and "Doubt" not in header
    assert "b; c: Shared." in rest
    assert all(text in rest for text in many)


def test_a_figure_that_fails_is_named_and_the_rest_is_written(tmp_path):
    Study("retro", "An empty study", {}, lines=["No peels."]).save(tmp_path)
    with pytest.warns(UserWarning, match="'An empty study' could not be drawn"):
        text = text_of(bam.report(tmp_path))
    assert "could not be drawn" in text and "No peels." in text
    write(contents := collect(tmp_path), progress=False)
    Fires("report.figure").among(contents.notices)


def test_the_command_takes_a_folder_or_a_model(only, assessed, capsys):
    folder, model = only("fit.nc"), assessed.parents[1] / "inputs" / "model.toml"
    assert exit_status("report", model, "--set", "recruitment.sigma=0.5", "--out", folder) == 2
    assert "its results are not of" in capsys.readouterr().err
    assert not (folder / "report.html").exists()
    assert exit_status("report", model, "--out", folder) == 0
    assert str(folder / "report.html") in capsys.readouterr().out


def test_bad_folders_are_refused_with_a_reason(tmp_path, assessed, capsys):
    def refusal(*arguments):
        assert exit_status("report", *arguments) == 2
        return capsys.readouterr().err

    assert "name the folder" in refusal()
    assert "no such folder" in refusal(tmp_path / "absent")
    assert "no results" in refusal("--out", tmp_path)
    assert "need a model" in refusal(tmp_path, "--set", "a=1")
    (tmp_path / "fit.nc").write_text("not netCDF")
    assert "damaged" in refusal(tmp_path)
    shutil.copy(assessed / "mcb.nc", tmp_path / "fit.nc")
    assert "not a whole MAP fit" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("ssb", "f", "verdicts"),
    [
        ((0.9996, 0.8), (1.0004, 2), ["Overfished", "Overfishing"]),
        ((1.2, 1.1), (0.5, 0.9), ["Not overfished", "No overfishing"]),
        (
            (0.9, 1.1),
            (np.nan, 1),
            ["Overfished by MAP; methods disagree", "No status: the benchmark does not exist"],
        ),
    ],
)
def test_verdicts(results, ssb, f, verdicts):
    fit, mcb = results[0].copy(deep=True), results[2].copy(deep=True)
    for name, values in {"ssb_status": ssb, "f_status": f}.items():
        for group, value in zip((fit["estimate"], mcb["trials"]), values, strict=True):
            group[name].values[...] = value
    cards = status.cards([fit, mcb])
    assert [card.verdict for card in cards] == verdicts
    assert (float(cards[0].rows[0].estimate) < 1) == (ssb[0] < 1)


def test_numbers_do_not_round_to_something_else():
    chances = [status.percent(chance, 4000) for chance in (0, 0.0004, 0.5, 0.9996, 1)]
    assert chances == ["<0.1% (0 of 4,000)", "<0.1%", "50.0%", ">99.9%", ">99.9% (all 4,000)"]
    assert status.percent(1.0) == ">99.9%"
    values = (0.85, 0.17700001, 999.97, 12624.3, 2009, True, np.nan)
    cells = ["0.85", "0.1770", "1,000", "12,624", "2009", "yes", "\N{EN DASH}"]
    assert [blocks.cell(value) for value in values] == cells


def test_workers_draw_the_same_figures(assessed, tmp_path):
    folder = shutil.copytree(assessed, tmp_path / "copy")
    pages = assessed / "report.html", bam.report(folder, workers=bam.Workers(2, progress=False))
    here, there = (re.findall('data:image/svg[^"]+', text_of(path)) for path in pages)
    assert len(here) > 20
    assert there == here
