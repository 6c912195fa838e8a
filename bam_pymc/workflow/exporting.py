"""A folder's base fit, in the forms that NOAA's tools take."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from bam_pymc.admb.exporting import sis
from bam_pymc.admb.exporting.document import rdat_text
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.results.files import write_csv
from bam_pymc.results.inventory import EXPORT, SIS
from bam_pymc.results.result import Result
from bam_pymc.storage import write_file
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.projections import is_current, saved_draws
from bam_pymc.workflow.publishing import publishing


def export(model: Model, folder: str | Path, *, progress: bool = False) -> Result:
    """Write ``bam.rdat``, the base fit as R's tools for BAM read it, and the two tables for SIS.

    Their intervals are from the folder's MCB, or else its posterior, or else the delta method.

    Parameters
    ----------
    model
        The model.
    folder
        Where to write. Its saved fit is used if it is this model's; if not, one is made and saved.
    progress
        Whether to show progress.

    Returns
    -------
    Result
        The fit that was written. Check ``converged``; the file says so too if it has not.
    """
    with publishing(model, folder):
        base = base_fit(model, Path(folder), progress=progress)
        write_file(Path(folder) / EXPORT, rdat_text(model, base))
        spread, paths = base, [Path(folder) / name for name in SIS]
        for kind in ("posterior", "mcb"):
            with suppress(InputError):
                saved = saved_draws(model, Path(folder), kind)
                spread = saved if is_current(saved) else spread
        write_csv(sis.summary_table(base, spread, _filled(paths[0])), paths[0])
        write_csv(sis.series_table(base, spread), paths[1])
    return base


def _filled(path: Path) -> dict[str, str]:
    """The values of an earlier table, so that those which the user typed are kept."""
    if not path.is_file():
        return {}
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding_errors="replace")
        return dict(zip(table["Variable"], table["Value"], strict=True))
    except (ValueError, KeyError):
        raise InputError(path, "", "this is not a table for SIS. Rename it, or remove it") from None
