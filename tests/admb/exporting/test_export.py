"""``export`` against ADMB's own files, against ``verify``, and as R reads it."""

import os
import shutil
import subprocess

import numpy as np
import odd_stock
import pandas as pd
import pytest
import small_models
import stocks

import bam_pymc as bam
from bam_pymc.admb.exporting.document import rdat_text
from bam_pymc.admb.exporting.naming import distinct
from bam_pymc.admb.reading.rdat import Matrix, parse_rdat
from bam_pymc.cli import main

BETA = {"dist": "beta", "alpha": 2, "beta": 3}
VARYING = ("natural_mortality", "selectivity.trawl.a50", "indices.survey.log_q")
CODE = '"), stop("run") #\\ \n é \U0001f41f'


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


def read(path):
    return parse_rdat(path.read_text(), str(path))


def in_r(code, folder):
    if not shutil.which("Rscript") and not os.environ.get("CI"):
        pytest.skip("R is not installed")
    (folder / "check.R").write_text(f'options(warn = 2); x <- dget("bam.rdat"); {code}')
    done = subprocess.run(["Rscript", "check.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), float)


def leaves(node, path=""):
    if isinstance(node, dict):
        for name, child in node.items():
            yield from leaves(child, f"{path}${name}")
    elif isinstance(node, Matrix | np.ndarray | float):
        yield path, np.atleast_1d(node.values if isinstance(node, Matrix) else node)


@pytest.mark.parametrize(("stock", "least"), [(stocks.COBIA, 190), (stocks.SNAPPER, 390)])
def test_the_values_are_admbs(stock, least, shared):
    text = rdat_text(stocks.load(stock, shared), stocks.fit(stock, shared))
    text = text.replace("sVd", "sVD")  # renamed, or bamExtras would take it for discards
    files = parse_rdat(text, "ours"), read(shared / "reference" / stock / "bam.rdat")
    ours, admb = (dict(leaves(content)) for content in files)
    assert files[1].keys() - files[0].keys() <= {"sdnr", "projection"}
    differing, names = [], (ours.keys() & admb.keys())
    # The projection is of the model file's first scenario, and has a test of its own.
    idle = {"$like$gradient.max", *(name for name in names if name.startswith("$projection"))}
    if stock == stocks.COBIA:  # this index counts fish, so the model gives it no growth of its own
        idle |= {"$size.age.fishery$len.rHB.mm", "$size.age.fishery$wholewgt.rHB.lb"}
    for name in names - idle:
        mine, theirs = ours[name], admb[name]
        if name.startswith(("$eq.series", "$pr.series")):
            theirs = theirs[::5]  # ADMB's grid of F is five times as fine
        elif name.startswith("$parm.cons"):
            mine, theirs = ([v[3] > 0, v[7]] for v in (mine, theirs))
        elif name.endswith((".n", ".nfish", ".neff")):
            theirs = np.where(theirs > 0, theirs, np.nan)
        elif name.startswith(("$LD.pr", "$t.series$L.")):  # no fishing may be 0 or NA in ADMB's
            mine, theirs = np.nan_to_num([mine, theirs])
        elif "vec.cons" in name:  # deviations have no bounds of their own here
            continue
        scale = max(np.nanmax(np.abs(theirs)), 1e-2 * name.startswith(("$like", "$parm.")))
        if not np.allclose(mine, theirs, rtol=0, atol=1e-3 * scale, equal_nan=True):
            differing.append(name)
    assert sorted(differing) == []
    assert len(names) >= least


def test_the_first_scenario_is_the_projection(tiny, tiny_fit):
    model = tiny.set({"projections.scenarios": {"abc": {"p_star": 0.3}, "low": {"f": 0.1}}})
    content = parse_rdat(rdat_text(model, tiny_fit), "ours")
    table = bam.project(tiny_fit, {"low": {"f": 0.1}})["projections"]
    assert content["info"]["projection"] == "low"
    for theirs, ours in (("year", "year"), ("SSB.proj", "ssb"), ("L.klb.proj", "landings_klb")):
        np.testing.assert_allclose(content["projection"][theirs], table[ours])


def changing(tiny):
    rows = np.outer(np.linspace(0.3, 0.58, 8), [1.3, 1.1, 1, 0.9])
    table = pd.DataFrame(rows, pd.Index(range(2001, 2009), name="year"), range(1, 5)).reset_index()
    model = tiny.with_tables({"yearly_natural_mortality": table, "yearly_kg": table})
    growth = {"weights": "kg", "weight_units": "kg"}
    return model.set({"yearly.columns": ["natural_mortality", "kg"], "growth.population": growth})


@pytest.mark.parametrize(
    "name",
    ["ricker", "two_sexes", "odd", "yearly", "ssb_index", *(f"varying {name}" for name in VARYING)],
)
def test_any_model_verifies_against_its_export_and_adds_up_in_r(name, tmp_path):
    if name == "odd":
        model = bam.load(odd_stock.write(tmp_path))
    elif name == "yearly":
        model = changing(small_models.load("tiny", tmp_path))
    elif name.startswith("varying "):
        process = {"form": "ar1", "sd": 0.2, "correlation": 0.5}
        model = small_models.load("tiny", tmp_path).set({f'process."{name[8:]}"': process})
    elif name == "ssb_index":
        model = small_models.load("tiny", tmp_path).set({"indices.survey": {"units": "ssb"}})
    else:
        model = small_models.load(name, tmp_path)
    base = bam.export(model, tmp_path)
    study = bam.verify(model, tmp_path / "bam.rdat", base=base)
    assert study.facts["verified"], study
    code = """n <- x$N.age; last <- nrow(n); a <- ncol(n)
    stopifnot(is.data.frame(x$t.series), nrow(x$parm.cons) == 8, last == nrow(x$Z.age) + 1)
    effective <- x$t.series[sub("ob$", "neff", grep("ob$", names(x$comp.mats), value = TRUE))]
    stopifnot(colSums(effective, na.rm = TRUE) > 0)
    stopifnot(all.equal(c(n[-1, 2:(a - 1)]), c((n[-last, ] * exp(-x$Z.age))[, 1:(a - 2)])))
    stopifnot(all.equal(sum(n[last - 1, ] * x$a.series$reprod), scan("output", quiet = TRUE)))
    cat(format(x$t.series[as.character(x$parms$styr:x$parms$endyr), "SSB"], digits = 15))"""
    output = base["estimate"]["numbers"][-1] * base["estimate"]["spawning_output"]
    (tmp_path / "output").write_text(f"{float(output.sum())}\n")
    np.testing.assert_allclose(in_r(code, tmp_path), base["estimate"]["ssb"], rtol=1e-12)


def test_r_reads_text_as_text(tmp_path):
    bam.export(small_models.load("tiny", tmp_path).set({"name": CODE}), tmp_path)
    assert (tmp_path / "bam.rdat").read_bytes().isascii()
    assert in_r("cat(utf8ToInt(x$info$title))", tmp_path).tolist() == [*map(ord, CODE)]


def test_labels_are_plain_words_that_cannot_be_confused():
    found = distinct(["cHL", "a-b", "a_b", "full", "漁", "pêche/2"])
    assert [*found.values()] == ["cHL", "a_b_1", "a_b_2", "full_1", "name_1", "peche_2"]


def test_there_is_no_msy_where_yield_has_no_peak(tmp_path):
    bam.export(small_models.load("tiny", tmp_path).set({"benchmarks.max_f": 0.01}), tmp_path)
    content = read(tmp_path / "bam.rdat")
    assert [name for name in (*content["parms"], *content["t.series"]) if "msy" in name] == []
    assert "MSY does not exist" in content["info"]["warnings"]


def test_the_command_uses_the_saved_fit_and_keeps_what_it_replaces(tmp_path):
    model, out = small_models.write("tiny", tmp_path), tmp_path / "out"
    assert status("fit", model, "--out", out) == 0
    saved, path = (out / "fit.nc").read_bytes(), out / "bam.rdat"
    path.write_text("ADMB's own")
    (out / "report.html").write_text('href="results.xlsx"')
    assert status("export", model, "--out", out) == 0
    assert (out / "fit.nc").read_bytes() == saved
    assert read(path)["info"]["converged"] == "yes"
    assert status("fit", model, "--out", out) == 0
    assert path.exists()
    assert [file.read_text() for file in out.glob("outdated/*/*")] == ["ADMB's own"]
    assert status("fit", model, "--set", "recruitment.steepness=0.9", "--out", out) == 0
    assert not path.exists()


def test_an_unconverged_fit_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("bam_pymc.estimation.optimiser.GRADIENT_LIMIT", 0.0)
    assert status("export", small_models.write("tiny", tmp_path), "--out", tmp_path) == 3
    assert "NOT CONVERGED" in (tmp_path / "bam.rdat").read_text()[:500]
    info = read(tmp_path / "bam.rdat")["info"]
    assert info["converged"] == "NO"
    assert "NOT CONVERGED" in info["title"]
    assert "largest gradient" in info["warnings"]


def test_what_stops_rs_tools_is_not_written(tmp_path):
    model = small_models.load("two_sexes", tmp_path).set(
        {
            "growth.population": {"linf": 600, "k": 0.35, "t0": -0.9, "sd": 60},
            "recruitment.autocorrelation": {"start": 0.3, "bounds": [0, 1], "prior": BETA},
            "indices.sVD": {"selectivity": "pot", "fitted": False},
            "compositions.ages_pot.of": "indices.sVD",
        }
    )
    bam.export(model, tmp_path)
    code = """p <- x$parm.cons
    stopifnot(p$R.autocorr[2] > 0, p$R.autocorr[3] < 1, any(grepl("^len.cv", names(p))))
    stopifnot("acomp.sVd.ob" %in% names(x$comp.mats))
    cat(p$len.cv.mean[8])"""
    lengths = 600 * (1 - np.exp(-0.35 * (np.arange(6) + 0.5 + 0.9)))
    assert in_r(code, tmp_path) == pytest.approx((60 / lengths).mean())
