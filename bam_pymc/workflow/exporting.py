"""A folder's base fit as a ``.rdat``."""

from pathlib import Path

from bam_pymc.admb.exporting.document import rdat_text
from bam_pymc.model import Model
from bam_pymc.results.inventory import EXPORT
from bam_pymc.results.result import Result
from bam_pymc.storage import write_file
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.publishing import publishing


def export(model: Model, folder: str | Path, *, progress: bool = False) -> Result:
    """Write ``bam.rdat``, the base fit as R's tools for BAM read it.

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
    return base
