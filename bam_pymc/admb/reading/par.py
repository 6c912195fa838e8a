"""The reader of ``.par`` files: ADMB's objective, then each parameter's name and values."""

import re
from dataclasses import dataclass

import numpy as np

from bam_pymc.admb.reading.text import MAX_OBJECTS, number, shown
from bam_pymc.errors import InputError

_OBJECTIVE = re.compile(r"Objective function value *+= *+(\S++)")
_GRADIENT = re.compile(r"gradient component *+= *+(\S++)")
_NAME = re.compile(r"#\s*+([\w\[\]]++)\s*+:")


@dataclass(frozen=True)
class ParFile:
    """ADMB's estimates. Fixed parameters are listed too."""

    objective: float
    values: dict[str, np.ndarray]
    gradient: float | None = None


def parse_par(text: str, source: str) -> ParFile:
    """Parse the text of a ``.par`` file."""
    header = _OBJECTIVE.search(text[:1000])
    if not header:
        raise InputError(source, "line 1", "a .par file starts with the objective function value")
    if (objective := number(header[1])) is None:
        cause = f"the objective is {shown(header[1])}, so this ADMB run failed"
        raise InputError(source, "line 1", cause)
    values: dict[str, list[float]] = {}
    current: list[float] | None = None
    for count, line in enumerate(text.split("\n"), 1):
        if named := _NAME.fullmatch(line.strip()):
            if named[1] in values:
                raise InputError(source, f"line {count}", f"{shown(named[1])} is listed twice")
            if len(values) == MAX_OBJECTS:
                raise InputError(source, "", f"is past the limit of {MAX_OBJECTS:,} parameters")
            current = values[named[1]] = []
        for word in line.partition("#")[0].split():
            if current is None or (value := number(word)) is None:
                expected = "a name, as in '# log_R0:'" if current is None else "a number"
                raise InputError(source, f"line {count}", f"expected {expected}, not {shown(word)}")
            current.append(value)
    if empty := [name for name, found in values.items() if not found]:
        raise InputError(source, shown(empty[0]), "it has no value; is the file cut short?")
    if not values:
        raise InputError(source, "", "the file lists no parameter")
    gradient = _GRADIENT.search(text[:1000])
    arrays = {name: np.array(found) for name, found in values.items()}
    return ParFile(objective, arrays, number(gradient[1]) if gradient else None)
