"""Selectivity given age by age, perhaps with a tail from a size limit or a half Gaussian."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from bam_pymc.admb.inferring import growth
from bam_pymc.admb.inferring.estimates import Known
from bam_pymc.admb.inferring.forms import TOLERANCE, Forms, Keys
from bam_pymc.admb.inferring.likeness import CLOSE, rounded
from bam_pymc.admb.inferring.state import Size, State


def _under(size: Size, spread: Known, limits: np.ndarray) -> np.ndarray:
    shares = growth.below(np.asarray(size.lengths)[-1], spread.value, np.append(0.0, limits))
    return shares[:, 1:] - shares[:, :1]


def under_limit(size: Size, spread: Known, limit: float) -> np.ndarray:
    """The share of each age that is shorter than a size limit."""
    return _under(size, spread, np.array([limit]))[:, 0]


def with_tail(state: State, forms: Forms, row: np.ndarray) -> Keys | None:
    """A curve whose older ages follow a rule, and whose younger ages are listed."""
    ages = state.evidence.ages
    for size, spread, limit, count in _size_limits(state, row):
        tail = {"size_limit": limit, "growth": state.use(size, spread)}
        return {"form": "at_age", **listed(state, forms, row[:count], every=True), **tail}
    peak = int(row.argmax())
    older = np.flatnonzero((ages > ages[peak]) & (row > 1e-30) & (row < 1))
    if row[peak] == 1 and older.size > 1:
        sigma = float(np.median((ages - ages[peak])[older] / np.sqrt(-np.log(row[older]))))
        tail = np.exp(-(((ages - ages[peak]) / sigma) ** 2))
        if np.abs(tail - row)[peak:].max() <= TOLERANCE:
            dome = {"peak_age": int(ages[peak]), "descent_sigma": forms.nearest(sigma, 2e-5)}
            return {"form": "half_gaussian", **listed(state, forms, row[:peak], every=True), **dome}
    return None


def _size_limits(state: State, row: np.ndarray) -> Iterator[tuple[Size, Known, float, int]]:
    """Each curve and limit that gives a tail, with how many ages come before that tail."""
    partial = np.flatnonzero((row > 1e-12) & (row < 1 - 1e-3))
    sizes = [size for size in state.sizes if size.lengths is not None and not size.parent]
    pairs = [(size, size.spread) for size in sizes if size.spread]
    pairs += itertools.product(sizes, state.estimates.named("lencv|cvlen"))
    for (size, spread), place in itertools.product(pairs, partial[-3:]):
        limits = np.linspace(0, 3 * np.asarray(size.lengths).max(), 3001)[1:]
        for _ in range(3):  # a finer grid about the last one's answer
            shares = _under(size, spread, limits)[place]
            near = min(max(int(np.searchsorted(shares, row[place])), 1), len(limits) - 1)
            limits = np.linspace(limits[near - 1], limits[near], 200)
        limit = rounded(state.evidence.exact_number(float(limits.mean())), CLOSE)
        agrees = np.isclose(under_limit(size, spread, limit), row, 1e-3, 1e-13)
        agrees &= np.abs(under_limit(size, spread, limit) - row) <= TOLERANCE
        # A listed 1 may be all but the share under the limit, so the first such is kept as listed.
        before = np.append(np.flatnonzero(~agrees), np.flatnonzero(row == 1)[:1])
        count = int(before.max(initial=-1)) + 1
        if (partial >= count).sum() > 1:
            yield size, spread, limit, count


def listed(state: State, forms: Forms, values: np.ndarray, every: bool = False) -> Keys:
    """Values by age. One that is the inverse logit of a parameter is that parameter."""
    keys: Keys = {"values": {}, "logits": {}}
    typed = state.evidence.typed
    for place, value in enumerate(values):
        age = int(state.evidence.ages[place])
        last = every and place == len(values) - 1
        if place and value == values[place - 1] and not last:
            continue
        near = [k for k in forms.knowns if abs(expit(k.value) - value) <= 1e-6 * min(value, 0.5)]
        near = [k for k in near if k.estimated or k.named("logit")] if 0 < value < 1 else []
        same = [k for k in forms.knowns if k.estimated and abs(k.value - value) <= 1e-6 * value]
        if near and not typed(value):
            keys["logits"][age] = min(near, key=lambda known: not known.estimated)
        elif same and not typed(value):
            keys["values"][age] = same[0]
        elif typed(value) or not 0 < value < 1 or not state.evidence.given:
            keys["values"][age] = float(value)
        else:
            keys["logits"][age] = round(float(logit(value)), 6)
    return {key: found for key, found in keys.items() if found}
