"""The notebooks are stored with their results, and still run."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

SUPPORT = Path(__file__).parents[1] / "support"
EACH = pytest.mark.parametrize(
    "path", sorted(SUPPORT.parents[1].glob("notebooks/*.ipynb")), ids=lambda path: path.stem
)


def figures(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@EACH
def test_a_notebook_is_stored_executed_small_and_converged(path):
    notebook, text = nbformat.read(path, as_version=4), path.read_text(encoding="utf-8")
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert figures(notebook) >= 2
    assert len(text) < 400_000
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("image/png", None)
    words = nbformat.writes(notebook)
    for unwanted in ("NOT CONVERGED", "/home/", "/tmp/", "site-packages", "C:\\\\"):
        assert unwanted not in words
    assert re.findall(r"/[a-z]+/", words.replace("../docs/", "")) == []


@EACH
def test_a_notebook_runs_at_reduced_size_and_draws_its_figures(path, shared, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    stored = figures(notebook)
    setup = f"import sys; sys.path.append({str(SUPPORT)!r}); import small_runs\n"
    setup += f"small_runs.install({str(shared)!r})"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(setup))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures(notebook) == stored
    assert not list(tmp_path.iterdir())
