"""The stages of inferring a model from a run, in causal order."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.inferring import (
    benchmarks,
    compositions,
    growth,
    indices,
    initial,
    priors,
    recruitment,
    removals,
    selectivity,
    series_terms,
    spawning,
    total,
)
from bam_pymc.admb.inferring.evidence import Evidence
from bam_pymc.admb.inferring.state import State
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.run import Run
from bam_pymc.errors import InputError
from bam_pymc.spec.sections.settings import FORMAT

STAGES = (
    growth,
    spawning,
    recruitment,
    removals,
    indices,
    series_terms,
    compositions,
    selectivity,
    initial,
    priors,
    total,
    benchmarks,
)
_ORDER = (
    *("", "yearly", "weight_length", "growth", "length_key", "natural_mortality", "spawning"),
    *("recruitment", "initial", "selectivity", "landings", "discards", "indices", "compositions"),
    *("likelihood", "benchmarks", "extra"),
)


def infer(
    run: Run, inputs: Inputs | None, name: str, advance: Callable[[], None] = lambda: None
) -> State:
    """The model file and tables that reproduce a run, as far as any setting does."""
    with np.errstate(all="ignore"):
        state = State(evidence := Evidence(run, inputs))
        years, ages = evidence.years[[0, -1]].tolist(), evidence.ages[[0, -1]].tolist()
        state.put("", format=FORMAT, name=name, data="tables", years=years, ages=ages)
        state.put("", sexes=2 if len(evidence.sexes) == 2 else None)
        for stage in STAGES:
            try:
                stage.infer(state)
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                what = stage.__name__.rpartition(".")[2].replace("_", " ")
                cause = (
                    f"its arrays are not laid out as BAM's are ({type(error).__name__}: {error})"
                )
                raise InputError(run.source, what, cause) from error
            advance()
    if evidence.fish != 1:
        text = f"the run's weights are in grams; does it count fish in units of {evidence.fish:g}?"
        state.draft.ask("recruitment", "log_r0", None, text)
    state.tables["life_history"] = pd.DataFrame({"age": evidence.ages, **state.life_history})
    tables = state.draft.tables
    for table in sorted(tables, key=lambda table: _ORDER.index(table.partition(".")[0])):
        tables[table] = {key: _tidy(value) for key, value in tables.pop(table).items()}
    return state


def _tidy(value: Any) -> Any:
    """A fixed parameter that has no prior is written as a number."""
    if not isinstance(value, dict):
        return value
    if value.keys() == {"start", "fixed"}:
        return value["start"]
    if "start" in value:
        return value
    return {key: _tidy(item) for key, item in value.items()}
