"""The PyMC model as an extension sees it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bam_pymc.errors import InputError, suggest
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.spec.variables import QUANTITIES, bin_dim, variable_name, year_dim


class View:
    """A ``pm.Model`` that also holds predictions and arrays at age, and selects by label.

    If the model has lost its last years, it shows the labels that the extension knew. An array
    is then lengthened with copies of its last year, and ``lost`` marks those places.
    """

    def __init__(self, context: Context, labels: Mapping[str, Any]) -> None:
        self._context, self._pymc = context, context.pymc
        self._now = dict(self._pymc.coords)
        self.shortened = {
            dim: tuple(np.asarray(known).tolist())
            for dim, known in labels.items()
            if dim.endswith("year") and dim in self._now and set(self._now[dim]) < set(known)
        }
        self._arrays = {variable_name(n): value for n, value in context.replaced.items()}
        self._arrays |= context.outputs
        self._earlier = set(self._pymc.named_vars)
        self.lost: dict[Tensor, np.ndarray] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._pymc, name)

    def __enter__(self) -> "View":
        self._pymc.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self._pymc.__exit__(*error)

    def __contains__(self, name: str) -> bool:
        return variable_name(name) in self._pymc.named_vars.keys() | self._arrays.keys()

    def __getitem__(self, name: str) -> Tensor:
        label, known = variable_name(name), self._arrays | dict(self._pymc.named_vars)
        if label not in known:
            raise InputError("Model.extend", name, f"no such variable. {suggest(name, known)}")
        array, dims = known[label], self._dims(label)
        is_new = label in self._pymc.named_vars and label not in self._earlier
        if is_new or not self.shortened.keys() & set(dims):
            return array
        for axis, dim in enumerate(dims):
            if dim in self.shortened:
                now = {label: row for row, label in enumerate(self._now[dim])}
                rows = np.array([now.get(label, -1) for label in self.shortened[dim]])
                array = pt.take(array, rows, axis=axis)
        self.lost[array] = self.gone(dims)
        return array

    def sel(self, name: str, **labels: Any) -> Tensor:
        """A variable at some labels: one, a list, or a slice that includes both its ends."""
        array, dims = self[name], self._dims(variable_name(name))
        axes = {str(dim).rpartition(".")[2]: axis for axis, dim in enumerate(dims)}
        for dim in [dim for dim in axes if dim.endswith("_year")]:
            axes.setdefault("year", axes[dim])
        for key in labels.keys() - axes.keys():
            cause = f"it has no dimension '{key}'; it has {', '.join(axes) or 'none'}"
            raise InputError("Model.extend", name, cause)
        for key in sorted(labels, key=axes.__getitem__, reverse=True):
            known, wanted = list(self._pymc.coords[dims[axes[key]]]), labels[key]
            rows = _rows(name, key, known, wanted)
            array = array[(slice(None),) * axes[key] + (rows,)]
        return array

    def _dims(self, label: str) -> tuple[str, ...]:
        if label in self._pymc.named_vars:
            return tuple(self._pymc.named_vars_to_dims.get(label, ()))
        if label in QUANTITIES:
            return QUANTITIES[label].dims
        source = label.rpartition(".")[0]
        return (year_dim(source), bin_dim(source))[: self._arrays[label].ndim]

    def gone(self, dims: tuple[str, ...]) -> np.ndarray:
        """Marks the lost years in an array of some dimensions."""
        lost = np.zeros((1,) * len(dims), bool)
        for axis, dim in enumerate(dims):
            if dim in self.shortened:
                missing = ~np.isin(self.shortened[dim], self._now[dim])
                lost = lost | missing.reshape(-1, *(1,) * (len(dims) - axis - 1))
        return lost

    @contextmanager
    def unpeeled(self) -> Iterator[None]:
        """Lends the model the longer labels, so that new variables with ``dims`` take them."""
        coords, lengths = self._pymc.coords, self._pymc.dim_lengths
        before = {dim: lengths[dim] for dim in self.shortened}
        coords.update(self.shortened)
        lengths.update({d: pt.constant(np.int64(len(v))) for d, v in self.shortened.items()})
        yield
        coords.update({dim: self._now[dim] for dim in before})
        lengths.update(before)


def _rows(name: str, key: str, known: list[Any], wanted: Any) -> Any:
    def row(label: Any) -> int:
        if label not in known:
            cause = f"it has no {key} {label}; it has {', '.join(map(str, known))}"
            raise InputError("Model.extend", name, cause)
        return known.index(label)

    if isinstance(wanted, slice):
        first = 0 if wanted.start is None else row(wanted.start)
        last = len(known) - 1 if wanted.stop is None else row(wanted.stop)
        return np.arange(first, last + 1, wanted.step)
    return np.array([row(label) for label in wanted], int) if np.ndim(wanted) else row(wanted)
