"""An assessment's data file under standard names, together with its template's text."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bam_pymc.admb.reading.dat import Item, look_up, parse_dat
from bam_pymc.admb.reading.names import standard
from bam_pymc.admb.reading.template import declarations, without_comments
from bam_pymc.admb.reading.text import read_text
from bam_pymc.errors import InputError

MAX_NAME = 100
_ASSIGNMENT = re.compile(r"\b(\w{1,100}+)(?:\([^=;{}\n]{0,100}\))?[+*/]?=(?!=)([^;{}]{1,2000}+);")


class Named:
    """A data file's objects. It remembers which were taken, so that none is lost in silence."""

    def __init__(self, declared: Mapping[str, Item], source: str) -> None:
        self.source, self.as_declared = source, declared
        self.items = {self.key(name): item for name, item in declared.items()}
        self.taken: set[str] = set()

    def key(self, declared: str) -> str:
        """What an object goes by here: its standard name, unless another object has that."""
        return declared if standard(declared) in self.as_declared else standard(declared)

    def __contains__(self, name: str) -> bool:
        return name in self.items

    def error(self, name: str, cause: str) -> InputError:
        """The error for one object, under the name that the template gives it."""
        return InputError(self.source, self.items[name].name if name in self else name, cause)

    def array(self, name: str, *shape: int | None) -> np.ndarray:
        """An object that must exist and have a shape. None stands for any length."""
        if name not in self:
            raise self.error(name, "the template does not declare this input, which import needs")
        values = self.items[name].values
        fits = values.ndim == len(shape) and all(
            size in (None, found) for size, found in zip(shape, values.shape, strict=True)
        )
        if not fits or not values.size:
            wanted = " by ".join(str(size or "some") for size in shape) or "one"
            raise self.error(name, f"expected {wanted} value(s), not the shape {values.shape}")
        self.taken.add(name)
        return values

    def scalar(self, name: str, default: float | None = None) -> float:
        """A number, or the start value of a parameter row."""
        if name not in self and default is not None:
            return default
        if name in self and self.items[name].values.shape == (7,):
            return float(self.array(name, 7)[0])
        return float(self.array(name))

    def first_of(self, *names: str) -> str | None:
        """The first of some names that the data file has."""
        return next((name for name in names if name in self), None)

    def suffixes(self, prefix: str) -> list[str]:
        """What follows a prefix in each name that starts with it, in the file's order."""
        return [n.removeprefix(prefix) for n in self.items if n.startswith(prefix) and n != prefix]


class Inputs(Named):
    """A data file's objects, as its template names them.

    Attributes
    ----------
    code
        The template less its comments and spaces, for pattern searches. Lines stay in place.
    """

    def __init__(self, dat: str | Path, template: str | Path) -> None:
        code = without_comments(read_text(template))
        declared = declarations(code, str(template))
        if long := [d for d in declared if len(d.name) > MAX_NAME]:
            cause = f"a name is past the limit of {MAX_NAME} characters"
            raise InputError(template, f"line {long[0].line}", cause)
        super().__init__(parse_dat(read_text(dat), declared, str(dat)), str(dat))
        self.code = re.sub(r"(?<!\w) | (?!\w)", "", re.sub(r"[^\S\n]+", " ", code))
        self.assignments: dict[str, list[str]] = {}
        for target, source in _ASSIGNMENT.findall(self.code):
            self.assignments.setdefault(target, []).append(source.replace("\n", ""))

    def behind(self, *variables: str) -> list[str]:
        """Every name that some variables are worked out from, the nearest first."""
        found, seen = list(variables), set(variables)
        for variable in found:
            for name in re.findall(r"[A-Za-z_]\w*", " ".join(self.assignments.get(variable, []))):
                if name not in seen:
                    seen.add(name)
                    found.append(name)
        return found

    def inputs_behind(self, *variables: str) -> list[str]:
        """The data file's objects that some variables are worked out from, the nearest first."""
        return [self.key(name) for name in self.behind(*variables) if name in self.as_declared]

    def value(self, text: str) -> float | None:
        """The number that a piece of the template stands for, if it is a plain sum of inputs."""
        return look_up(text, self.as_declared)

    def search(self, pattern: str) -> re.Match[str] | None:
        """The first place where the template's code has a pattern."""
        return re.search(pattern, self.code)

    def line(self, match: re.Match[str] | None) -> int | None:
        """The template's line for a match."""
        return self.code.count("\n", 0, match.start()) + 1 if match else None

    def function(self, name: str) -> str:
        """The code of one of the template's functions, or nothing."""
        start = self.search(rf"FUNCTION (?:\w+ )?{name}\b")
        return self.code[start.end() :].partition("FUNCTION")[0] if start else ""
