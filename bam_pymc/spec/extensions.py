"""What a user adds to a model in Python."""

import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Protocol, Self

import cloudpickle
import numpy as np

from bam_pymc.errors import InputError, suggest
from bam_pymc.notices import note
from bam_pymc.spec.checks.lookups import Fault
from bam_pymc.spec.checks.references import References
from bam_pymc.spec.sections.settings import Settings


class Noise(Protocol):
    """The error of some added observations. ``expected`` holds the compiled model's outputs."""

    keys: list[str]
    """The outputs that it reads."""
    draws: bool
    """Whether its distribution can be drawn from."""
    centred: bool
    """Whether ``resample`` scatters about the observations, or else about the fit."""

    def draw(self, rng: np.random.Generator, expected: Mapping) -> np.ndarray: ...

    def resample(self, rng: np.random.Generator, expected: Mapping, seen: Any) -> np.ndarray: ...

    def check(self, expected: Mapping, seen: Any) -> tuple[np.ndarray, np.ndarray]: ...


@dataclass(frozen=True)
class Free:
    """An added scalar or vector that is estimated."""

    dim: str | None
    start: Any
    limits: tuple[float, float]
    zero_sum: bool
    prior: str


@dataclass(frozen=True)
class Observed:
    """Added observations. ``dims`` end with those that one log likelihood covers, if any."""

    dims: tuple[str, ...]
    values: np.ndarray
    noise: Noise


@dataclass(frozen=True)
class Additions:
    """What a model's extensions add to it. ``digest`` is a hash of their equations."""

    free: dict[str, Free] = field(default_factory=dict)
    derived: dict[str, tuple[str, ...]] = field(default_factory=dict)
    coords: dict[str, list[Any]] = field(default_factory=dict)
    potentials: dict[str, list[str]] = field(default_factory=dict)
    """Each with the uncertain inputs that it depends on."""
    replaced: tuple[str, ...] = ()
    observed: dict[str, Observed] = field(default_factory=dict)
    digest: str = ""

    @property
    def improper(self) -> list[str]:
        """The free variables whose priors cannot be drawn from."""
        return [n for n, free in self.free.items() if free.prior.startswith(("Flat", "HalfFlat"))]

    def stored(self) -> dict[str, Any]:
        """The part that a result keeps, as plain values."""
        return asdict(replace(self, observed={}))

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        free = {name: Free(**entry) for name, entry in stored["free"].items()}
        return replace(cls(**stored), free=free)


@dataclass(frozen=True)
class Extension:
    """A function of the ``pm.Model``, with the model's labels at the time when it was added.

    The function may count years from the end, so it must keep seeing those labels in a model
    whose last years have been removed. ``survey`` builds a specification's graph to find its
    additions, and ``observed`` holds simulated values that stand in for the function's own.
    """

    code: bytes | Callable[[Any], object]
    labels: Mapping[str, Any]
    replaces: tuple[str, ...]
    survey: Callable[[Any], Additions]
    name: str
    observed: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def function(self) -> Callable[[Any], object]:
        return pickle.loads(self.code) if isinstance(self.code, bytes) else self.code


def frozen(function: Callable[[Any], object]) -> bytes | Callable[[Any], object]:
    """A function with a copy of the values that it refers to, if they can be copied."""
    if not callable(function):
        raise InputError("Model.extend", "", "it takes a function of the PyMC model")
    try:
        pickle.loads(code := cloudpickle.dumps(function))
    except Exception:  # an open file, a lock and the like each fail in their own way
        return function
    return code


def check_replaced(
    names: Iterable[str], settings: Settings, references: References, fault: Fault
) -> None:
    """Raise unless an extension may define each of some parameters."""
    for name in names:
        if name not in settings.parameters:
            cause = f"there is no such parameter to replace. {suggest(name, references.parameters)}"
            raise InputError("Model.extend", name, cause)
        if target := settings.parameters[name].same_as:
            raise fault(name, f"this parameter is shared; replace '{target}' instead")
        if name not in references.parameters:
            raise fault(name, "the model does not use this parameter, so it cannot be replaced")
        sharing = [p for n, p in settings.parameters.items() if name in (n, p.same_as)]
        if not all(parameter.estimable for parameter in sharing):
            raise fault(name, "a weight cannot be estimated, so it cannot be replaced")
        users = [n for n, p in settings.parameters.items() if name in (n, p.same_as)]
        if any(n.startswith("process.") or n.endswith((".extra_sd", ".student_df")) for n in users):
            cause = "the fit or MCB holds it fixed, so it cannot be replaced; give it a prior"
            raise fault(name, cause)


def without_replaced(references: References, names: Iterable[str]) -> References:
    """References in which some parameters are neither fixed, estimated nor uncertain."""
    gone = set(names)
    cause = "is replaced in Python, so its entry under [uncertain] is left out."
    notes = [
        note("uncertain.PARAMETER.unused", f"{name} {cause}", name)
        for name in (*references.uncertain, *references.followers)
        if name in gone
    ]
    cause = "follows an input that is replaced in Python, so it keeps its value."
    notes += [
        note("uncertain.PARAMETER.unused", f"{name} {cause}", name)
        for name, follower in references.followers.items()
        if follower.follows in gone and name not in gone
    ]
    return replace(
        references,
        notes=[*references.notes, *notes],
        parameters={n: p for n, p in references.parameters.items() if n not in gone},
        uncertain={n: d for n, d in references.uncertain.items() if n not in gone},
        followers={n: f for n, f in references.followers.items() if not gone & {n, f.follows}},
    )
