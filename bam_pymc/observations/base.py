"""What every data source can do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bam_pymc.notices import Notice, warning
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import variable_name

type Fitted = Mapping[str, Any]
"""The compiled model's outputs, or a fit's ``fitted`` group."""
type Changes = dict[str, Any]


def key_of(name: str) -> str:
    """The key of a source's table, quoted because the user's part of it may hold dots."""
    section, own = name.split(".", 1)
    return f'{section}."{own}"' if "." in own else name


def lost(text: str) -> Notice:
    """The warning of something that a retrospective peel loses."""
    return warning("peel.lost", f"{text}.")


class Source(ABC):
    """One stream, index or composition of a model."""

    free_each_year: ClassVar[bool] = False
    """Whether each value has its own estimate, so that its residuals are no samples of error."""

    def __init__(self, spec: Specification, name: str) -> None:
        self.spec, self.settings, self.name = spec, spec.settings, name
        self.short, self.years = name.split(".", 1)[1], spec.layout.sources[name].years

    @property
    def observed(self) -> np.ndarray:
        return self.spec.inputs[f"{self.name}.observed"]

    @property
    def weight_name(self) -> str:
        """The parameter that holds its weight: its own, or the one that it shares."""
        return self.settings.parameters[f"{self.name}.weight"].same_as or f"{self.name}.weight"

    def get(self, fitted: Fitted, key: str) -> np.ndarray:
        return np.asarray(fitted[f"{variable_name(self.name)}.{key}"])

    def holders(self, keys: Iterable[str]) -> dict[str, str]:
        """By key, the parameters that hold those of some keys that it has."""
        declared, names = self.settings.parameters, {key: f"{self.name}.{key}" for key in keys}
        return {key: declared[n].same_as or n for key, n in names.items() if n in declared}

    @property
    @abstractmethod
    def spread_keys(self) -> tuple[str, ...]:
        """The outputs, by year, that set how far its observations scatter."""

    @property
    def held_in_trials(self) -> list[str]:
        """The parameters that set the size of its errors, and that MCB must not estimate."""
        return []

    @abstractmethod
    def draw(self, rng: np.random.Generator, fitted: Fitted) -> np.ndarray:
        """New observations from its likelihood. Any leading axes of draws are kept."""

    @abstractmethod
    def bootstrap(self, rng: np.random.Generator, fitted: Fitted, inputs: Fitted) -> np.ndarray:
        """An MCB trial's observations, given the base fit and the trial's uncertain inputs."""

    def perturbed(self, rng: np.random.Generator, inputs: Fitted) -> np.ndarray:
        """Observations about the real ones, with the variance that the likelihood gives them."""
        keys = self.holders(["weight", "multiplier", *self.scale_keys])
        values = {key: inputs.get(name, self.spec.inputs.get(name)) for key, name in keys.items()}
        return self._perturbed(rng, values) if values["multiplier"] > 0 else self.observed

    @property
    @abstractmethod
    def scale_keys(self) -> tuple[str, ...]:
        """The parameters, other than its weight, that may set the size of its errors."""

    @abstractmethod
    def _perturbed(self, rng: np.random.Generator, values: Fitted) -> np.ndarray: ...

    @abstractmethod
    def write(self, frames: Mapping[str, pd.DataFrame], values: np.ndarray) -> None:
        """Put other observations into copies of the model's tables."""

    @abstractmethod
    def latest(self, frames: Mapping[str, pd.DataFrame], count: int) -> tuple[str, pd.DataFrame]:
        """Its table's name, and its last rows there, with the mean precision of ``count`` years."""

    @abstractmethod
    def residuals(self, rng: np.random.Generator, fitted: Fitted) -> dict[str, pd.DataFrame]:
        """Its rows of the tables of residuals. The first table has a ``residual`` for each year."""

    @abstractmethod
    def bam_residuals(self, fitted: Fitted, weight: float, spread: str) -> np.ndarray:
        """On BAM's scale: CV / weight for a series, and n * weight for a composition."""

    def peel(self, end: int, years: int) -> tuple[Changes, list[Notice]]:
        """What must change when the model loses its last ``years``, to end in ``end``."""
        if self.years[0] <= end:
            return {}, []
        return self._left_out(), [lost(f"{self.name} has no data left and is left out")]

    def _left_out(self) -> Changes:
        return {key_of(self.name): None}
