"""The ``import`` of a BAM assessment: a draft, or a model that is settled by its results."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bam_pymc.admb.importing.assembly import draft_model, model_name
from bam_pymc.admb.importing.writer import MARK, SETTLED, Draft, comment
from bam_pymc.admb.inferring import proof, stages
from bam_pymc.admb.inferring.state import State
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.run import Run
from bam_pymc.admb.verifying.verification import compare_with_run
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.results.study import Study
from bam_pymc.runner.progress import progress_bar
from bam_pymc.spec.specification import read_specification
from bam_pymc.storage import write_new


def import_admb(
    dat: str | Path,
    template: str | Path,
    out: str | Path,
    results: str | Path | None = None,
    *,
    progress: bool = True,
) -> Study:
    """Turn a BAM assessment into ``out/tables`` and a model file, ``out/model.toml``.

    The template is read as text and never run. A file that exists with other content is never
    overwritten. Each of ADMB's files may be text, or an ``.RData`` file of bamExtras.

    Parameters
    ----------
    dat, template
        ADMB's ``.dat`` file, and the ``.tpl`` file whose DATA_SECTION names its numbers.
    out
        The folder to write to.
    results
        The run's ``.rdat``. With it, each setting is the one that reproduces ADMB's arrays, and
        the model is then verified. Without it, the model file is a draft.
    progress
        Whether to show progress.

    Returns
    -------
    Study
        Its table ``confirm`` lists the settings that are left to the user, each marked CONFIRM in
        the model file; ``unused`` lists the inputs that have no place there. ``facts["model"]`` is
        the model file's path. With ``results``, it also has the facts and tables of
        :func:`verify`, and ``facts["verified"]`` is the verdict.
    """
    inputs, folder = Inputs(dat, template), Path(out)
    if results is None:
        return draft_model(inputs, folder)
    with progress_bar("Import", len(stages.STAGES) + 2, progress) as advance:
        run = _run_of(inputs, results)
        advance()
        try:
            state = stages.infer(run, inputs, model_name(folder), advance)
        except InputError as error:
            return _only_verified(inputs, run, folder, error)
        try:
            trial = proof.prove(state)
        except InputError as error:
            _write(state.draft, state, folder, f"This is NOT yet a valid model: {error.cause}")
            cause = (
                f"{error.cause.rstrip('.')}. The draft and tables are written; mend this by hand"
            )
            raise InputError(folder / "model.toml", error.place, cause) from None
        advance()
    verdict = trial.study
    path = _write(trial.draft, state, folder, "" if trial.verified else verdict.problems[0])
    questions = list(trial.draft.questions.values())
    lines = [f"Wrote {path} and {len(state.tables)} tables.", *verdict.lines]
    lines += ["The results cannot settle these:"] * bool(questions)
    lines += [f"  {MARK} {question.key}: {question}" for question in questions]
    tables = {
        "confirm": pd.DataFrame(questions, columns=["key", "question", "template_line"]),
        "settled": pd.DataFrame(trial.draft.evidence.items(), columns=["table", "evidence"]),
        "unused": pd.DataFrame({"input": _left_out(state), "value": "(an array)"}),
    }
    model = Model(read_specification(path, None, {}))
    return Study.of(
        model,
        "import",
        "Import",
        tables | verdict.tables,
        shown=["verify_stages"],
        lines=lines,
        problems=verdict.problems,
        cautions=[caution for caution in verdict.cautions if caution not in model.spec.doubts],
        facts={"model": str(path), **verdict.facts},
    )


def _only_verified(inputs: Inputs, run: Run, folder: Path, error: InputError) -> Study:
    """The draft from the template's clues, compared with a run that cannot be settled from."""
    draft = draft_model(inputs, folder)
    model = Model(read_specification(folder / "model.toml", None, {}))
    verdict = compare_with_run(model, run, None, None)
    why = f"Nothing could be settled, so this is a draft from the template's clues. {error}"
    return replace(
        draft,
        tables=draft.tables | verdict.tables,
        lines=[why, *draft.lines, *verdict.lines],
        problems=verdict.problems,
        facts=draft.facts | verdict.facts,
    )


def _run_of(inputs: Inputs, results: str | Path) -> Run:
    """The results, if they can be those of the data file."""
    run = Run(results)
    if run.is_par:
        raise InputError(results, "", "a .par holds no arrays to settle from; give the .rdat")
    for name in ("styr", "endyr"):
        if name in inputs and (year := run.scalar(name)) not in (None, inputs.scalar(name)):
            cause = f"it is {year:g} here and {inputs.scalar(name):g} in {inputs.source}"
            raise InputError(results, name, f"{cause}; are these of the same run?")
    return run


def _left_out(state: State) -> list[str]:
    """The data file's observations that the run does not fit."""
    given = state.evidence.given
    observed = r"obs_(?!.*(cv(_|$)|prop_|matur))"
    return [name for name in given if re.match(observed, name) and name not in state.taken]


def _write(draft: Draft, state: State, folder: Path, problem: str) -> Path:
    source = Path(state.evidence.run.source).name
    head = (
        f"Made by bam-pymc import from the results in {source}. Each {SETTLED} says which of them "
        f"the settings under it reproduce. Each {MARK} marks what they cannot show."
    )
    lines = comment(head) + comment(problem)
    if problem:
        draft.put("", caveat="Imported draft: it does NOT reproduce ADMB's results.")
    tail = f"Observations in the data file that ADMB does not fit: {', '.join(_left_out(state))}"
    lines += ["", draft.text().rstrip(), *(["", *comment(tail)] if _left_out(state) else [])]
    write_new(proof.files("\n".join(lines) + "\n", state, folder))
    return folder / "model.toml"
