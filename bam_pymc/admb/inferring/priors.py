"""Which priors the objective adds: those whose terms sum to the run's component."""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bam_pymc.admb.importing.parameters import PRIOR_FAMILIES, as_prior
from bam_pymc.admb.inferring.estimates import Known
from bam_pymc.admb.inferring.likeness import identifier, rounded
from bam_pymc.admb.inferring.state import State
from bam_pymc.families.priors import FAMILIES
from bam_pymc.families.priors.base import variance_of

TOLERANCE = 2e-4
_ARGUMENT = r"([^,;]{1,100})"
_ADDED = rf"=neg_log_prior\({_ARGUMENT},{_ARGUMENT},{_ARGUMENT},{_ARGUMENT}\);"


class _Prior(NamedTuple):
    """A prior on a parameter, or on a constant if there is none. ``term`` is at ADMB's value."""

    name: str
    known: Known | None
    value: float
    keys: dict[str, Any]
    term: float


def infer(state: State) -> None:
    declared = [_prior(known.name, known, known.value, known.row[4:]) for known in state.estimates]
    possible, stated = list(filter(None, declared)), _in_template(state)
    target = state.evidence.term("lk.priors")
    used = [prior for prior in possible if prior.known and prior.known.place]
    starts = [stated] if stated else []
    starts += [possible, used, [p for p in used if p.known and p.known.estimated], []]
    chosen = starts[0] if target is None else _nearest(starts, possible, target)
    if chosen is None or target is None:
        chosen = starts[0]
        if chosen or target:
            text = "no set of them gives the run's component, so these are the template's"
            state.draft.ask("", "priors", None, text)
    for prior in _merged(chosen):
        known = prior.known
        if known and known.place and "prior" not in known.entry:
            shifted = {"mean": prior.keys["mean"] + known.shift} if known.shift else {}
            if shifted and "cv" in prior.keys:
                shifted["variance"] = (prior.keys.pop("cv") * prior.keys["mean"]) ** 2
            known.entry["prior"] = prior.keys | shifted
        else:
            name = identifier(prior.name)
            name += "_again" * (name in state.draft.tables.get("extra", {}))
            entry = {"start": prior.value, "fixed": True, "prior": prior.keys}
            state.draft.put("extra", **{name: entry})
            state.draft.settled("extra", "the priors' component; these only add a constant to it")


def _merged(priors: list[_Prior]) -> list[_Prior]:
    """Two normal priors on one parameter multiply to a narrower one, and a constant."""
    found: list[_Prior] = []
    for prior in priors:
        twin = next((p for p in found if p.known and p.known is prior.known), None)
        if twin is None or not twin.keys["dist"] == prior.keys["dist"] == "normal":
            found.append(prior)
            continue
        (m1, v1), (m2, v2) = ((p.keys["mean"], variance_of(p.keys)) for p in (twin, prior))
        mean, variance = (m1 * v2 + m2 * v1) / (v1 + v2), v1 * v2 / (v1 + v2)
        keys = {
            "dist": "normal",
            "mean": rounded(mean, 1e-12),
            "variance": rounded(variance, 1e-12),
        }
        found[found.index(twin)] = twin._replace(keys=keys)
        rest = {"dist": "normal", "mean": m2, "variance": rounded(v1 + v2, 1e-12)}
        found.append(_Prior(f"{prior.name}_repeated", None, m1, rest, 0.0))
    return found


def _prior(name: str, known: Known | None, value: float, row: Any) -> _Prior | None:
    if row[2] not in PRIOR_FAMILIES or not np.isfinite(value):
        return None
    keys = as_prior(*map(float, row))
    try:
        law = FAMILIES[keys["dist"]]({k: v for k, v in keys.items() if k != "dist"})
    except (ValueError, ArithmeticError):
        return None
    first, second = law.shape
    density = {
        "normal": lambda: stats.norm.logpdf(value, first, second),
        "lognormal": lambda: stats.lognorm.logpdf(value, second, scale=np.exp(first)),
        "beta": lambda: stats.beta.logpdf(value, first, second),
    }[keys["dist"]]()
    return _Prior(name, known, value, keys, float(-density - law.omitted))


def _in_template(state: State) -> list[_Prior]:
    """The priors that the template's text is seen to add."""
    if not (inputs := state.evidence.inputs):
        return []
    code = inputs.code.replace("\n", "")
    starts = dict(re.findall(r"\b(\w{1,100})=(set_\w++)(?:\(1\))?;", inputs.code))
    by_row, found = {known.declared: known for known in state.estimates}, list[_Prior]()
    for variable, *arguments in re.findall(_ADDED, code):
        row = [inputs.value(text) for text in arguments]
        names = [f"set_{variable}", starts.get(variable), arguments[0].removesuffix("(5)")]
        known = next((by_row[name] for name in names if name and name in by_row), None)
        value = known.value if known else inputs.value(starts.get(variable, variable))
        if known and None in row:
            row = list(known.row[4:])
        if known and np.isnan(known.value):  # nothing else bears on it, so it is at the peak
            value = row[0]
        if value is not None and None not in row:
            found += filter(None, [_prior(variable, known, value, row)])
    return found


def _nearest(starts: list[list[_Prior]], possible: list[_Prior], target: float) -> list | None:
    """The set that is fewest changes from a likely one and sums to the target."""
    for changes, start in itertools.product(range(4), starts):
        have = {prior.known for prior in start}
        moves = [*start, *(prior for prior in possible if prior.known not in have)]
        steps = np.array([-p.term if i < len(start) else p.term for i, p in enumerate(moves)])
        lacking = target - sum(prior.term for prior in start)
        if changes > len(moves) or (changes == 3 and start is not starts[0]):
            continue
        picks = np.array(list(itertools.combinations(range(len(moves)), changes)), int)
        misses = np.abs(steps[picks].sum(axis=1) - lacking)
        # The more sets there are to choose from, the closer one must come to be believed.
        if misses.min() <= (10 * TOLERANCE if not changes else TOLERANCE / changes):
            moved = set(picks[misses.argmin()].tolist())
            return [p for i, p in enumerate(moves) if (i < len(start)) != (i in moved)]
    return None
