"""What every part of the graph shares while it is built."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bam_pymc.graph.priors import prior_term, random_variable, uncertain_input
from bam_pymc.spec.sections.base import by_year, span
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import coordinates, variable_name

Tensor = Any


def reference(biology: Tensor) -> Tensor:
    """An array by sex and age, which may be by period too, as the benchmarks take it."""
    return biology if biology.ndim == 2 else biology[-1]


def by_sex(arrays: list[Tensor]) -> Tensor:
    """Arrays by age, some of which may be by period too, stacked on an axis of sex."""
    if len({array.ndim for array in arrays}) > 1:
        arrays = pt.broadcast_arrays(*arrays)
    return pt.stack(arrays, axis=-2)


class Context:
    """The PyMC model under construction, with its parameters, data and objective terms.

    A number that may change between refits is reached only through ``value`` or ``data``, never
    read from the settings, so that it stays an input of the compiled function.
    """

    def __init__(self, spec: Specification, uncertain: bool) -> None:
        self.settings, self.layout = spec.settings, spec.layout
        self.references, self._inputs, self._joint = spec.references, spec.inputs, spec.joint
        self.years, self.ages = span(self.settings.years), span(self.settings.ages)
        self.n_sexes = self.settings.sexes
        self.pymc = pm.Model(coords=coordinates(spec), model=None)
        self.inputs: dict[str, Tensor] = {}
        self.terms: dict[str, Tensor] = {}
        self.outputs: dict[str, Tensor] = {}
        self.deviations: dict[str, Tensor] = {}
        """By year, for each process that has been declared so far."""
        self.added: dict[str, Tensor] = {}
        """The log density of each term that an extension adds."""
        self.additions = spec.additions
        self.replaced = {
            name: pytensor.shared(np.array(self.settings.parameters[name].start, float))
            for name in spec.replaced
        }
        """Stand-ins for the parameters that extensions define."""
        self.sampled = (
            {*self.references.uncertain, *self.references.followers} if uncertain else set()
        )
        self._names = {id(p): p.same_as or name for name, p in self.settings.parameters.items()}
        self._values: dict[str, Tensor] = dict(self.replaced)
        with self.pymc:
            self.priors = self._declare_parameters()

    def _declare_parameters(self) -> Tensor:
        terms = []
        for name, parameter in self.references.parameters.items():
            value = self._declared(name)
            if parameter.prior:
                terms.append(prior_term(parameter.prior, value))
        return pt.stack(terms).sum() if terms else pt.zeros(())

    def _declared(self, name: str) -> Tensor:
        """A parameter's tensor, which is made after that of any input that it depends on."""
        if name in self._values:
            return self._values[name]
        label, parameter = variable_name(name), self.references.parameters[name]
        if not parameter.fixed:
            value = random_variable(label, parameter.prior, parameter.limits, parameter.start)
        elif name not in self.sampled:
            value = self.data(name)
        elif follower := self.references.followers.get(name):
            value = np.float64(follower.times) * self._declared(follower.follows)
        else:
            if above := self._joint.caps.get(name):
                self._declared(above)
            value = uncertain_input(name, self._joint, self._values, parameter.start)
        self._values[name] = value
        return value

    def value(self, parameter: Parameter) -> Tensor:
        """A parameter as a scalar tensor, whether it is fixed, estimated or shared."""
        return self._values[self._names[id(parameter)]]

    def base_value(self, parameter: Parameter) -> Tensor:
        """As ``value``, except that an uncertain input has its value in the base run."""
        name = self._names[id(parameter)]
        if name not in self.sampled:
            return self._values[name]
        if name not in self.inputs:
            self.inputs[name] = pm.Data(variable_name(f"{name}.base"), self._inputs[name], shape=())
        return self.inputs[name]

    def is_estimated(self, parameter: Parameter) -> bool:
        name = self._names[id(parameter)]
        return name in self.replaced or not self.references.parameters[name].fixed

    def is_sampled(self, parameter: Parameter) -> bool:
        """Whether a parameter is an uncertain input that this graph makes a random variable."""
        return self._names[id(parameter)] in self.sampled

    def factor(self, parameter: Parameter | None) -> Tensor:
        """A multiplier that may be absent."""
        return self.value(parameter) if parameter else pt.ones(())

    def values(self, periods: dict[int, Parameter], years: np.ndarray) -> Tensor:
        """A parameter given by period, as a vector over some years."""
        positions = by_year({year: i for i, year in enumerate(periods)}, years)
        return pt.stack([self.value(p) for p in periods.values()])[np.array(positions)]

    def has_data(self, name: str) -> bool:
        return name in self._inputs

    def data(self, name: str, dims: tuple[str, ...] | None = None) -> Tensor:
        """One of the model's inputs, as ``pm.Data``."""
        if name not in self.inputs:
            value = self._inputs[name]
            self.inputs[name] = pm.Data(variable_name(name), value, dims=dims, shape=value.shape)
        return self.inputs[name]

    def column(self, name: str) -> Tensor:
        """A life-history column by age, or by period and age if it changes from year to year.

        The *periods* are the model's years and then the reference biology.
        """
        if ogive := self.settings.ogives.get(name):
            return ogive.at(self.ages, self.value, pt)
        yearly = self.settings.yearly
        by_year = self.data(f"yearly.{name}", ("year", "age")) if name in yearly.columns else None
        if by_year is not None and name not in yearly.reference_vectors:
            return self.with_reference(by_year)
        vector = self.data(f"life_history.{name}", ("age",))
        return vector if by_year is None else pt.concatenate([by_year, vector[None]])

    def column_at(self, name: str, ages: np.ndarray) -> Tensor:
        """A column at some ages. Those beyond the plus group take its value."""
        return self.column(name)[..., np.clip(ages - self.ages[0], 0, len(self.ages) - 1)]

    def with_reference(self, by_year: Tensor) -> Tensor:
        """An array by year as one by period: its mean over the reference years is added."""
        first, last = self.rows(self.settings.reference_years)
        return pt.concatenate([by_year, by_year[first : last + 1].mean(axis=0, keepdims=True)])

    def in_years(self, biology: Tensor, years: Any = None) -> Tensor:
        """An array by sex and age in some years, or in all. A constant one is left to broadcast."""
        if biology.ndim == 2:
            return biology
        return biology[:-1] if years is None else biology[self.rows(years)]

    def each_year(self, biology: Tensor, years: Any = None) -> Tensor:
        """As ``in_years``, but always by year, sex and age."""
        shape = (len(self.years if years is None else years), self.n_sexes, len(self.ages))
        return pt.broadcast_to(self.in_years(biology, years), shape)

    def rows(self, years: Any) -> np.ndarray:
        """The positions of some years among the model's."""
        return np.asarray(years, dtype=int) - self.years[0]

    def over_years(self, values: Tensor, years: Any) -> Tensor:
        """Values for some years, as a vector over all the model's years that is zero elsewhere."""
        return pt.zeros(len(self.years))[self.rows(years)].set(values)

    def yearly(self, build: Callable[[str], Tensor], names: list[str], years: Any) -> Tensor:
        """For each of some years, the array built from that year's entry in ``names``."""
        chosen = [names[row] for row in self.rows(years)]
        distinct = list(dict.fromkeys(chosen))
        arrays, which = [build(n) for n in distinct], np.array([distinct.index(n) for n in chosen])
        if all(array.ndim == 2 for array in arrays):
            return pt.stack(arrays)[which]
        return pt.stack([self.each_year(array) for array in arrays])[which, self.rows(years)]
