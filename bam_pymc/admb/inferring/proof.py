"""A settled model put to the proof, with a short search over what the arrays left open."""

import copy
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bam_pymc.admb.importing.observations import as_csv
from bam_pymc.admb.importing.writer import Draft
from bam_pymc.admb.inferring.state import State
from bam_pymc.admb.verifying.checks import STAGES
from bam_pymc.admb.verifying.verification import compare_with_run
from bam_pymc.model import Model
from bam_pymc.results.study import Study
from bam_pymc.spec.specification import read_specification

_SWITCHES: dict[str, list[tuple[str, str, Any]]] = {
    "benchmarks": [
        ("benchmarks", "weight", "whole"),
        ("benchmarks", "msy_of", "removals"),
        ("benchmarks", "current_mean", "arithmetic"),
        ("benchmarks", "proxy_recruitment", "equilibrium"),
    ],
}
"""By the stage of the first difference, settings that show only in a compiled model's results."""
_SHOWN = (
    *("STREAM.start", "STREAM.end", "STREAM.initial", "STREAM.sources.NAME"),
    *("years", "ages.TABLE", "compositions.NAME.min_n", "recruitment.last_COUNT"),
    *("PARAMETER.fixed_prior", "SETTING.no_effect"),
)
"""The kinds of warning about a reading that the run itself has settled."""


class Trial(NamedTuple):
    draft: Draft
    model: Model
    study: Study

    @property
    def verified(self) -> bool:
        return bool(self.study.facts["verified"])

    @property
    def stage(self) -> str:
        """That of the first difference, or nothing."""
        checks = self.study["verify"]
        return next(iter(checks.loc[~checks["agrees"].astype(bool), "stage"]), "")

    @property
    def rank(self) -> tuple[bool, int, int]:
        differing = int((~self.study["verify"]["agrees"].astype(bool)).sum())
        return self.verified, [*STAGES, ""].index(self.stage), -differing


def files(draft_text: str, state: State, folder: Path) -> dict[Path, str]:
    """The model file and its tables, by path."""
    tables = {folder / "tables" / f"{n}.csv": as_csv(table) for n, table in state.tables.items()}
    return {folder / "model.toml": draft_text} | tables


def load(draft: Draft, state: State) -> Model:
    """The model of a draft."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "tables").mkdir()
        for path, text in files(draft.text(), state, Path(folder)).items():
            path.write_text(text, encoding="utf-8")
        return Model(read_specification(Path(folder) / "model.toml", None, {}))


def prove(state: State) -> Trial:
    """The draft that comes nearest to the run."""
    shown = [notice.key for notice in load(state.draft, state).warnings if notice.kind in _SHOWN]
    state.draft.put("", intended=shown or None)
    best, tried = _trial(state.draft, state), set()
    while not best.verified and best.stage not in tried:
        tried.add(stage := best.stage)
        for draft in _variants(best.draft, state, stage, best.study):
            best = max(best, _trial(draft, state), key=lambda trial: trial.rank)
            if best.stage != stage or best.verified:
                break
    return best


def _trial(draft: Draft, state: State) -> Trial:
    model = load(draft, state)
    return Trial(draft, model, compare_with_run(model, state.evidence.run, None, None))


def _variants(draft: Draft, state: State, stage: str, study: Study) -> Iterator[Draft]:
    for table, key, value in _SWITCHES.get(stage, ()):
        if draft.tables[table].get(key, "whole" if key == "weight" else None) != value:
            changed = copy.deepcopy(draft)
            changed.put(table, **{key: value})
            yield changed
    if stage in ("own fit", ""):
        yield _from_estimates(draft, state, study)


def _from_estimates(draft: Draft, state: State, study: Study) -> Draft:
    """The draft with ADMB's estimates as its start values."""
    copies: dict[int, Any] = {}
    changed = copy.deepcopy(draft, copies)
    for known in state.estimates:
        if known.estimated and id(known.entry) in copies and np.isfinite(known.value):
            entry = copies[id(known.entry)]
            entry["start"] = float(np.clip(known.value + known.shift, *entry["bounds"]))
    for stream in state.streams:
        changed.put(stream.table, log_f_start=round(np.log(stream.f[stream.f > 0]).mean(), 1))
    theirs, *_, ours = study["verify_objective"].iloc[-1, 1:4]
    text = (
        f"they are ADMB's estimates, where the objective is {theirs:.3f}. From the data file's "
        f"this model ends at another minimum, {ours:.3f}; try jitter"
    )
    changed.ask("", "start values", None, text)
    return changed
