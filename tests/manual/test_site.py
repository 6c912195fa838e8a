"""The site builds cleanly, and the manual covers the public names and explains its terms."""

import inspect
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import bam_pymc as bam

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
TERMS = ("SSB", "MSST", "SDNR", "SEDAR", "ADMB", "MAP", "MCB", "NUTS", "ESS")


def public():
    for name in bam.__all__:
        found = getattr(bam, name)
        if inspect.isfunction(found) or found is bam.Workers:
            yield found
        elif inspect.isclass(found):
            own = (member for key, member in vars(found).items() if not key.startswith("_"))
            yield from filter(inspect.isfunction, own)
    yield from (getattr(bam.figures, name) for name in bam.figures.__all__)


def test_the_site_builds_with_search_equations_notebooks_and_the_reference(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = {path.stem: path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.html")}
    assert pages["equations"].count("<math") > 100
    assert "$" not in pages["equations"].split('role="main"')[1].split("<footer")[0]
    assert "data:image/png" in pages["2_posterior_against_mcb"]
    for each in public():
        assert f'id="{each.__module__}.{each.__qualname__}"' in pages["reference"]
    index = json.loads((tmp_path / "search/search_index.json").read_text(encoding="utf-8"))
    assert any("steepness" in entry["text"] for entry in index["docs"])
    assert not [name for name, text in pages.items() if re.search(r'src="https?:', text)]


@pytest.mark.parametrize("function", list(public()), ids=lambda function: function.__qualname__)
def test_every_public_argument_is_described(function):
    section = (
        inspect.getdoc(function).partition("Parameters\n----------\n")[2].split("\nReturns\n")[0]
    )
    entries = re.findall(r"(?m)^(\S.*)\n    \S", section)
    described = {name.strip("* ") for entry in entries for name in entry.split(",")}
    assert described == set(inspect.signature(function).parameters) - {"self"}


def test_every_public_name_is_in_the_overview():
    api, report = ((ROOT / "docs" / name).read_text() for name in ("python-api.md", "report.md"))
    assert [name for name in bam.__all__ if f"`{name}" not in api] == []
    assert [name for name in bam.figures.__all__ if f"`{name}(" not in report] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_links_to_real_files(page):
    text = page.read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!http|#)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_glossary_explains_the_abbreviations():
    glossary = (ROOT / "docs" / "glossary.md").read_text(encoding="utf-8")
    assert [term for term in TERMS if f"\n| {term} |" not in glossary] == []


def test_the_citation_and_the_licence_match_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert (citation["version"], citation["license"]) == (bam.__version__, project["license"])
    assert citation["authors"] == project["authors"]
    assert project["authors"][0]["name"] in (ROOT / "LICENSE").read_text()
