"""The ``fit`` and ``check`` commands: their files, their messages and their exit statuses."""

import json
import subprocess
import sys

import pandas as pd
import pytest
import small_models

import bam_pymc as bam
from bam_pymc.cli import main


@pytest.fixture
def model(tmp_path):
    return small_models.write("tiny", tmp_path)


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


def test_fit_writes_its_files(model, tiny_fit, tmp_path, capsys):
    out = tmp_path / "new" / "results"
    assert status("fit", model, "--out", out) == 0
    assert "Converged" in capsys.readouterr().out
    summary = json.loads((out / "fit.json").read_text())
    assert summary.keys() >= {"components", "max_gradient", "benchmarks", "seconds"}
    assert summary["converged"] is True
    assert summary["objective"] == pytest.approx(tiny_fit.attrs["objective"])
    columns = ["ssb", "recruits", "f", "biomass"]
    written = pd.read_csv(out / "time_series.csv", index_col="year")
    pd.testing.assert_frame_equal(written[columns], tiny_fit.time_series()[columns])


def test_set_changes_one_run(model, tmp_path):
    assert status("fit", model, "--set", "recruitment.steepness=0.9", "--out", tmp_path) == 0
    assert bam.load_result(tmp_path / "fit.nc").model.settings.recruitment.steepness.start == 0.9


@pytest.mark.parametrize(
    ("file", "old", "new", "place", "cause"),
    [
        (
            "tiny.toml",
            "steepness",
            "steepnes",
            "line 10, recruitment.steepnes",
            "unknown key. Did you mean 'steepness'?",
        ),
        (
            "tiny.toml",
            "[landings.trawl]",
            '[landings.seine]\nselectivity = "trawl"\n[landings.trawl]',
            "line 19, landings.seine",
            "unknown fleet",
        ),
        ("removals.csv", "cv\n", "cv\n2001,seine,landings,5,mt,0.1\n", "line 2", "unknown fleet"),
        ("removals.csv", "2003,", "2002,", "line 4", "2002"),
        ("indices.csv", "1.4,0.2", "1.4,-0.2", "line 3, column cv", "negative"),
        (
            "tiny.toml",
            "start = 13",
            "start = 17",
            "line 9, recruitment.log_r0",
            "outside its bounds",
        ),
        ("ages_trawl.csv", "0.28,", "", "line 3", "5"),
        ("tiny.toml", "slope = 3", "slope = 3,", "line 17", "not valid TOML"),
    ],
    ids=[
        "misspelt key",
        "fleet not in table",
        "fleet not in model",
        "duplicate year",
        "negative CV",
        "start outside bounds",
        "ragged table",
        "bad TOML",
    ],
)
@pytest.mark.parametrize("command", ["fit", "check"])
def test_bad_input_exits_2(model, tmp_path, capsys, command, file, old, new, place, cause):
    path, out = tmp_path / file, tmp_path / "out"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    assert status(command, model, "--out", out) == 2
    message = capsys.readouterr().err
    assert message.startswith(f"Error: {path}: {place}")
    assert cause in message.removeprefix(f"Error: {path}: {place}")
    assert not out.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["cobia_sedar58", "--data", "nowhere"], "no such folder"),
        (["cobia"], "no such file or shipped model"),
        (["red_snapper_sedar24", "--set", "recruitment.sigma"], "KEY=VALUE"),
        (["red_snapper_sedar24", "--set", "years=[1955,"], "not valid TOML"),
        (["red_snapper_sedar24", "--set", "years.first=1960"], "set it as a whole"),
        (["red_snapper_sedar24", "--set", "initial.g=none"], "no such key to remove"),
    ],
)
def test_bad_arguments_exit_2(arguments, cause, capsys):
    assert status("check", *arguments) == 2
    assert cause in capsys.readouterr().err


def test_a_failed_fit_is_saved_marked_and_exits_3(model, tmp_path, capsys):
    """Fish this long overflow the weights, so the objective is not finite."""
    out = tmp_path / "out"
    assert status("fit", model, "--set", "growth.population.linf=1e200", "--out", out) == 3
    shown = capsys.readouterr()
    assert "NOT CONVERGED" in shown.out
    assert "NOT CONVERGED" in shown.err
    summary = json.loads((out / "fit.json").read_text())
    assert summary["converged"] is False
    assert "not finite" in summary["warnings"][0]
    assert not bam.load_result(out / "fit.nc").converged
    for table in ("time_series", "parameters", "benchmarks"):
        assert not pd.read_csv(out / f"{table}.csv")["converged"].any()


@pytest.mark.parametrize("arguments", [["--help"], ["check", "red_snapper_sedar24"]])
def test_help_and_check_import_no_pymc(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "bam_pymc", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pymc", "pytensor", "arviz", "matplotlib", "jax", "numba"}


def test_a_repeated_fit_imports_nothing_slow(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "bam_pymc", "fit", "red_snapper_sedar24"]
    for folder in ("first", "second"):
        done = subprocess.run(
            [*command, "--out", tmp_path / folder], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-2000:]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "xarray" in imported
    slow = {"pytensor", "dask.array.core", "h5netcdf", "matplotlib", "numpy.f2py.f2py2e"}
    assert not imported & {*slow, "scipy.optimize._optimize", "scipy.stats._stats_py"}
