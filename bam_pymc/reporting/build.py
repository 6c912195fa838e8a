"""Writing ``report.html`` and ``results.xlsx``."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from bam_pymc.reporting import page
from bam_pymc.reporting.contents import Contents, collect
from bam_pymc.reporting.sheets import sheets
from bam_pymc.reporting.workbook import write_workbook
from bam_pymc.results.inventory import PAGE, WORKBOOK
from bam_pymc.results.result import ConvergenceWarning
from bam_pymc.runner import progress_bar
from bam_pymc.storage import locked, together, write_file


def report(folder: str | Path, *, progress: bool = True) -> Path:
    """Write ``report.html`` and ``results.xlsx`` from the results in a folder. Nothing is refitted.

    Parameters
    ----------
    folder
        Any of ``fit.nc``, ``posterior.nc``, ``mcb.nc`` and saved studies. A file whose model or
        data differ from the fit's is left out, with a warning here and on the page.

    Returns
    -------
    Path
        The page: one file, which opens offline.
    """
    with reading(folder) as contents:
        path = write(contents, progress)
    for notice in contents.notices:
        warnings.warn(notice, stacklevel=2)
    return path


@contextmanager
def reading(folder: str | Path) -> Iterator[Contents]:
    """A folder's results, which no other command can change until the block ends."""
    with locked(folder) if Path(folder).is_dir() else nullcontext():
        yield collect(folder)


def write(contents: Contents, progress: bool) -> Path:
    """Write both files. Figures that could not be drawn are added to the folder's notices."""
    path = contents.folder / PAGE
    # The page and the workbook carry the verdicts themselves.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        sections = page.outline(contents)
        plots = page.plots(sections)
        with progress_bar("Report", len(plots) + 1, progress) as advance:
            for plot in plots:
                page.draw(plot)
                advance()
            contents.notices += [plot.failure for plot in plots if plot.failure]
            with together():
                write_file(path, page.render(contents, sections, WORKBOOK))
                write_workbook(contents, sheets(contents), contents.folder / WORKBOOK)
            advance()
    return path
