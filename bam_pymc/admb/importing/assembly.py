"""From BAM's data file and template to our tables and a draft model file."""

import re
from pathlib import Path

import pandas as pd

from bam_pymc.admb.importing import draft_biology, observations
from bam_pymc.admb.importing.draft_selectivity import Selectivity
from bam_pymc.admb.importing.draft_sources import Sources
from bam_pymc.admb.importing.parameters import Parameters
from bam_pymc.admb.importing.writer import MARK, Draft, comment, inline
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.results.study import Study
from bam_pymc.spec.sections.settings import FORMAT, MAX_AGES, MAX_YEARS
from bam_pymc.spec.specification import read_specification
from bam_pymc.storage import write_new

MAX_SERIES = 200
_OBSERVED = re.compile(r"obs_(?!prop_|maturity_)")
_NEEDLESS = re.compile(
    r"end_of_data_file|n_iter_\w+|nages\w*|agebins_\w+|nlenbins|set_(w_)?Ftune\w*"
    r"|set_log_(dev_(vals_\w+|F_\w+)|F_dev_\w+)"
)
"""Sizes, grids, and the starts and bounds of deviations, none of which the fit here needs."""


def model_name(folder: Path) -> str:
    """An imported model is named for its folder."""
    return re.sub(r"[^\w .-]", "_", folder.resolve().name, flags=re.ASCII)


def draft_model(inputs: Inputs, folder: Path) -> Study:
    """Write the tables, and a draft that rests on the data file and clues in the template."""
    path, draft = folder / "model.toml", _frame(inputs, model_name(folder))
    tables = observations.tables(inputs)
    _fill(draft, inputs, tables)
    unused = {
        item.name: inline(item.values.tolist()) if item.values.size <= 10 else "(an array)"
        for name, item in inputs.items.items()
        if name not in inputs.taken and not _NEEDLESS.fullmatch(name)
    }
    if dropped := [name for name in unused if _OBSERVED.match(inputs.key(name))]:
        draft.put("", not_imported=dropped)
    if unused:
        question = f"{len(unused)} inputs have no place in the draft, and are listed at its end"
        draft.ask("", "unused inputs", None, f"{question}; does the template use any of them?")
    files = {path: _text(draft, unused)} | {
        path.parent / "tables" / f"{name}.csv": observations.as_csv(table)
        for name, table in tables.items()
    }
    write_new(files)
    try:
        model = Model(read_specification(path, None, {}))
    except InputError as error:
        cause = f"{error.cause.rstrip('.')}. The draft and tables are written; mend this by hand"
        raise InputError(error.source, error.place, cause) from None
    questions = list(draft.questions.values())
    lines = [
        f"Wrote {path} and {len(tables)} tables.",
        f"The data file does not hold these {len(questions)} settings. Check each against the "
        "template, then run verify:",
        *(f"  {MARK} {question.key}: {question}" for question in questions),
    ]
    listed = {
        "confirm": pd.DataFrame(questions, columns=["key", "question", "template_line"]),
        "unused": pd.DataFrame(unused.items(), columns=["input", "value"]),
    }
    return Study.of(model, "import", "Import", listed, lines=lines, facts={"model": str(path)})


def _frame(inputs: Inputs, name: str) -> Draft:
    """A draft with its years and ages."""
    years, ages = [inputs.scalar("styr"), inputs.scalar("endyr")], inputs.array("agebins", None)
    if not 0 < years[1] - years[0] < MAX_YEARS or not 0 < years[0] < 10_000:
        raise inputs.error("endyr", f"{years[0]:g} to {years[1]:g} cannot be a model's years")
    if len(ages) > MAX_AGES:
        raise inputs.error("agebins", f"past the limit of {MAX_AGES} ages")
    if len(inputs.suffixes("obs_")) + len(inputs.suffixes("set_selpar_")) / 4 > MAX_SERIES:
        raise inputs.error("", f"past the limit of {MAX_SERIES} series and curves")
    draft = Draft()
    draft.put("", format=FORMAT, name=name, data="tables", years=years, ages=[ages[0], ages[-1]])
    draft.put("", caveat="Imported draft: its settings are not yet confirmed.")
    return draft


def _fill(draft: Draft, inputs: Inputs, tables: dict[str, pd.DataFrame]) -> None:
    parameters = Parameters(inputs)
    draft_biology.growth(draft, inputs, parameters)
    draft_biology.natural_mortality(draft, inputs, parameters)
    draft_biology.spawning(draft, inputs)
    draft_biology.recruitment(draft, inputs, parameters)
    draft.put("initial")
    sources = Sources(draft, inputs, parameters, Selectivity(draft, inputs, parameters))
    draft_biology.initial(draft, inputs, parameters)
    sources.removals(tables["removals"])
    sources.indices()
    sources.compositions(tables)
    sources.likelihood()
    sources.benchmarks()
    line = inputs.line(inputs.search(r"=neg_log_prior\("))
    question = "the draft has the priors that the template is seen to add; are those all?"
    if not parameters.priors:
        question = "the draft has every prior that a row declares; does the template add each?"
    if parameters.idle_priors:
        question += f" Declared but left out: {', '.join(parameters.idle_priors)}"
    draft.ask("", "priors", None, question, line)
    for name, item in inputs.items.items():
        held = name.startswith("set_log_dev_") and item.values.shape == (3,) and item.values[2] <= 0
        starts = inputs.items.get(name.replace("_dev_", "_dev_vals_"))
        if held and ("_F_" in name or (starts and starts.values.any())):
            question = "ADMB holds these deviations at given values, which a model file cannot do"
            draft.ask("", item.name, None, question)
    for key, names, question in (
        ("bounds", parameters.from_template, "are bounds and phases read rightly for"),
        ("fixed", parameters.assumed_fixed, "the template shows no bounds, so are these fixed:"),
    ):
        if names:
            draft.ask("", key, None, f"{question} {', '.join(names)}?")


def _text(draft: Draft, unused: dict[str, str]) -> str:
    head = (
        f"A draft from bam-pymc import. Each {MARK} marks what only the template can settle. "
        "Check them, run bam-pymc verify, and then remove the marks and the caveat."
    )
    tail = ["", "# Inputs of the data file that have no place above:"] if unused else []
    tail += [line for name, value in unused.items() for line in comment(f"{name} = {value}")]
    return "\n".join([*comment(head), "", draft.text().rstrip(), *tail]) + "\n"
