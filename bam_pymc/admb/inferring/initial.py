"""The initial F: its rule, its streams and its parameter."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from bam_pymc.admb.inferring.estimates import Known
from bam_pymc.admb.inferring.likeness import CLOSE, close, factor, rounded
from bam_pymc.admb.inferring.state import FleetOrSurvey, State

TABLE = "initial"
MOST_TRIALS = 20_000


class _Term(NamedTuple):
    """A stream's early F, as a model file names it. ``odd`` counts what is unusual in it."""

    entry: Any
    f: float
    odd: int


def infer(state: State) -> None:
    evidence = state.evidence
    deviations = evidence.by_age("log.Nage.dev", section="parm.avec")
    if deviations is not None and np.nan_to_num(deviations).any():
        weight = evidence.term("w.Nage.init")
        state.put(TABLE, deviations=True, deviation_weight=None if weight == 1 else weight)
    target = evidence.by_age("F.initial")
    if (z := evidence.by_age("Z.initial")) is not None:
        # Some templates report F before its multiplier. Z shows that, but F has more digits.
        f = z - state.m[0]
        target = f if target is None else target * f.sum() / max(target.sum(), 1e-300)
    if target is None:
        survival = evidence.numbers[0, 0, 1:-1] / evidence.numbers[0, 0, :-2]
        target = np.append(-np.log(survival) - state.m[0, :-2], [np.nan, np.nan])
    if np.nanmax(np.abs(target)) < 1e-6:
        state.draft.settled(TABLE, "the run's initial F, which is zero")
        return
    found = [*_by_curve(state, target)]
    for years in (3, 1, 2, 4, 5):
        found += _by_streams(state, target, years)
        if any(rank < 3 for rank, _ in found):
            break
    if found:
        state.put(TABLE, **min(found, key=lambda each: each[0])[1])
        state.draft.settled(TABLE, "the run's initial F at age, and each stream's early F")
        return
    apical = float(np.nanmax(target))
    level = next((each for each in _levels(state) if close(_value(each), apical)), apical)
    shape = np.nan_to_num(target / np.nanmax(target), nan=1.0).clip(0, 1)
    listed = [c[0, 0] for c in evidence.given_curves if close(c[0, 0] * apical, target, 1e-4)]
    shape = listed[0] if listed else shape
    values = {int(age): rounded(v) for age, v in zip(evidence.ages, shape, strict=True)}
    state.put("selectivity.initial", form="at_age", values=values)
    state.put(TABLE, rule="selectivity", selectivity="initial", f=level)
    if listed:
        state.draft.settled(TABLE, "the run's initial F at age, and a curve in the data file")
    else:
        state.draft.ask(TABLE, "rule", None, "no rule gives the run's initial F, so it is copied")


def _levels(state: State) -> list[Known | float]:
    """What may be the initial F or its multiplier."""
    named = state.estimates.named("f.*init|init.*f|fhist")
    rest = [k for k in state.estimates if k.estimated and not k.place and not k.named("avgf")]
    stated = state.evidence.scalars("F_?(init|hist)").values()
    levels: list[Known | float] = [*dict.fromkeys([*named, *rest]), *stated]
    return [level for level in levels if _value(level) > 0]


def _value(level: Known | float) -> float:
    return level.value if isinstance(level, Known) else level


def _by_curve(state: State, target: np.ndarray) -> Iterator[tuple[float, dict]]:
    for stream in state.streams + state.indices:
        name = state.curve_names[stream.table][0]
        if level := factor(_first_curve(stream), target):
            keys = {"rule": "selectivity", "selectivity": name}
            same = [each for each in _levels(state) if close(_value(each), level)]
            yield (0, keys | {"f": same[0]}) if same else (20, keys | {"f": rounded(level)})


def _first_curve(stream: FleetOrSurvey) -> np.ndarray:
    return stream.selectivity[0, stream.used.argmax()]


def _terms(state: State, years: int) -> dict[str, list[_Term]]:
    """Each stream's own early F, and then each way in which a template has mixed streams up."""
    logs = {}
    for stream, series in zip(state.streams, state.series, strict=False):
        logs[stream.table] = np.log(stream.f[(series.observed > 0) & (stream.f > 0)])
    mean = {name: values.mean() for name, values in logs.items()}
    early = {name: values[:years].mean() - mean[name] for name, values in logs.items()}
    found = {}
    for name in logs:
        terms: list[tuple] = [(name, mean[name] + early[name], 0)]
        terms.append(({"stream": name, "whole_series": True}, mean[name], 1))
        for other in [other for other in logs if other != name]:
            terms.append(({"stream": name, "f_from": other}, mean[other] + early[other], 1))
            terms.append(({"stream": name, "deviations_from": other}, mean[name] + early[other], 1))
        found[name] = [_Term(entry, float(np.exp(log)), odd) for entry, log, odd in terms]
    return found


def _sums(choices: list[list[_Term]]) -> Iterator[tuple[_Term, ...]]:
    """Each choice of at most one term from each stream."""
    trials = itertools.product(*([None, *terms] for terms in choices))
    for chosen in itertools.islice(trials, 10 * MOST_TRIALS):
        yield tuple(term for term in chosen if term)


def _by_streams(state: State, target: np.ndarray, years: int) -> Iterator[tuple[float, dict]]:
    """The rules that give the initial F, each ranked by how much is odd in it."""
    terms, known = _terms(state, years), np.isfinite(target)
    curves = {stream.table: _first_curve(stream) for stream in state.streams}
    usual = _sums([each[:1] for each in terms.values()])
    for chosen in itertools.chain(usual, _with_slips(terms, curves, target)):
        names = [t.entry if isinstance(t.entry, str) else t.entry["stream"] for t in chosen]
        pattern = sum((t.f * curves[n] for t, n in zip(chosen, names, strict=True)), 0 * target)
        scale = float(target[known].sum() / pattern[known].sum()) if chosen else np.nan
        if not close(scale * pattern, target, CLOSE / 4):
            continue
        keys = {"streams": [t.entry for t in chosen], "mean_years": None if years == 3 else years}
        odd = sum(term.odd for term in chosen) + (years != 3)
        total = sum(term.f for term in chosen)
        for level in [*_levels(state), 1.0]:
            if close(_value(level), scale):
                yield odd, {"rule": "level", "f": level, **keys}
            if close(_value(level), scale * total):
                yield odd, {"rule": "share", "f": level, **keys}
        for level in _levels(state)[:2]:
            for below in _sums([each[:2] for each in terms.values()]):
                if abs(sum(term.f for term in below) * scale / _value(level) - 1) < CLOSE / 10:
                    share_of = [term.entry for term in below]
                    rank = odd + 1 + sum(term.odd for term in below) / 2
                    yield rank, {"rule": "share", "f": level, **keys, "share_of": share_of}
        yield odd + 10, {"rule": "share", "f": rounded(scale * total), **keys}
        if not odd:
            return


def _with_slips(
    terms: dict[str, list[_Term]], curves: dict[str, np.ndarray], target: np.ndarray
) -> Iterator[tuple[_Term, ...]]:
    """Terms in the proportions that the initial F has of the streams' distinct curves."""
    groups: dict[bytes, list[str]] = {}
    for name, curve in curves.items():
        groups.setdefault(curve.tobytes(), []).append(name)
    known = np.isfinite(target)
    shares, _ = nnls(np.array([curves[g[0]][known] for g in groups.values()]).T, target[known])
    present = [
        (share, list(_sums([terms[name] for name in names]))[1:])
        for share, names in zip(shares, groups.values(), strict=True)
        if share > 1e-4 * shares.max()
    ]
    totals = [np.array([sum(t.f for t in each) for each in sums]) for _, sums in present]
    scales = {
        share / sum(term.f for term in each)
        for share, sums in present
        for each in sums
        if not any(term.odd for term in each)
    }
    for scale in sorted(scales):
        near = [
            [sums[i] for i in np.flatnonzero(np.abs(scale * f - share) < 2e-3 * shares.max())]
            for (share, sums), f in zip(present, totals, strict=True)
        ]
        near = [sorted(each, key=lambda ts: sum(t.odd for t in ts))[:30] for each in near]
        for chosen in itertools.islice(itertools.product(*near), MOST_TRIALS):
            if 0 < sum(term.odd for each in chosen for term in each) <= 3:
                yield tuple(itertools.chain(*chosen))
