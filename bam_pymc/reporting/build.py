"""Writing ``report.html`` and ``results.xlsx``."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from bam_pymc.errors import ConvergenceWarning
from bam_pymc.notices import warning
from bam_pymc.own_process import spare_imports
from bam_pymc.reporting import page
from bam_pymc.reporting.blocks import Plot, Section
from bam_pymc.reporting.contents import Contents, collect
from bam_pymc.reporting.sheets import sheets
from bam_pymc.reporting.workbook import write_workbook
from bam_pymc.results.inventory import DOCUMENT, PAGE, PARTS, WORKBOOK, parts_in
from bam_pymc.runner import Workers, progress_bar, run_tasks
from bam_pymc.runner.local import usable_cores
from bam_pymc.storage import dated_folder, locked, together, write_file

MOST_PROCESSES = 4
"""Each holds a copy of the results."""
_PLOTS_EACH = 10
"""Fewer figures do not repay the start of a process."""


def report(
    folder: str | Path, *, word: bool = False, progress: bool = True, workers: Workers = Workers(1)
) -> Path:
    """Write ``report.html`` and ``results.xlsx`` from the results in a folder. Nothing is refitted.

    Parameters
    ----------
    folder
        Any of ``fit.nc``, ``posterior.nc``, ``mcb.nc`` and saved studies. A file whose model or
        data differ from the fit's is left out, with a warning here and on the page.
    word
        Whether to write ``report.docx`` too, and each figure and table into ``report_files``. A
        Word file that is already there is kept under ``replaced``.
    progress
        Whether to show progress.
    workers
        The local processes that draw the figures; by default, this one. No scheduler is used.

    Returns
    -------
    Path
        The page: one file, which opens offline.
    """
    with reading(folder) as contents:
        path = write(contents, progress and workers.progress, workers.count, word)
    for notice in contents.notices:
        warnings.warn(notice, stacklevel=2)
    return path


@contextmanager
def reading(folder: str | Path) -> Iterator[Contents]:
    """A folder's results, which no other command can change until the block ends."""
    with locked(folder) if Path(folder).is_dir() else nullcontext():
        yield collect(folder)


def write(
    contents: Contents, progress: bool, processes: int | None = 1, word: bool = False
) -> Path:
    """Write the files. Figures that could not be drawn are added to the folder's notices."""
    path = contents.folder / PAGE
    # The page and the workbook carry the verdicts themselves.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        sections = page.outline(contents)
        plots = page.plots(sections)
        count = min(processes or usable_cores(), MOST_PROCESSES, len(plots) // _PLOTS_EACH)
        workers = Workers(max(count, 1), progress=progress)
        drawn = run_tasks(
            _drawn, (plots, word), range(len(plots)), label="Figures", workers=workers
        )
        for plot, parts in zip(plots, drawn, strict=True):
            vars(plot).update(parts)
        contents.notices += [warning("report.figure", p.failure) for p in plots if p.failure]
        with progress_bar("Report", None, progress), together() as pending:
            write_file(path, page.render(contents, sections, WORKBOOK))
            write_workbook(contents, sheets(contents), contents.folder / WORKBOOK)
            if word:
                pending.moves |= _write_word(contents, sections)
    return path


def _write_word(contents: Contents, sections: list[Section]) -> dict[Path, Path]:
    """Gives the moves that keep an earlier Word file, which may have been edited, and its parts."""
    from bam_pymc.reporting import word

    folder, title = contents.folder.absolute(), contents.title or page.UNTITLED
    earlier = [name for name in (DOCUMENT, *parts_in(folder)) if (folder / name).is_file()]
    write_file(folder / DOCUMENT, word.document_bytes(title, page.opening(contents), sections))
    for name, content in word.parts(page.numbered(sections)):
        write_file(folder / PARTS / name, content)
    store = dated_folder(folder / "replaced")
    return {folder / name: store / name for name in earlier}


def _drawn(job: tuple[list[Plot], bool], place: int) -> dict[str, object]:
    spare_imports()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        page.draw(plot := job[0][place], job[1])
    return {name: value for name, value in vars(plot).items() if name != "draw"}
