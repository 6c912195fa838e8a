"""How alike two arrays, or two names, are."""

import re
from collections.abc import Callable, Iterable
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from bam_pymc.admb.reading.names import plain

CLOSE = 2e-5
"""The relative error of what is worked out from numbers that ADMB printed to seven digits."""
PRINTED = 1e-6
"""The relative error of one such number."""


def gap(ours: Any, theirs: Any) -> float:
    """The largest relative difference, where ADMB has values."""
    ours, theirs = np.broadcast_arrays(np.asarray(ours, float), np.asarray(theirs, float))
    if not (known := np.isfinite(theirs)).any():
        return np.inf
    size = np.maximum(np.abs(theirs[known]), max(1e-6 * np.abs(theirs[known]).max(), 1e-300))
    return float(np.nan_to_num(np.abs(ours[known] - theirs[known]) / size, nan=np.inf).max())


def close(ours: Any, theirs: Any, tolerance: float = CLOSE) -> bool:
    return gap(ours, theirs) <= tolerance


def factor(ours: Any, theirs: Any) -> float | None:
    """The one number that multiplies ours to give ADMB's, if there is one."""
    ratios = np.atleast_1d(np.asarray(theirs, float) / ours)
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    found = float(np.median(ratios)) if ratios.size else None
    return found if found and close(found * np.asarray(ours), theirs) else None


def rounded(value: float, tolerance: float = 3 * PRINTED) -> float:
    """The shortest decimal within a relative tolerance of a number."""
    shorter = (float(f"{value:.{digits}g}") for digits in range(1, 12))
    return next((s for s in shorter if abs(s - value) <= tolerance * abs(value)), float(value))


def windows(values: np.ndarray, target: float, mean: bool = True) -> list[tuple[int, int]]:
    """The first and last places of each run whose mean, or sum, is a target. Closest first."""
    sums = np.concatenate([[0.0], np.cumsum(values)])
    first, last = np.triu_indices(len(values))
    found = (sums[last + 1] - sums[first]) / (last + 1 - first if mean else 1)
    misses = np.abs(found - target)
    order = np.argsort(misses, kind="stable")
    return [(int(first[i]), int(last[i])) for i in order[misses[order] <= 3e-6 * abs(target)]]


def words(name: str) -> list[str]:
    return [word for word in re.split(r"[\W_]+", name.lower()) if word]


def resemblance(one: str, other: str) -> float:
    """From 0 to 2: the words that two names share, and the letters."""
    ours, theirs = set(words(one)), set(words(other))
    shared = len(ours & theirs) / max(len(ours | theirs), 1)
    return shared + SequenceMatcher(None, plain(one), plain(other)).ratio()


def by_name[T](items: Iterable[T], name: str, key: Callable[[T], str] = str) -> list[T]:
    """Candidates, with those whose names are most like a name first."""
    return sorted(items, key=lambda item: -resemblance(key(item), name))


def identifier(label: str) -> str:
    """One of ADMB's labels as a name in a model file."""
    return re.sub(r"\W+", "_", label, flags=re.ASCII).strip("_")[:60] or "unnamed"
