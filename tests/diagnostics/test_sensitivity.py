"""Sensitivity sets: the file, the shipped set, and runs by MAP and by NUTS."""

import numpy as np
import pandas as pd
import pytest
import stocks

import bam_pymc as bam
from bam_pymc.diagnostics.sensitivity_sets import variants

DOUBLED = {"set": {"landings.trawl.scale": 2}}


def test_doubled_landings_double_the_stock_and_leave_its_status(exact, exact_fit, here, tmp_path):
    removals = exact.tables["removals"].assign(value=lambda table: 2 * table["value"])
    exact.with_tables({"removals": removals}).save(tmp_path)
    runs = {
        "set": DOUBLED,
        "multiply": {"multiply": {"landings.*.scale": 2}},
        "like": {"like": ["set"], "multiply": {"landings.trawl.scale": 1}},
        "data": {"data": str(tmp_path / "tables")},
    }
    study = bam.sensitivity(exact, runs, base=exact_fit, **here)
    change = study["sensitivity_estimates"].pivot(index="run", columns="quantity")["change"]
    change = change.loc[list(runs)]
    np.testing.assert_allclose(change[["r0", "ssb_ref", "yield_ref"]], 1, atol=1e-3)
    np.testing.assert_allclose(change[["f_status", "ssb_status", "f_ref"]], 0, atol=1e-3)
    assert study.converged


def test_a_run_that_repeats_the_base_run_says_so(exact, exact_fit, here):
    runs = {"same": {"set": {"recruitment.steepness": 0.7}}}
    study = bam.sensitivity(exact, runs, base=exact_fit, **here)
    assert "Run same changes nothing that a fit uses, so it repeats base." in study.cautions


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_may_replace_a_whole_table(exact, tmp_path, encoding):
    lines = ["format = 1", '[runs."h 0.5".set."recruitment.steepness"]', "start = 0.5"]
    path = tmp_path / "runs.toml"
    path.write_bytes("\r\n".join([*lines, "bounds = [0.3, 0.9]"]).encode(encoding))
    (run,) = variants(exact, path, None)
    steepness = run.model.settings.parameters["recruitment.steepness"]
    assert (run.name, steepness.start, steepness.fixed) == ("h 0.5", 0.5, False)


def test_a_set_runs_with_nuts(exact, here):
    prior = {"dist": "uniform", "bounds": [0.6, 0.8]}
    model = exact.set({'uncertain."recruitment.steepness"': prior, "indices.survey.weight": 4})
    runs = {"doubled": DOUBLED, "steep": {"set": {"recruitment.steepness": 0.9}}}
    study = bam.sensitivity(model, runs, nuts=True, chains=2, draws=300, tune=200, **here)
    fits = study["sensitivity_nuts_fits"].set_index("run")
    assert (fits["method"] == "NUTS").all() and (fits["max_rhat"] < 1.1).all()
    assert fits["held"].tolist() == ["", "", "recruitment.steepness"]
    table = study["sensitivity_nuts_estimates"].set_index(["run", "quantity"])
    assert table["change"]["doubled", "r0"] == pytest.approx(1, abs=0.1)
    assert table["change"]["doubled", "f_status"] == pytest.approx(0, abs=0.1)
    assert 0.03 < table["se"]["Base", "steepness"] < 0.08  # the prior's is 0.058
    assert table.loc[("steep", "steepness"), ["lower", "upper"]].tolist() == [0.9, 0.9]


def test_the_shipped_set_has_the_reports_runs():
    published = pd.read_csv(stocks.PUBLISHED / "expected_sensitivity.csv", index_col="run")
    models = {run.name: run.model for run in variants(stocks.load(stocks.EXAMPLE), None, None)}
    assert set(published.index) - set(models) == {"Base", "S14", "S21", "S22", "S23", "S24"}
    for name in set(models) & set(published.index) - {"S8"}:
        steepness = models[name].settings.parameters["recruitment.steepness"]
        assert steepness.start == published["steepness"][name]
    extreme = {name: p.start for name, p in models["S41"].settings.parameters.items()}
    assert extreme["natural_mortality.constant"] == 0.12
    assert extreme["selectivity.lines_20_inch.floor"] == 0.5
    m = models["S3"].settings.life_history["natural_mortality"]
    assert sum(m) + 34 * m[-1] == pytest.approx(0.08 * 54, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[runs.a", "line 2.*not valid TOML"),
        ("", "the key 'runs' is missing"),
        ("[runs.a]\nsets.x = 1", "unknown key. Did you mean 'set'"),
        ("[runs.a]\ndescription = 'x'", "line 2, runs.a: it changes nothing"),
        ('[runs.a]\nset."recruitment.steepnes" = 0.8', "runs.a: .*Did you mean 'steepness'"),
        ('[runs.a]\nset."recruitment.steepness" = 1.5', "runs.a: recruitment: steepness must be"),
        ("[runs.a]\nset.recruitment.steepness = 0.8", 'as in "recruitment.steepness"'),
        ('[runs.a]\nset."indices.survey".weight = 2', 'line 3: .*"indices.survey.weight"'),
        ('[runs.a.set]\n"indices.survey".weight = 2', 'line 3: .*"indices.survey.weight"'),
        ('[runs.a]\nmultiply."recruitment.log_r0" = 2', "no fixed parameter matches"),
        ("[runs.a]\nremove = ['indices.trap']", "no such key to remove"),
        ("[runs.a]\ndata = 'nowhere'", "runs.a: .*nowhere"),
        ("[runs.a]\nlike = ['b']", "line 3, runs.a.like: there is no run named 'b'"),
        ("[runs.a]\nlike = ['b']\n[runs.b]\nlike = ['a']", "in a circle"),
        ('[runs.base]\nset."recruitment.steepness" = 0.8', "kept for the base run"),
    ],
)
def test_a_bad_file_is_named_with_the_place_and_cause(exact, tmp_path, text, message):
    path = tmp_path / "runs.toml"
    path.write_text(f"format = 1\n{text}\n")
    with pytest.raises(bam.InputError, match=f"runs.toml: .*{message}"):
        bam.sensitivity(exact, path)


def test_sampling_options_need_nuts(exact):
    with pytest.raises(bam.InputError, match="draws: this option applies only with NUTS"):
        bam.sensitivity(exact, {"a": DOUBLED}, draws=10)
