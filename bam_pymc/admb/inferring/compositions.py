"""Whose each composition is, and how it is predicted: its key, old ages, errors and pooling."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.inferring import composition_terms, growth
from bam_pymc.admb.inferring.estimates import Known
from bam_pymc.admb.inferring.likeness import CLOSE, by_name, identifier
from bam_pymc.admb.inferring.removals import weights
from bam_pymc.admb.inferring.state import FleetOrSurvey, Size, State
from bam_pymc.admb.reading.rdat import Matrix

KINDS = {"lcomp": "lengths", "acomp": "ages"}
Pool = tuple[np.ndarray, np.ndarray]
"""Rows of the model's years, and their weights."""


@dataclass
class _Reading:
    """One way to predict a table. ``shares`` are by the model's years and the table's bins."""

    user: FleetOrSurvey
    shares: np.ndarray
    keys: dict[str, Any] = field(default_factory=dict)
    sizes: list[Size] | None = None
    spread: Known | None = None
    errors: np.ndarray | None = None


def infer(state: State) -> None:
    evidence, pools, terms = state.evidence, list(_pools(state)), []
    for code, kind in KINDS.items():
        for label in evidence.labels(rf"{code}\.(.+)\.ob", "comp.mats"):
            observed, predicted = (
                evidence.run.matrix("comp.mats", [f"{code}.{label}.{end}"]) for end in ("ob", "pr")
            )
            if observed is None or predicted is None or observed.shape != predicted.shape:
                continue
            if term := composition_terms.read(state, kind, label, observed, predicted):
                _composition(state, kind, label, predicted[term.fitted], pools)
                source = evidence.source_of(observed.to_numpy())
                state.found_in_data_file(f"compositions.{term.short}", source)
                terms.append(term)
    composition_terms.infer(state, terms)


def _composition(
    state: State, kind: str, label: str, predicted: pd.DataFrame, pools: list[Pool]
) -> None:
    evidence, short = state.evidence, f"{kind}_{identifier(label)}"
    table, target = f"compositions.{short}", predicted.to_numpy()
    own = np.searchsorted(evidence.years, predicted.index).clip(0, len(evidence.years) - 1)
    best: tuple = (np.inf,)
    for reading in _readings(state, kind, label, predicted.columns.to_numpy()):
        shares, index_years = reading.shares, np.flatnonzero(reading.user.used)[: len(own)]
        ways = [shares[own], *(np.broadcast_to(w @ shares[r], target.shape) for r, w in pools)]
        misses = np.nan_to_num(np.abs(np.array(ways) - target).max(axis=-1), nan=1.0)
        chosen = np.where(misses[0] <= CLOSE, 0, misses.argmin(axis=0))
        miss = misses.min(axis=0).max()
        chosen = chosen if miss <= CLOSE else 0 * chosen
        shifted = reading.user.timing is not None and len(index_years) == len(own)
        if miss > CLOSE and shifted and np.abs(shares[index_years] - target).max() <= CLOSE:
            miss, reading.keys["predicted_years"] = 0.0, "index"
        if miss < best[0]:
            best = (miss, reading, chosen)
        if miss <= CLOSE / 5:
            break
    miss, reading, chosen = best
    user, used = reading.user, np.zeros(len(evidence.years), bool)
    used[own[chosen == 0]] = True
    for year, way in zip(predicted.index[chosen > 0], chosen[chosen > 0], strict=True):
        rows, shares = pools[way - 1]
        used[rows] = True
        pool = {"table": short, "row_year": year, "year": evidence.years[rows], "weight": shares}
        state.tables["pooling"] = pd.concat([state.tables.get("pooling"), pd.DataFrame(pool)])
    if user not in state.streams + state.indices:
        state.indices.append(user)
        timing = None if user.timing == 0.5 else user.timing
        state.put(user.table, selectivity="", timing=timing, fitted=False)
    user.used = user.used | used
    state.put(table, of=user.table, **reading.keys)
    if reading.sizes:
        state.put(table, growth=_growth(state, kind, reading, used))
    if reading.errors is not None:
        errors = pd.DataFrame(reading.errors, columns=[f"{age:g}" for age in evidence.ages])
        state.tables["ageing_error"] = errors.assign(age=evidence.ages)[["age", *errors.columns]]
    if "predicted_years" in reading.keys:
        text = "its rows are predicted from the index's years, which looks like a slip; keep it?"
        state.draft.ask(table, "predicted_years", None, text)
    if miss <= 5 * CLOSE:
        state.draft.settled(table, "its predictions, and its component of the objective")
    else:
        state.draft.ask(table, "of", None, "no source, key or pooling reproduces its predictions")


def _growth(state: State, kind: str, reading: _Reading, used: np.ndarray) -> Any:
    """The curves by year, each with the CV of length that was found for it."""
    names = [""] * len(used)
    for row in np.flatnonzero(used):
        size = (reading.sizes or [])[row]
        spread = (reading.spread or size.spread) if kind == "lengths" else None
        names[row] = state.use((spread and size.parent) or size, spread)
    return state.evidence.periods(names, used)


def _pools(state: State) -> Iterator[Pool]:
    """Each list of years in the data file, with each list of weights that follows it."""
    evidence = state.evidence
    items = [item.values for item in evidence.given.values()]
    for place, years in enumerate(items):
        if years.ndim == 1 and years.size > 1 and np.isin(years, evidence.years).all():
            rows = np.searchsorted(evidence.years, years)
            for shares in [*items[place + 1 : place + 4], np.ones(years.size)]:
                if shares.shape == years.shape and shares.min() >= 0 and shares.any():
                    yield rows, shares / shares.sum()


def _fleets_and_surveys(state: State, label: str) -> list[FleetOrSurvey]:
    """The streams and indices, and a survey with no index for each of the run's curves."""
    evidence, known = state.evidence, state.streams + state.indices
    table = f"indices.{identifier(label)}"
    table += "_survey" * any(user.table == table for user in known)
    sizes, never = [state.population] * len(evidence.years), np.zeros(len(evidence.years), bool)
    surveys = [
        FleetOrSurvey(table, label, evidence.curves[name], sizes, never, timing)
        for timing in (0.5, 0.0)
        for name in by_name(evidence.curves, label)[:3]
    ]
    return by_name(known, label, lambda user: user.label) + surveys


def _readings(state: State, kind: str, label: str, bins: np.ndarray) -> Iterator[_Reading]:
    evidence, keys = state.evidence, {}
    for user in _fleets_and_surveys(state, label):
        fish = evidence.mean_numbers if user.timing is None else evidence.at(user.timing)
        if kind == "ages":
            yield from _ages(state, user, fish * user.selectivity, bins)
            continue
        sample = (fish * user.selectivity).sum(axis=0)
        sample = sample / sample.sum(axis=-1, keepdims=True)
        curves = [size for size in state.sizes if size.lengths is not None and not size.parent]
        growths = [user.growth, *([size] * len(sample) for size in curves)]
        growths += [stream.growth for stream in state.streams if len(set(stream.growth)) > 1]
        for spread, sizes in itertools.product(
            [None, *state.estimates.named("cv(?!t|id)")], growths
        ):
            lengths = np.full((len(sample), len(state.bins)), np.nan)
            for size in dict.fromkeys(sizes):
                if size.lengths is not None and (cv := spread or size.spread):
                    if (size, cv) not in keys:
                        keys[size, cv] = growth.key(state, size.lengths, cv.value)
                    rows = [each is size for each in sizes]
                    lengths[rows] = np.einsum("ya,yab->yb", sample[rows], keys[size, cv][rows])
            yield _Reading(user, _fold(lengths, state.bins, bins), {}, sizes, spread)


def _ages(
    state: State, user: FleetOrSurvey, sample: np.ndarray, bins: np.ndarray
) -> Iterator[_Reading]:
    evidence = state.evidence
    count = len(evidence.ages)
    printed = evidence.run.find("age.error", ["error.mat"])
    matrices = list(evidence.arrays(count, count).values())
    matrices += [printed.values] if isinstance(printed, Matrix) else []
    matrices = [m for m in matrices if m.shape == (count, count) and (m != np.eye(count)).any()]
    heavy = [[s] * len(evidence.years) for s in state.sizes if s.weights is not None]
    for sizes, errors in itertools.product([None, user.growth, *heavy], [None, *matrices]):
        ages = (sample * (weights(sizes) if sizes else 1.0)).sum(axis=0)
        ages = ages / ages.sum(axis=-1, keepdims=True)
        ages = ages if errors is None else ages @ errors.T
        keys = {"proportions_of": "weight"} if sizes else {}
        keys |= {} if errors is None else {"ageing_error": "ageing_error"}
        yield _Reading(user, _fold(ages, evidence.ages, bins), dict(keys), sizes, None, errors)
        if len(bins) < count:
            dropped = _fold(ages, evidence.ages, bins, upper=False)
            yield _Reading(user, dropped, keys | {"old_ages": "drop"}, sizes, None, errors)


def _fold(values: np.ndarray, grid: np.ndarray, bins: np.ndarray, upper: bool = True) -> np.ndarray:
    places = np.searchsorted(bins, grid)
    places = places.clip(0, len(bins) - 1) if upper else places
    return values @ (places[:, None] == np.arange(len(bins)))
