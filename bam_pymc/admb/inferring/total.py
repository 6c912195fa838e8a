"""Sources whose components the run reports and yet leaves out of its total."""

import itertools

from bam_pymc.admb.inferring.likeness import PRINTED
from bam_pymc.admb.inferring.state import State

_WEIGHTS = {
    "Nage.init": "w.Nage.init",
    "SRfit": "w.R",
    "SRearly": "w.R.init",
    "SRend": "w.R.end",
}


def infer(state: State) -> None:
    evidence, parts = state.evidence, {}
    for label, name in evidence.labels(r"lk\.(?!total|unwgt)(.+)", "like").items():
        weight = evidence.term(_WEIGHTS.get(label, f"w.{label}.mult"))
        parts[name] = (evidence.term(name) or 0.0) * (1.0 if weight is None else weight)
    excess = sum(parts.values()) - evidence.run.objective
    rounding = 1e-3 + PRINTED * sum(map(abs, parts.values()))
    sources = [name for name in state.terms if abs(parts.get(name, 0.0)) > 10 * rounding]
    for count in range(3):
        for names in itertools.combinations(sources, count):
            if abs(sum(parts[name] for name in names) - excess) <= rounding:
                text = "the run reports its component, but leaves that out of the total; remove it?"
                for name in names:
                    state.draft.ask(state.terms[name], "multiplier", 0, text)
                return
