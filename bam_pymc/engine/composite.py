"""A log density seen through a change of variables, as one compiled function."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from bam_pymc.engine.contract import Evaluator, Graph
from bam_pymc.engine.driver import ENTRY_POINTS, Link
from bam_pymc.engine.native import NativeEvaluator

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]


def map_graph(z: Any, inputs: dict[str, Any], x: Any, log_jacobian: Any) -> Graph:
    """The graph of a map from z to x, for `Composite`. Bind its input ``pull`` to zeros.

    The density's gradient is put in ``pull`` between the forward and the backward pass.
    """
    pull = z.type(name="pull")
    outputs = {"x": x, "log_jacobian": log_jacobian, "pulled": (pull * x).sum() + log_jacobian}
    return Graph(z, inputs | {"pull": pull}, outputs, "pulled")


class PlainComposite:
    """As ``Composite``, in Python, for a map on any backend. ``bind`` takes the map's ``pull``."""

    def __init__(
        self, bind: Callable[[np.ndarray], Evaluator], size: int, function: Function
    ) -> None:
        self.size, self._bind, self._function = size, bind, function
        self._forward = bind(np.zeros(size))

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        mapped = self._forward.outputs(np.asarray(z, float), ["x", "log_jacobian"])
        value, pull = self._function(mapped["x"])
        return value + float(mapped["log_jacobian"]), self._bind(pull).value_and_gradient(z)[1]


class Composite:
    """``function(x(z))`` plus the map's log Jacobian. Each thread needs its own.

    If the function is an evaluator's of the engine's own backend, no Python runs within a call.
    """

    def __init__(self, mapping: NativeEvaluator, function: Function) -> None:
        program, inner = mapping.program, getattr(function, "__self__", None)
        self.size, self._kept = program.size, (mapping, function)
        if isinstance(inner, NativeEvaluator):
            x, gradient = inner.x, inner.gradient
            self._called, handle = inner.program.entries["differentiate"], inner.handle
        else:
            x, gradient = np.zeros((2, self.size))

            def call(_: int) -> float:
                value, gradient[:] = function(x.copy())
                return value

            self._called, handle = ENTRY_POINTS["differentiate"](call), None
        self._link = Link(
            mapping.handle,
            ctypes.cast(self._called, ctypes.c_void_p),
            handle,
            x.ctypes.data,
            gradient.ctypes.data,
            program.output_tables["x"],
            program.input_starts[list(program.input_shapes).index("pull")],
            program.code[0][program.output_tables["log_jacobian"]],
        )
        self._entry, self.data = program.entries["composite"], ctypes.addressof(self._link)
        self._leapfrog = program.entries["leapfrog"]

    def leapfrog(self, state: np.ndarray, steps: int, step: float, limit: float) -> int:
        """Follow a Hamiltonian path. ``state`` is z, momentum, gradient and value, end to end.

        The result is the number of steps taken, negated if the energy ranged over ``limit``.
        """
        start, stride = state.ctypes.data, 8 * self.size
        places = (start + k * stride for k in range(4))
        return self._leapfrog(self.size, *places, self.data, steps, step, limit)

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        point, found = np.array(z, float).reshape(self.size), np.empty(self.size + 1)
        start = found.ctypes.data
        self._entry(self.size, point.ctypes.data, start + 8, start, self.data)
        return float(found[0]), found[1:]
