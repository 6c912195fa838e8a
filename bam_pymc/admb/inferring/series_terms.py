"""The CVs, weights and small constant that give each series its component of the objective."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_pymc.admb.inferring.likeness import PRINTED, by_name, close, factor, rounded
from bam_pymc.admb.inferring.state import Series, State
from bam_pymc.equations.lognormal import log_error, log_sd, squared

EPSILONS = (1e-5, 1e-4, 1e-3, 1e-6, 0.0)


class _Reading(NamedTuple):
    miss: float
    cv: np.ndarray
    weight: float
    multiplier: float
    term: str


def infer(state: State) -> None:
    stated = stated_epsilons(state, "lk_lognormal")
    options = list(itertools.product((False, True), dict.fromkeys([*stated, *EPSILONS])))
    choices = [list(_choices(state, series)) for series in state.series]
    tried = [
        [_best(state, s, c, *option) for s, c in zip(state.series, choices, strict=True)]
        for option in options
    ]
    misses = [sum(min(reading.miss, 1e3) for reading in readings) for readings in tried]
    chosen = next(i for i, miss in enumerate(misses) if miss <= min(misses) + 1)
    cv_as_sd, epsilon = options[chosen]
    state.put("likelihood", lognormal_epsilon=epsilon, cv_as_sd=cv_as_sd or None)
    frames: dict[str, list[pd.DataFrame]] = {}
    for series, (miss, cv, weight, multiplier, term) in zip(
        state.series, tried[chosen], strict=True
    ):
        state.terms[term] = series.table
        keys = {"weight": weight, "multiplier": multiplier}
        state.put(series.table, **{key: value for key, value in keys.items() if value != 1})
        if miss > 10:
            text = "no CVs or weight reproduce its component of the objective"
            state.draft.ask(series.table, "weight", None, text)
        rows = series.rows.assign(cv=cv[series.rows.index])
        frames.setdefault("indices" if series.code == "U" else "removals", []).append(rows)
    state.tables |= {name: pd.concat(rows) for name, rows in frames.items()}


def stated_epsilons(state: State, function: str) -> list[float]:
    """The small constant that one of the template's functions declares, if it does."""
    inputs = state.evidence.inputs
    texts = re.findall(r"small_number=([^;]{1,30});", inputs.function(function)) if inputs else []
    return [value for text in texts if inputs and (value := inputs.value(text)) is not None]


def _choices(state: State, series: Series) -> Iterator[tuple[np.ndarray, float]]:
    """The CVs and the weight that a series may have, the likeliest first."""
    evidence, code, label = state.evidence, series.code, series.label
    fitted = series.observed > 0
    weight = evidence.term(f"w.{code}.{label}", f"w.I.{label}" if code == "U" else f"w.{code}")
    weight = 1.0 if weight is None else weight
    given = dict(evidence.series())
    for name, values in evidence.arrays(int(fitted.sum())).items():
        if name not in given:
            given[name] = np.full(len(fitted), np.nan)
            given[name][fitted] = values
    named = [n for n in by_name(given, f"obs.cv.{code}.{label}") if "cv" in n.lower()]
    listed = [given[name] for name in named if (given[name][fitted] > 0).all()]
    printed = []
    for name in by_name(evidence.labels(r"cv\.(.+)"), f"{code}.{label}"):
        if ((values := evidence.or_zeros(f"cv.{name}"))[fitted] > 0).all():
            printed.append(np.where(fitted, values, np.nan))
    for values in printed:
        for cv in (values * weight, values, values * np.sqrt(weight)):
            if weight:
                yield next((own for own in listed if close(own, cv, 2 * PRINTED)), cv), weight
        for own in listed:
            if ratio := factor(values, np.where(fitted, own, np.nan)):
                yield own, weight and rounded(ratio)
    for own in listed:
        yield own, weight
    yield np.full(len(fitted), 0.1), weight


def _best(state: State, series: Series, choices: list, cv_as_sd: bool, epsilon: float) -> _Reading:
    """The first choice that gives the component. ``miss`` is in units of the run's rounding."""
    evidence, code, fitted = state.evidence, series.code, series.observed > 0
    codes = {"U": "[UI]", "D": "[DB]"}.get(code, code)
    terms = evidence.labels(rf"lk\.{codes}\.(?!RW\.)(.+)(?<!RWq)", "like")
    own = evidence.run.key("like", [f"lk.{c}.{series.label}" for c in codes.strip("[]")])
    residuals = log_error(series.observed, series.predicted, epsilon)[fitted]
    best = _Reading(np.inf, choices[0][0], choices[0][1] or 1.0, 1.0, own or "")
    if not choices[0][1]:
        return best._replace(miss=0.0, multiplier=0.0)
    for (cv, weight), name in itertools.product(choices, [own] if own else terms.values()):
        sd = log_sd(cv[fitted], weight, cv_as_sd)
        ours = squared(residuals, sd).sum()
        noise = (PRINTED * (np.abs(residuals) + PRINTED) / sd**2).sum() + PRINTED * ours
        stated = evidence.term(f"w{name.removeprefix('lk')}.mult")
        multiplier = 1.0 if stated is None else stated
        for shown in (1.0, multiplier):
            miss = abs(ours * shown - (evidence.term(name) or 0.0)) / noise
            if max(miss, 1.0) < max(best.miss, 1.0):
                best = _Reading(miss, cv, weight, multiplier, name)
        if best.miss <= 1:
            break
    return best
