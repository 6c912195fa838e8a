"""The notebooks and the README's example run, and the manual's links and names are real."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import bam_pymc as bam

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_runs_at_reduced_size_and_draws_figures(path, tmp_path, monkeypatch):
    monkeypatch.setenv("BAM_PYMC_QUICK", "1")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not list(tmp_path.iterdir())


def test_the_readmes_python_example_runs(tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    sample, mcb, names = bam.sample, bam.mcb, {}
    small = {"draws": 10, "tune": 20, "chains": 2, "max_depth": 4}
    monkeypatch.setattr(bam, "sample", lambda *a, **k: sample(*a, **k, **small), raising=False)
    monkeypatch.setattr(bam, "mcb", lambda *a, **k: mcb(*a, **k | {"trials": 3}), raising=False)
    monkeypatch.chdir(tmp_path)
    exec(code, names)
    assert names["fit"].converged
    assert (tmp_path / "status.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    api, report = ((ROOT / "docs" / name).read_text() for name in ("python-api.md", "report.md"))
    assert [name for name in bam.__all__ if f"`{name}" not in api] == []
    assert [name for name in bam.figures.__all__ if f"`{name}(" not in report] == []
