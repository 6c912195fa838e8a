"""The whole assessment in one call."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bam_pymc.counts import require_count, require_sampling
from bam_pymc.diagnostics.rival_minima import minima_study
from bam_pymc.model import Model
from bam_pymc.reporting import report
from bam_pymc.results.files import write_fit
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, progress_bar
from bam_pymc.spec.plan import check_scenarios
from bam_pymc.storage import locked, tell
from bam_pymc.uncertainty.mcb.ensemble import TRIALS
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.draws import mcb_into, posterior_into, priors_into, require_resumable
from bam_pymc.workflow.intervals import compare_into, cut_into
from bam_pymc.workflow.minima import add_warnings
from bam_pymc.workflow.projections import project_folder
from bam_pymc.workflow.publishing import publishing


def assess(
    model: Model,
    folder: str | Path,
    *,
    trials: int = TRIALS,
    cut: bool = False,
    seed: int = 1,
    workers: Workers = Workers(),
    **sampling: Any,
) -> dict[str, Result | Study]:
    """Fit, sample, run MCB, compare them, project the model's scenarios and write the report.

    Every result is saved as soon as it is made. If a short search finds a rival to the fit's
    minimum, all the results warn of it. If a step after the sampling fails, the other steps are
    run and the report is written before its error is raised.

    Parameters
    ----------
    model
        The model.
    folder
        Where to save the results and ``report.html``.
    trials
        The number of MCB trials.
    cut
        Also sample the cut posterior, with which the report explains why the posterior and MCB
        differ.
    seed
        Seed for the draws, the trials and the projections.
    workers
        Where the chains and the trials run.
    **sampling
        Options of :func:`sample`, such as ``draws``.

    Returns
    -------
    dict
        The results "fit", "posterior", "mcb" and any "cut", and the studies "minima",
        "comparison" and "projections_SOURCE".
    """
    check_scenarios(model.spec)
    folder = Path(folder)
    require_count("trials", trials, 1)
    require_sampling(**sampling)
    with locked(folder):
        require_resumable(model, folder, seed)
        base = base_fit(model, folder, progress=workers.progress)
        with progress_bar("Searching for other minima", None, workers.progress):
            minima = minima_study(model, base, seed)
        with publishing(model, folder):
            minima.save(folder)
            if add_warnings(base, minima):
                write_fit(base, folder, model)
        posterior = posterior_into(model, folder, workers, seed=seed, **sampling)
        results, failures = [base, posterior], list[Exception]()
        found: dict[str, Result | Study] = {"minima": minima}
        with _put_off("The prior sensitivity", failures):
            priors_into(model, folder, posterior)
        with _put_off("MCB", failures):
            results.append(mcb_into(model, folder, workers, trials, seed))
        extra = []
        if cut:
            with _put_off("The cut posterior", failures):
                extra.append(cut_into(model, folder, workers, seed=seed))
        with progress_bar("Comparison and projections", None, workers.progress):
            with _put_off("The comparison", failures):
                found["comparison"] = compare_into(model, folder, *results, *extra)
            with _put_off("The projections", failures):
                for study in project_folder(model, results, folder, seed):
                    found[f"projections_{study.facts['source']}"] = study
        page = report(folder, workers=workers)
    if failures:
        tell(f"All else is saved, and is in {page}.")
        raise failures[0]
    return {result.kind: result for result in (*results, *extra)} | found


@contextmanager
def _put_off(step: str, failures: list[Exception]) -> Iterator[None]:
    """Keep a step's failure until the report is written, since the draws may have taken hours."""
    try:
        yield
    except Exception as error:
        tell(f"{step} could not be made. The other steps go on.")
        failures.append(error)
