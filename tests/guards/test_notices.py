"""The code, docs/warnings.md and the tests name the same kinds of warning and note."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import bam_pymc as bam
from bam_pymc.notices import keys_of, warning, with_keys

ROOT = Path(__file__).resolve().parents[2]


def calls(folder, *functions):
    """The place and first argument of every call of some functions, by their bare names."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                name = ast.unparse(node.func).removeprefix("notices.")
                if name in functions:
                    yield f"{path.relative_to(ROOT).as_posix()}:{node.lineno}", node.args[0]


def kinds(folder, *functions):
    found = list(calls(folder, *functions))
    hidden = [place for place, kind in found if not isinstance(kind, ast.Constant)]
    assert not hidden, "write each kind out, so that this guard can see it"
    return {kind.value for _, kind in found}


def documented():
    """The keys in the first column of the page's tables, under its notes and above them."""
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    return [
        {key for cell in re.findall(r"^\|(.*?)\|", part, re.M) for key in cell.split("`")[1::2]}
        for part in page.split("\n## Notes\n")
    ]


@pytest.mark.parametrize(("function", "part"), [("warning", 0), ("note", 1)])
def test_the_page_lists_the_kinds_that_the_code_gives_and_no_others(function, part):
    assert kinds("bam_pymc", function) == documented()[part]


def test_some_test_raises_every_documented_kind():
    assert set.union(*documented()) == kinds("tests", "Fires")


def test_no_notice_is_made_without_a_kind():
    assert {place.split(":")[0] for place, _ in calls("bam_pymc", "Notice")} == {
        "bam_pymc/notices.py"
    }


def test_a_notice_is_a_string_that_keeps_its_key():
    notice = warning("STREAM.sources.NAME", "It has gaps.", "discards.trawl", "pots")
    assert isinstance(notice, bam.Notice)
    assert notice == "It has gaps."
    for copy in (pickle.loads(pickle.dumps(notice)), *with_keys([notice.text], keys_of([notice]))):
        assert (copy.key, copy.severity) == ("discards.trawl.sources.pots", "warning")
