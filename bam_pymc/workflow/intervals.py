"""The coverage study and the cut posterior of an output folder."""

from pathlib import Path
from typing import Any

from bam_pymc.diagnostics import coverage
from bam_pymc.model import Model
from bam_pymc.results.study import Study
from bam_pymc.runner import Journal, Workers
from bam_pymc.storage import locked
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.publishing import publishing

CHECKPOINT = "coverage.checkpoint"


def coverage_into(model: Model, folder: Path, workers: Workers, **options: Any) -> Study:
    """Run or resume a coverage study, and write its tables and figure."""
    with locked(folder):
        checkpoint = folder / CHECKPOINT
        # If an unfinished study is of another model, it is refused before any file is replaced.
        base = None if checkpoint.exists() else base_fit(model, folder, progress=workers.progress)
        study = coverage(model, base=base, workers=workers, checkpoint=checkpoint, **options)
        with publishing(model, folder):
            study.save(folder)
            # FIG
        Journal(checkpoint, "").remove()
    return study
