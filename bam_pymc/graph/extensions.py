"""Calls a user's extensions, and works out what their terms are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors

from bam_pymc.errors import InputError
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.spec.extensions import Extension
from bam_pymc.spec.variables import variable_name


@dataclass(frozen=True)
class Added:
    """A term from an extension: observations, or else a prior. ``inputs`` are the uncertain
    inputs that it depends on."""

    name: str
    observed: bool
    inputs: list[str]


class _Unpeeled:
    """A PyMC model that has lost its last years, shown with the labels that an extension knew.

    An array is lengthened with copies of its last year. ``lost`` marks those places.
    """

    def __init__(self, pymc: pm.Model, labels: dict[str, tuple[Any, ...]]) -> None:
        self._pymc, self._labels = pymc, labels
        self.coords = dict(pymc.coords) | labels
        self.lost: dict[Tensor, np.ndarray] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._pymc, name)

    def __getitem__(self, name: str) -> Tensor:
        array, dims = self._pymc[name], self._pymc.named_vars_to_dims.get(name, ())
        if not self._labels.keys() & set(dims):
            return array
        lost = np.zeros([len(self.coords[dim]) for dim in dims], bool)
        for axis, dim in enumerate(dims):
            if dim in self._labels:
                now = {label: row for row, label in enumerate(self._pymc.coords[dim])}
                rows = np.array([now.get(label, -1) for label in self._labels[dim]])
                array = pt.take(array, rows, axis=axis)
                np.moveaxis(lost, axis, 0)[rows < 0] = True
        self.lost[array] = lost
        return array

    def kept(self, term: Tensor) -> Tensor:
        """A term less the elements that read a lost year."""
        if not self.lost.keys() & set(ancestors([term])):
            return term
        probes = [
            graph_replace(
                term,
                {
                    a: a.type.filter_variable(np.where(at, value, 0.7))
                    for a, at in self.lost.items()
                },
                strict=False,
            )
            for value in (0.7, np.nan)
        ]
        graph = FunctionGraph(outputs=probes, clone=True)
        in2out(local_remove_check_parameter).rewrite(graph)
        with np.errstate(all="ignore"):
            plain, spoilt = pytensor.function([], graph.outputs, mode="FAST_COMPILE")()
        return pt.switch(np.isclose(plain, spoilt, equal_nan=True), term, 0.0)


def extend(context: Context, extension: Extension) -> list[Added]:
    """Call an extension, and add what it declares to the objective."""
    pymc = context.pymc
    known = set(pymc.named_vars)
    shortened = {
        dim: tuple(np.asarray(labels).tolist())
        for dim, labels in extension.labels.items()
        if dim.endswith("year") and dim in pymc.coords and set(pymc.coords[dim]) < set(labels)
    }
    view = _Unpeeled(pymc, shortened)
    extension.function(view if shortened else pymc)
    for variable in pymc.free_RVs:
        if variable.name not in known:
            cause = "an extension cannot add free variables; declare it under [extra] instead"
            raise InputError("Model.extend", variable.name, cause)
    added = []
    for variable in (*pymc.observed_RVs, *pymc.potentials):
        if variable.name in known:
            continue
        observed = variable in pymc.observed_RVs
        logp = pm.logp(variable, pymc.rvs_to_values[variable]) if observed else variable
        context.added[variable.name] = view.kept(logp)
        context.terms[variable.name] = -context.added[variable.name].sum()
        read = set(ancestors([logp]))
        inputs = [
            name for name in context.references.uncertain if pymc[variable_name(name)] in read
        ]
        added.append(Added(variable.name, observed, inputs))
    return added
