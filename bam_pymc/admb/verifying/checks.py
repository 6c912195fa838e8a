"""The list of comparisons that a verification makes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

STAGES = (
    "structure",
    "settings",
    "life history",
    "selectivity",
    "F",
    "numbers",
    "observations",
    "predictions",
    "objective",
    "time series",
    "benchmarks",
    "own fit",
)
"""In causal order: a difference at one stage brings differences at the later ones."""
RELATIVE = 1e-3
ABSOLUTE_OBJECTIVE = 0.01
OBJECTIVE_DECIMALS = 4
ABSENT = "the file does not have it"


class Check(NamedTuple):
    """One quantity, at the place where it differs most. ``note`` says where else it differs."""

    stage: str
    quantity: str
    agrees: bool
    values: int = 1
    where: str = ""
    admb: float = np.nan
    ours: float = np.nan
    difference: float = np.nan
    tolerance: float = np.nan
    note: str = ""

    def __str__(self) -> str:
        digits = f".{OBJECTIVE_DECIMALS}f" if self.quantity.startswith("objective") else ".7g"
        numbers = f"ADMB has {self.admb:{digits}} and this model {self.ours:{digits}}"
        parts = [" ".join(filter(None, [self.where, numbers])) if self.values else "", self.note]
        return f"{self.quantity}: " + "; ".join(filter(None, parts))


class Checks(list[Check]):
    """Comparisons, which sort into causal order. ``skipped`` lists those that were not made."""

    def __init__(self) -> None:
        super().__init__()
        self.skipped: list[tuple[str, str, str]] = []

    def skip(self, stage: str, quantity: str, reason: str = ABSENT) -> None:
        """Record that something was not compared."""
        self.skipped.append((stage, quantity, reason))

    def fault(self, stage: str, quantity: str, note: str) -> None:
        """Record a difference that is not one of numbers."""
        self.append(Check(stage, quantity, False, 0, note=note))

    def compare(
        self,
        stage: str,
        quantity: str,
        admb: Any,
        ours: Any,
        axes: Sequence[tuple[str, Any]] = (),
        tolerance: float = RELATIVE,
        scale: float | None = None,
    ) -> None:
        """Compare where ADMB has values: relative to ``scale``, or else to those values."""
        admb, ours = np.broadcast_arrays(np.asarray(admb, float), np.asarray(ours, float))
        if not (known := ~np.isnan(admb)).any():
            self.skip(stage, quantity)
            return
        with np.errstate(all="ignore"):
            # The floor keeps a value that is next to nothing from counting as a large difference.
            floor = max(1e-6 * np.abs(admb[known]).max(), 1e-12)
            gap = np.abs(ours - admb) / (scale or np.maximum(np.abs(admb), floor))
        gap = np.where(known, np.nan_to_num(gap, nan=np.inf, posinf=np.inf), -1.0)
        worst, agrees = np.unravel_index(gap.argmax(), gap.shape), bool(gap.max() <= tolerance)
        place = ", ".join(f"{n} {labels[i]:g}" for (n, labels), i in zip(axes, worst, strict=False))
        note = ""
        if axes and not agrees:
            rows = (gap > tolerance).reshape(len(gap), -1).any(axis=1)
            note = f"it differs in {axes[0][0]}(s) {runs(np.asarray(axes[0][1])[rows])}"
        numbers = float(admb[worst]), float(ours[worst]), float(gap[worst]), tolerance
        where = f"at {place}" if place else ""
        self.append(Check(stage, quantity, agrees, int(known.sum()), where, *numbers, note))

    def ordered(self) -> list[Check]:
        """By stage; within a stage, faults and then the largest differences come first."""

        def rank(check: Check) -> tuple[int, bool, float]:
            size = check.difference / check.tolerance if check.values else np.inf
            as_listed = check.agrees or check.stage == "structure"
            return STAGES.index(check.stage), check.agrees, 0.0 if as_listed else -size

        return sorted(self, key=rank)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.ordered(), columns=Check._fields)


def runs(labels: Any) -> str:
    """Whole numbers as ranges: 1999, 2004-2006."""
    groups = np.split(np.asarray(labels), np.flatnonzero(np.diff(labels) != 1) + 1)
    texts = [f"{group[0]:g}" + (f"-{group[-1]:g}" if len(group) > 1 else "") for group in groups]
    return ", ".join(texts[:6]) + (", ..." if texts[6:] else "")
