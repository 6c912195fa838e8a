"""ADMB's parameters, and the place that each has found in the model file."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bam_pymc.admb.importing.parameters import Parameters
from bam_pymc.admb.inferring.evidence import Evidence
from bam_pymc.admb.inferring.likeness import PRINTED, close, resemblance
from bam_pymc.admb.reading.names import plain


@dataclass(eq=False)
class Known:
    """One parameter. ``value`` is NaN if it is estimated and the run does not report it.

    ``row`` is BAM's: start, bounds, phase, and the prior's centre, spread and kind. ``declared`` is
    its name in the data file, ``place`` its dotted name in the model, and ``entry`` what is there.
    """

    name: str
    value: float
    row: np.ndarray
    declared: str = ""
    place: str = ""
    shift: float = 0.0
    entry: dict[str, Any] = field(default_factory=dict)

    @property
    def estimated(self) -> bool:
        return bool(self.row[3] > 0)

    def named(self, pattern: str) -> bool:
        return any(re.search(pattern, plain(name)) for name in (self.name, self.declared))


def _is_row(values: np.ndarray) -> bool:
    return values[1] <= values[2] and values[3] % 1 == 0 and values[6] in (1, 2, 3, 4)


class Estimates(list[Known]):
    """Those that the run reports, in its order, and then the rest of the data file's."""

    def __init__(self, evidence: Evidence) -> None:
        rows = {name: row for name, row in evidence.arrays(7).items() if _is_row(row)}
        for name, row in evidence.run.section("parm.cons").items():
            if isinstance(row, np.ndarray) and row.shape == (8,):
                self.append(Known(name, float(row[7]), row[:7]))
        alike = [
            (resemblance(known.name, name.removeprefix("set_")), place, name)
            for place, known in enumerate(self)
            for name, row in rows.items()
            if np.allclose(row, known.row, rtol=PRINTED, atol=0)
        ]
        for _, place, name in sorted(alike, key=lambda pair: -pair[0]):
            if name in rows and not (known := self[place]).declared:
                known.declared, known.row = name, rows.pop(name)
                if not known.estimated and close(known.row[0], known.value, PRINTED):
                    known.value = float(known.row[0])
        for known in [known for known in self if not known.declared]:
            # The same prior can be written in two ways, so a name and start may have to do.
            same = (name for name in rows if plain(name.removeprefix("set_")) == plain(known.name))
            name = next(same, "")
            if (
                name
                and close(rows[name][0], known.row[0])
                and (rows[name][3] > 0) == known.estimated
            ):
                known.declared, known.row = name, rows.pop(name)
        if evidence.inputs:
            listed = {plain(known.name) for known in self}
            spelled = _rows_in_template(evidence).items()
            rows |= {n: row for n, row in spelled if plain(n.removeprefix("set_")) not in listed}
        for name, row in rows.items():
            short = name.removeprefix("set_")
            reported = evidence.run.scalar(short)
            value = row[0] if row[3] <= 0 else np.nan if reported is None else reported
            self.append(Known(short, float(value), row, name))

    def named(self, pattern: str) -> list[Known]:
        """Those with a pattern in their name, less its case and separators."""
        return [known for known in self if known.named(pattern)]

    def first(self, pattern: str) -> Known | None:
        return next(iter(self.named(pattern)), None)

    def with_value(self, value: float, tolerance: float) -> list[Known]:
        """Those near a value, with the estimated ones and those that have no place yet first."""
        near = [known for known in self if abs(known.value - value) <= tolerance]
        return sorted(near, key=lambda known: (not known.estimated, bool(known.place)))

    def use(self, known: Known, place: str, shift: float = 0.0) -> Any:
        """What to write at a place: the parameter, or the name of its first place."""
        if known.place:
            return known.entry if known.place == place else known.place
        start, low, high = (float(value) + shift for value in known.row[:3])
        known.place, known.shift = place, shift
        if known.estimated:
            known.entry.update(start=min(max(start, low), high), bounds=[low, high])
        else:
            known.entry.update(start=known.value + shift, fixed=True)
        return known.entry


def _rows_in_template(evidence: Evidence) -> dict[str, np.ndarray]:
    """Rows for parameters whose bounds and phase the template spells out."""
    assert evidence.inputs
    spelled, rows = Parameters(evidence.inputs).bounds, {}
    for name, start in evidence.scalars("^set_").items():
        low, high, phase = spelled.get(name, [None] * 3)
        if low is not None and high is not None and phase is not None:
            rows[name] = np.array([start, low, high, phase, 0, 0, 1], float)
    return rows
