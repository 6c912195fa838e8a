"""A fit as plain arrays, with what each part of the file needs from them."""

from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.exporting.naming import Names
from bam_pymc.admb.exporting.r_text import Matrix
from bam_pymc.model import Model
from bam_pymc.reference_points.stock import Stock
from bam_pymc.results.datasets import selectivity_by_year
from bam_pymc.results.result import Result
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.observations import Source
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.variables import variable_name


class View:
    """``view[name]`` is one of the fit's estimates."""

    def __init__(self, model: Model, result: Result) -> None:
        self.model, self.result = model, result
        self.spec, self.settings, self.layout = model.spec, model.settings, model.spec.layout
        self.names = Names(model.spec)
        self.years, self.ages = span(self.settings.years), span(self.settings.ages)
        self.estimates = {str(k): v.values for k, v in result["estimate"].data_vars.items()}
        self.draw = {name: value[None] for name, value in self.estimates.items()}
        self.stock = Stock.from_draws(self.settings, self.draw)
        self.sexes = {".F": 0, ".M": 1} if self.settings.sexes == 2 else {}
        self.kinds = {
            code: [row for row, name in enumerate(self.layout.streams) if name.startswith(kind)]
            for code, kind in (("L", "landings."), ("D", "discards."))
            if getattr(self.settings, kind[:-1])
        }
        """The rows of landings and of discards among the streams, if there are any."""
        self._declared, self._used = self.settings.parameters, self.spec.references.parameters
        self._names = {id(parameter): name for name, parameter in self._declared.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        return self.estimates[variable_name(name)]

    def has(self, name: str) -> bool:
        return variable_name(name) in self.estimates

    def source(self, name: str) -> Source:
        """The settings of a stream, index or composition."""
        section, _, short = name.partition(".")
        return getattr(self.settings, section)[short]

    def fitted(self, source: str, key: str) -> Any:
        """One of a data source's outputs, or None."""
        found = self.result["fitted"].get(variable_name(f"{source}.{key}"))
        return None if found is None else found.values

    def value(self, parameter: Parameter) -> float:
        """A parameter's value, whether it is fixed, estimated or shared."""
        name = self.name_of(parameter)
        if parameter.same_as:
            return self.value(self._declared[parameter.same_as])
        return float(self[name]) if self.has(name) else self._used.get(name, parameter).start

    def name_of(self, parameter: Parameter) -> str:
        return self._names[id(parameter)]

    def column(self, name: str) -> np.ndarray | None:
        """A life-history column as benchmarks take it, if the model uses it."""
        inputs, yearly = self.spec.inputs, self.settings.yearly
        if name in yearly.columns and name not in yearly.reference_vectors:
            rows = span(self.settings.reference_years) - self.years[0]
            return inputs[f"yearly.{name}"][rows].mean(axis=0)
        return inputs.get(f"life_history.{name}")

    def by_year(self, name: str, constant: np.ndarray) -> np.ndarray:
        """An estimate by year, if the model has it so; or else a constant one, repeated."""
        if self.has(name):
            return self[name]
        return np.broadcast_to(constant, (len(self.years), *constant.shape))

    def size(self, measure: str, user: str | None = None) -> np.ndarray:
        """A stream's or index's "length" or "weight", or the stock's, by year, sex and age."""
        named = self.spec.references.growth[user] if user else ["population"] * len(self.years)
        curves = [[*self.settings.growth].index(curve) for curve in named]
        if self.has(f"yearly_{measure}"):
            return self[f"yearly_{measure}"][curves, np.arange(len(curves))]
        return self[f"{measure}_at_age"][curves]

    def selectivity(self, user: str) -> np.ndarray:
        """By year, sex and age."""
        return selectivity_by_year(self.model, self.estimates, user)

    def per_fish(self, values: np.ndarray, numbers: np.ndarray | None = None) -> np.ndarray:
        """The mean over the sexes, by January numbers unless others are given."""
        if values.shape[-2] == 1:
            return values[..., 0, :]
        numbers = self["numbers"] if numbers is None else numbers
        numbers = np.where(numbers.sum(axis=-2, keepdims=True) > 0, numbers, 1.0)
        return (values * numbers).sum(axis=-2) / numbers.sum(axis=-2)

    def today(self, values: np.ndarray) -> np.ndarray:
        """The mean over the sexes of an array with no year, by the last year's numbers."""
        return self.per_fish(values, self["numbers"][-1])

    def matrix(self, values: np.ndarray) -> Matrix:
        """By year and age. It may run to the year after the last."""
        return Matrix(pd.DataFrame(values, self.years[0] + np.arange(len(values)), self.ages))
