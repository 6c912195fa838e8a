"""The built wheel works away from the checkout, and saved files of each format still open."""

import importlib.metadata
import json
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import small_models
import stocks

import bam_pymc as bam
from bam_pymc import code_identity

ROOT = Path(__file__).parents[1]
FORMAT_1 = Path(__file__).with_name("formats") / "1"


def test_the_wheel_fits_the_example_from_another_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    script = "import bam_pymc.cli as c; print(c.__file__); c.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "fit", stocks.EXAMPLE, "--out", "out"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
        check=True,
    )
    sources = (tmp_path / "site/bam_pymc/shipped/models/sources").glob("*.toml")
    assert sorted(path.stem for path in sources) == sorted(stocks.SOURCED)
    assert done.stdout.startswith(str(tmp_path / "site"))
    objective = json.loads((tmp_path / "out" / "fit.json").read_text())["objective"]
    assert objective == pytest.approx(stocks.fit(stocks.EXAMPLE).attrs["objective"], abs=1e-6)


@pytest.mark.filterwarnings("ignore::bam_pymc.results.result.ConvergenceWarning")
def test_results_of_format_1_open_and_give_their_saved_comparison():
    results = [bam.load_result(FORMAT_1 / f"{name}.nc") for name in ("fit", "posterior", "mcb")]
    saved = bam.load_study(FORMAT_1 / "comparison.study.json")["comparison"]
    again = bam.compare(*results)["comparison"]
    both = saved.merge(again, on=["quantity", "year"], suffixes=("", "_again"))
    assert len(both) == len(saved)
    for column in ("map", "map_se", "posterior", "mcb_upper"):
        assert both[f"{column}_again"].tolist() == pytest.approx(both[column].tolist(), nan_ok=True)


def test_a_model_of_format_1_gives_its_saved_fit():
    saved = bam.load_result(FORMAT_1 / "fit.nc")
    for model in (bam.load(FORMAT_1 / "model.toml"), saved.model):
        assert bam.fit(model).attrs["objective"] == pytest.approx(saved.attrs["objective"])


def test_every_public_name_has_its_type_and_hides_no_module(tmp_path):
    modules = {module.name for module in pkgutil.iter_modules(bam.__path__)}
    assert modules & set(bam.__all__) == {"figures"}
    lines = [f"reveal_type(bam.{name})" for name in bam.__all__ if getattr(bam, name)]
    script = tmp_path / "script.py"
    script.write_text("\n".join(["import bam_pymc as bam", *lines]))
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--no-site-packages",
        "--follow-imports=silent",
        script,
    ]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert found.count("Revealed type") == len(lines)
    assert 'Revealed type is "Any"' not in found


def test_the_version_is_the_installed_one():
    assert bam.__version__ == importlib.metadata.version("bam-pymc")


def test_the_tests_folders_mirror_the_packages():
    def folders(root):
        return {path.parent.relative_to(root) for path in root.glob("*/**/*.py")}

    package, tests = folders(ROOT / "bam_pymc"), folders(ROOT / "tests")
    assert {folder.name for folder in tests - package} == {
        "guards",
        "manual",
        "support",
        "model_cases",
    }
    assert {folder.parts[0] for folder in package} <= {folder.parts[0] for folder in tests}


def test_the_folders_that_no_program_depends_on_are_held_by_a_contract():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (held,) = (c["source_modules"] for c in contracts["contracts"] if c["type"] == "forbidden")
    assert {name.removeprefix("bam_pymc.") for name in held} == code_identity.ABOVE_GRAPHS


def test_an_analysis_that_is_added_by_the_recipe_is_saved_reported_and_outdated(tmp_path):
    shutil.copytree(ROOT / "bam_pymc", tmp_path / "bam_pymc")
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    for name, code in re.findall(r'(?s)```python title="(bam_pymc/.*?)"\n(.*?)```', page):
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.write(code)
    model, out = small_models.write("tiny", tmp_path), tmp_path / "out"

    def run(*words):
        command = [sys.executable, "-m", "bam_pymc", *map(str, words)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    run("depletion", model, "--out", out)
    run("report", out)
    files = {"depletion.csv", "depletion.png", "depletion.study.json"}
    assert files <= {path.name for path in out.iterdir()}
    assert 'alt="Depletion' in (out / "report.html").read_text(encoding="utf-8")
    run("fit", model, "--out", out, "--set", "recruitment.steepness=0.8")
    assert files <= {path.name for path in out.glob("outdated/*/*")}
