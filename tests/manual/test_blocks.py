"""Every block of the manual is run, in its page's order, unless it says why it cannot be."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import small_runs

import bam_pymc as bam
from bam_pymc.reporting import page as report_page
from bam_pymc.spec import document
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.tables import Tables

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("data/*/README.md")]
BLOCK = re.compile(
    r'(?ms)^(<!-- not run: [^\n]+ -->\n)? *```(\w*)(?: title="([^"]+)")?\n(.*?)^ *```$'
)


def blocks(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for excused, *block in found if not excused and block[0] != "text"]


def merged(first, second):
    """A fragment of a model file put into one. A parameter or a distribution is replaced whole."""
    if isinstance(first, dict) and isinstance(second, dict) and not {"dist", "start"} & {*second}:
        return first | {key: merged(first.get(key), value) for key, value in second.items()}
    return second


def load_in_the_starter_model(fragment):
    path = bam.init("starter")
    years, ages = range(1995, 2025), range(1, 13)
    for name in ("natural_mortality", "female_maturity"):
        table = pd.DataFrame(0.3, pd.Index(years, name="year"), ages)
        table.to_csv(f"starter/tables/yearly_{name}.csv")
    draws = np.random.default_rng(1).normal([700, 0.25], [20, 0.02], (200, 2))
    pd.DataFrame(draws, columns=["Linf", "K"]).to_csv(
        "starter/tables/draws_growth.csv", index=False
    )
    changed = path.with_name("changed.toml")
    changed.write_text(document.dumps(merged(tomllib.loads(path.read_text()), fragment)))
    return bam.load(changed)


@pytest.mark.filterwarnings("ignore::bam_pymc.results.result.ConvergenceWarning")
@pytest.mark.parametrize(
    "page", sorted(filter(blocks, PAGES)), ids=lambda p: p.relative_to(ROOT).as_posix()
)
def test_a_pages_blocks_run(page, small, monkeypatch):
    # The reports' figures have tests of their own, and would take most of the time here.
    monkeypatch.setattr(report_page, "plots", lambda sections: [])
    names = {}
    for language, title, text in blocks(page):
        if language == "sh":
            for line in text.splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "bam-pymc", line
                short = words[0] in small_runs.FLAGS or words[0] in (
                    "cut",
                    "report",
                    "project",
                    "advice",
                    "sensitivity",
                )
                assert small_runs.command(words) in ((0, 3) if short else (0,)), line
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "csv":
            assert len(Tables.from_text({Path(title).stem: text})[Path(title).stem])
        elif title:
            Path(title).write_text(text)
        else:
            assert language == "toml", text
            content = tomllib.loads(text)
            if "format" in content:
                document.validate(Settings, content, page.name, text)
            else:
                load_in_the_starter_model(content)


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda p: p.relative_to(ROOT).as_posix())
def test_no_block_escapes_the_pattern(page):
    text = page.read_text(encoding="utf-8")
    assert 2 * len(BLOCK.findall(text)) == text.count("```")
