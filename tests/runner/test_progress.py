import io
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest
from nbclient import NotebookClient

from bam_pymc.runner import progress, progress_bar


def test_a_log_gets_a_first_and_a_last_line(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", 1e6)
    with progress_bar("Trials", 2000) as advance, ThreadPoolExecutor(4) as pool:
        list(pool.map(advance, [1] * 2000))
        with progress_bar("Inner", None) as inner:
            inner()
    out, err = capsys.readouterr()
    first, last = err.splitlines()
    assert first == "Trials: 0/2,000, started"
    assert last.startswith("Trials: 2,000/2,000, done in")
    assert not out


def test_a_long_job_logs_its_course_and_its_failure(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    with pytest.raises(ZeroDivisionError), progress_bar("Trials", 4) as advance:
        advance()
        raise ZeroDivisionError
    _, middle, last = capsys.readouterr().err.splitlines()
    assert middle.startswith("Trials: 1/4, about")
    assert last.startswith("Trials: 1/4, stopped")


def test_a_disabled_bar_is_silent(capsys):
    with progress_bar("Trials", 1, enabled=False) as advance:
        advance()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("total", [3, None])
def test_a_terminal_shows_the_label_as_it_is(total, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress_bar("[/red] {x}", total) as advance:
        advance(3)
    assert "[/red] {x}" in terminal.getvalue()
    assert ("3/3" in terminal.getvalue()) == bool(total)


def test_a_notebook_runs_workers_and_shows_one_line(tmp_path):
    cell = nbformat.v4.new_code_cell(
        "from bam_pymc.runner import Workers, run_tasks\n"
        "def add(a, b): return a + b\n"
        "assert run_tasks(add, 1, range(3), label='Sums', workers=Workers(2)) == [1, 2, 3]"
    )
    NotebookClient(nbformat.v4.new_notebook(cells=[cell]), timeout=60).execute(cwd=tmp_path)
    (output,) = cell.outputs
    assert output.data["text/plain"].startswith("Sums: 3/3, done in")
