"""The coverage study, the cut posterior and the comparison of an output folder."""

from pathlib import Path
from typing import Any

from bam_pymc.diagnostics import coverage
from bam_pymc.model import Model
from bam_pymc.results.description import KINDS
from bam_pymc.results.files import headline, write_json
from bam_pymc.results.result import Result, load_result
from bam_pymc.results.study import Study
from bam_pymc.runner import Journal, Workers
from bam_pymc.storage import locked
from bam_pymc.uncertainty.comparison import COLUMNS, compare
from bam_pymc.uncertainty.nuts.cut import sample_cut
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.minima import warn_of_minima
from bam_pymc.workflow.publishing import publishing
from bam_pymc.workflow.studies import save_study

CHECKPOINT = "coverage.checkpoint"


def coverage_into(model: Model, folder: Path, workers: Workers, **options: Any) -> Study:
    """Run or resume a coverage study, and write its tables and figure."""
    with locked(folder):
        checkpoint = folder / CHECKPOINT
        # If an unfinished study is of another model, it is refused before any file is replaced.
        base = None if checkpoint.exists() else base_fit(model, folder, progress=workers.progress)
        study = coverage(model, base=base, workers=workers, checkpoint=checkpoint, **options)
        with publishing(model, folder):
            save_study(study, folder)
        Journal(checkpoint, "").remove()
    return study


def cut_into(model: Model, folder: Path, workers: Workers, **options: Any) -> Result:
    """Sample the cut posterior, and write ``cut.nc`` and ``cut.json``."""
    with publishing(model, folder):
        base = base_fit(model, folder, progress=workers.progress)
        cut = sample_cut(model, base=base, workers=workers, **options)
        warn_of_minima(cut, folder)
        cut.save(folder / "cut.nc")
        facts = ("min_ess", "divergences", "draws", "chains", "seed", "seconds")
        write_json(headline(cut, *facts), folder / "cut.json")
    return cut


def compare_into(model: Model, folder: Path, *made: Result) -> Study:
    """Compare some results, and any of other kinds that the folder holds, and save that."""
    paths = [folder / f"{kind}.nc" for kind in (COLUMNS.keys() & KINDS) - {r.kind for r in made}]
    comparison = compare(*made, *(load_result(path) for path in paths if path.is_file()))
    with publishing(model, folder):
        save_study(comparison, folder)
    return comparison
