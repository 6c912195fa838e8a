"""What every backend takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

Shape = tuple[int, ...]


class UnsupportedError(Exception):
    """The engine's own backend cannot serve this graph."""


@dataclass
class Graph:
    """Named outputs of a vector `x` and of named inputs, all roots float64 with static shapes.

    `scalar` names the output to differentiate with respect to `x`. A shared variable is a
    constant, and run-time checks (`CheckAndRaise`) are skipped.
    """

    x: "TensorVariable"
    inputs: "dict[str, TensorVariable]"
    outputs: "dict[str, TensorVariable]"
    scalar: str | None = None

    def __post_init__(self) -> None:
        for name, root in [("x", self.x), *self.inputs.items()]:
            if root.owner is not None or root.dtype != "float64" or None in root.type.shape:
                raise ValueError(f"'{name}' must be a float64 root variable of static shape")
        if self.x.ndim != 1:
            raise ValueError("'x' must be a vector")
        if self.scalar is not None and getattr(self.outputs.get(self.scalar), "ndim", None) != 0:
            raise ValueError(f"'{self.scalar}' is not a scalar output")

    @property
    def input_shapes(self) -> dict[str, Shape]:
        return {name: tuple(root.type.shape) for name, root in self.inputs.items()}


class Program(ABC):
    """A compiled graph. `size` is the length of `x`. Threads may share a program."""

    backend: str
    size: int
    scalar: str | None
    input_shapes: dict[str, Shape]
    output_shapes: dict[str, Shape]

    def bind(self, inputs: Mapping[str, Any]) -> "Evaluator":
        """Fix the inputs at a copy of these values. Extra keys are ignored."""
        values = []
        for name, shape in self.input_shapes.items():
            if name not in inputs:
                raise ValueError(f"the input '{name}' is missing")
            value = np.array(inputs[name], dtype=np.float64)
            if value.shape != shape:
                raise ValueError(f"the input '{name}' has shape {value.shape}, not {shape}")
            values.append(value)
        return self._bind(values)

    @abstractmethod
    def _bind(self, values: list[np.ndarray]) -> "Evaluator": ...


class Evaluator(ABC):
    """A program with its inputs fixed. Each thread needs its own. Results are new float64 arrays.

    NaN and infinity propagate and never raise.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self._shape = (program.size,)

    @abstractmethod
    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The scalar output and its gradient at one point."""

    def outputs(self, x: np.ndarray, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """The named outputs (all by default) at `x`, or stacked over the rows of a matrix `x`."""
        shapes = self.program.output_shapes
        single = np.ndim(x) == 1
        points = self._checked(x, 1)[None] if single else self._checked(x, 2)
        wanted = shapes if names is None else names
        results = {name: np.empty((len(points), *shapes[name])) for name in wanted}
        self._fill_outputs(points, results)
        return {name: rows[0, ...] for name, rows in results.items()} if single else results

    @abstractmethod
    def _fill_outputs(self, points: np.ndarray, results: dict[str, np.ndarray]) -> None: ...

    def _checked(self, x: np.ndarray, ndim: int) -> np.ndarray:
        x = np.asarray(x, dtype=np.float64, order="C")
        if x.ndim != ndim or x.shape[-1:] != self._shape:
            wanted = self._shape if ndim == 1 else f"(k, {self.program.size})"
            raise ValueError(f"x has shape {x.shape}, not {wanted}")
        return x

    def _need_scalar(self) -> None:
        if self.program.scalar is None:
            raise ValueError("this program has no scalar output to differentiate")
