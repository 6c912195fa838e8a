"""The parametric form, and those of ADMB's parameters, that give one selectivity curve."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from bam_pymc.admb.inferring.estimates import Known
from bam_pymc.admb.inferring.likeness import rounded, words
from bam_pymc.admb.reading.names import selectivity_parameter
from bam_pymc.equations import selectivity as shapes

TOLERANCE = 1e-5
LEAST = 1e-7
NEIGHBOURS = 6
"""A curve's parameters are first looked for among this many that follow one another."""
Keys = dict[str, Any]


FORMS: dict[str, tuple[Callable[..., np.ndarray], tuple[str, ...]]] = {
    "logistic": (shapes.logistic, ("a50", "slope")),
    "double_logistic": (
        shapes.double_logistic,
        ("a50", "slope", "descent_offset", "descent_slope"),
    ),
    "logistic_exponential": (
        shapes.logistic_exponential,
        ("a50", "slope", "descent_sigma", "peak_age"),
    ),
    "joined_logistic": (
        shapes.joined_logistic,
        ("a50", "slope", "peak_age", "descent_a50", "descent_slope", "floor"),
    ),
}


def stem(known: Known) -> str:
    """The name of the curve that a parameter is named for."""
    found = selectivity_parameter(known.name)
    return found[0] if found else "_".join(words(known.name)[2:]) or known.name


def _endings(ages: np.ndarray, row: np.ndarray) -> Iterator[tuple[Keys, int]]:
    """Each way to read a curve's tail: its keys, and how many ages the form itself must give."""
    yield {}, len(row)
    flat = int(np.flatnonzero(np.append(True, np.diff(row) != 0))[-1])
    if 0 < flat < len(row) - 1:
        peaked = row[flat] == row.max() == 1
        yield ({"flat_after_peak": True} if peaked else {"flat_after": int(ages[flat])}), flat + 1


class Forms:
    """The curves that ADMB's parameters give, in each form and in each order."""

    def __init__(self, ages: np.ndarray, knowns: list[Known]) -> None:
        self.ages, self.knowns = ages, knowns
        self.values = np.array([known.value for known in knowns])
        self.tried: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        count = len(knowns)
        for form, (curve, keys) in FORMS.items():
            near = [range(first, min(first + NEIGHBOURS, count)) for first in range(count)]
            spans = near if len(keys) > 2 else [range(count)]
            places = {p for span in spans for p in itertools.permutations(span, len(keys))}
            if places:
                chosen = np.array(sorted(places))
                self.tried[form] = chosen, curve(ages, *self.values[chosen].T[..., None])

    def among_parameters(self, row: np.ndarray) -> Keys | None:
        """The form whose parameters are all ADMB's. Of several, that which is named as one."""
        found: list[tuple[tuple, Keys]] = []
        for ending, count in _endings(self.ages, row):
            for form, (chosen, curves) in self.tried.items():
                misses = np.abs(curves[:, :count] - row[:count]).max(axis=1)
                for hit in np.flatnonzero(misses <= TOLERANCE)[:2000]:
                    knowns = [self.knowns[place] for place in chosen[hit]]
                    keys = dict(zip(FORMS[form][1], knowns, strict=True))
                    if "peak_age" in keys and keys["peak_age"].estimated:
                        continue
                    rank = (
                        len({stem(known) for known in knowns}),
                        int((np.diff(chosen[hit]) != 1).sum()),
                        -sum(known.estimated for known in knowns),
                        not all(known.declared for known in knowns),
                        len(keys),
                        max(misses[hit], 1e-6),
                        len(found),
                    )
                    found.append((rank, {"form": form, **keys, **ending}))
        return min(found, key=lambda each: each[0])[1] if found else None

    def by_fitting(self, row: np.ndarray) -> Keys | None:
        """The form that fits the curve. A value that no parameter has stays a number."""
        ages, peak = self.ages, float(self.ages[row.argmax()])
        half = float(ages[np.argmax(row >= row.max() / 2)])
        starts = {
            "logistic": [[half, 2.0]],
            "double_logistic": [
                [half, rise, offset, fall]
                for rise in (2, 4)
                for offset in (1, 3, 8)
                for fall in (0.3, 2)
            ],
            "logistic_exponential": [[half - 0.5, 2.0, sigma] for sigma in (1.5, 6)],
        }
        for form, (ending, count) in itertools.product(starts, list(_endings(ages, row))):
            curve, keys = FORMS[form]
            held = [peak] * (form == "logistic_exponential")
            informative = ((row[:count] > LEAST) & (row[:count] < 1 - 1e-4)).sum()

            def misfit(x: Any, curve: Any = curve, held: Any = held, n: int = count) -> np.ndarray:
                """On the log scale, as small values are printed with as many digits as large."""
                ratio = (curve(ages, *x, *held)[:n] + LEAST) / (row[:n] + LEAST)
                return np.nan_to_num(np.log(ratio), nan=1.0)

            for start in starts[form] if informative > len(keys) - len(held) else ():
                fit = least_squares(misfit, start, xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=200)
                if np.abs(fit.fun).max() <= TOLERANCE / 5:
                    values = [*map(self.nearest, fit.x), *held]
                    return {"form": form, **dict(zip(keys, values, strict=True)), **ending}
        return None

    def nearest(self, value: float, tolerance: float = 2e-4) -> Known | float:
        """The parameter that has a value, or else the value."""
        near = [k for k in self.knowns if abs(k.value - value) <= tolerance * max(abs(value), 0.1)]
        near.sort(key=lambda known: (not known.estimated, abs(known.value - value)))
        return near[0] if near else rounded(value, 1e-5)
