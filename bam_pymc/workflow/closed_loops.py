"""The closed loop of an output folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from bam_pymc.errors import InputError
from bam_pymc.management.closed_loop.options import checked
from bam_pymc.management.closed_loop.study import closed_loop
from bam_pymc.model import Model
from bam_pymc.results.study import Study
from bam_pymc.runner import Journal, Workers
from bam_pymc.storage import locked
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.projections import current_results, is_current, saved_draws
from bam_pymc.workflow.publishing import publishing
from bam_pymc.workflow.studies import save_study

CHECKPOINT = "closed_loop.checkpoint"


def closed_loop_into(
    model: Model, folder: Path, kind: str | None, workers: Workers, **options: Any
) -> Study:
    """Run or resume one. Its true stocks are of ``kind``, or else the best that the folder has."""
    checked(model, options["procedures"], None, options["years"])
    if options["truth"] and kind not in (None, "fit"):
        raise InputError(
            "--truth", "", "the true stocks then come from its fit, so leave out --from"
        )
    with locked(folder):
        checkpoint, source = folder / CHECKPOINT, None
        if kind not in (None, "fit"):
            (source,) = current_results(model, folder, [str(kind)], workers)
        for each in ("mcb", "posterior") if kind is None and not options["truth"] else ():
            with suppress(InputError):
                saved = saved_draws(model, folder, each)
                source = saved if is_current(saved) else source
        # If an unfinished run is of another model, it is refused before any file is replaced.
        base = None if checkpoint.exists() else base_fit(model, folder, progress=workers.progress)
        study = closed_loop(
            model, source=source, base=base, workers=workers, checkpoint=checkpoint, **options
        )
        with publishing(model, folder):
            save_study(study, folder)
        Journal(checkpoint, "").remove()
    return study
