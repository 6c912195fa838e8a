"""Projections in an output folder."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.projections.study import drawn_as, needs_draws, project, table_name
from bam_pymc.projections.wording import SOURCES, not_run
from bam_pymc.results.identity import same_model
from bam_pymc.results.result import Result, load_result
from bam_pymc.results.stamps import of_this_code
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers
from bam_pymc.spec.plan import make_plan
from bam_pymc.storage import tell
from bam_pymc.uncertainty.mcb.ensemble import TRIALS
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.draws import mcb_into, sample_into
from bam_pymc.workflow.publishing import publishing


def project_folder(
    model: Model, results: Iterable[Result], folder: str | Path, seed: int = 1
) -> list[Study]:
    """Run a model's scenarios from each result, and save the studies side by side.

    Parameters
    ----------
    model
        The model. If it has no scenarios, nothing is done. A scenario that a result cannot run,
        such as Fmsy where there is none, is left out with a warning.
    results
        Any of its fit, MCB ensemble and posterior. One with nothing to project is passed over: an
        ensemble that kept no trials, or the fit if every scenario is a P*.
    folder
        Where to write ``projections.csv``, ``projections_mcb.csv`` and so on.
    seed
        Seed for the replicates.
    """
    if not model.settings.projections.scenarios:
        return []
    results, plan = list(results), make_plan(model.spec)
    base = next((result for result in results if result.kind == "fit"), None)
    studies = []
    current = all(map(is_current, results))
    with publishing(model if current else None, folder):
        for result in results:
            if result.kind == "fit" and len(needs_draws(plan)) == len(plan.options.scenarios):
                continue
            if result.kind == "mcb" and not result.attrs["kept"]:
                continue
            studies.append(_what_can_be_run(model, result, base, seed))
            save(studies[-1], folder)
    return studies


def _what_can_be_run(model: Model, result: Result, base: Result | None, seed: int) -> Study:
    """The projections of each scenario that is not refused. Only the draws can show which are."""
    names, refused = list(model.settings.projections.scenarios), {}
    run = partial(project, result, model=model, base=base, seed=seed)
    if not same_model(result, model):
        return run()  # which refuses it
    with suppress(InputError):
        return run()
    for name in names:
        try:
            run([name])
        except InputError as error:
            refused[name] = error.cause
    if kept := [name for name in names if name not in refused]:
        study = run(kept)
    else:
        table = table_name("projections", result.kind)
        study = Study.of(
            model,
            "projections",
            f"Projections from the {SOURCES[result.kind]}",
            {table: pd.DataFrame(columns=["scenario", "year"])},
            lines=["No scenario could be run."],
            facts={"source": result.kind, "table": table},
            fingerprint=result.attrs["fingerprint"],
        )
    study.cautions[:0] = [not_run(name, cause) for name, cause in refused.items()]
    return study


def is_current(result: Result) -> bool:
    """Whether this code made a result."""
    return of_this_code(result.attrs.get("made_with", ""))


def save(study: Study, folder: str | Path) -> None:
    """Save a study under its source's name."""
    study.save(folder, table_name("projections", study.facts["source"]))


def current_results(model: Model, folder: Path, kinds: list[str], workers: Workers) -> list[Result]:
    """A folder's results of some kinds. Any that is missing or out of date is made, by default."""
    found = []
    for kind in kinds:
        result = None
        with suppress(*([] if kind == "combined" else [InputError])):
            result = None if kind == "fit" else saved_draws(model, folder, kind)
        if kind == "fit":
            result = base_fit(model, folder, progress=workers.progress)
        elif result is None or not (is_current(result) or kind == "combined"):
            tell(f"{folder} has no up-to-date {SOURCES[kind]} of this model, so one is made now.")
            make = partial(mcb_into, trials=TRIALS, seed=1) if kind == "mcb" else sample_into
            result = make(model, folder, workers)
        found.append(result)
    return found


def saved_draws(model: Model, folder: Path, source: str) -> Result:
    """A folder's MCB ensemble or posterior, which must be of this model."""
    path, command = (
        folder / f"{source}.nc",
        {"mcb": "mcb", "combined": "combine"}.get(source, "sample"),
    )
    cure = f"Run `bam-pymc {command}` with the same model and --out."
    if not path.is_file():
        raise InputError(path, "", f"there is no {SOURCES[source]} to project from. {cure}")
    result = load_result(path)
    if result.kind != source or not same_model(result, model):
        raise InputError(path, "", f"this is not the {SOURCES[source]} of these inputs. {cure}")
    if not drawn_as(result, model):
        sections = "[uncertain], [joint] or [mcb]" if source == "mcb" else "[uncertain] or [joint]"
        cause = f"this {SOURCES[source]} was made with other {sections} settings. {cure}"
        raise InputError(path, "", cause)
    return result
