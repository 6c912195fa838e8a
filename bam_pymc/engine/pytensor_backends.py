"""PyTensor's own JAX and Numba backends: the fallback, and the independent check of ours."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import get_mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import graph_inputs
from pytensor.raise_op import CheckAndRaise

from bam_pymc.engine.contract import Evaluator, Graph, Program, Shape


@node_rewriter([CheckAndRaise])
def _skip_check(fgraph: Any, node: Any) -> list[Any]:
    return [node.inputs[0]]


def _forward_graph(graph: Graph, outputs: list[Any]) -> Any:
    """A copy of the graph in which shared variables are constants and checks are gone."""
    frozen = {
        root: root.type.filter_variable(pt.constant(root.get_value()))
        for root in graph_inputs(outputs)
        if isinstance(root, SharedVariable)
    }
    outputs = clone_replace([pt.cast(output, "float64") for output in outputs], frozen)
    fgraph = FunctionGraph([graph.x, *graph.inputs.values()], outputs, clone=True)
    in2out(_skip_check).rewrite(fgraph)
    return fgraph


class _StockProgram(Program):
    """Each of the two functions is compiled when it is first used."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.scalar = graph, graph.scalar
        self.size, self.input_shapes = graph.x.type.shape[0], graph.input_shapes
        self.output_shapes = self._output_shapes()

    @abstractmethod
    def _output_shapes(self) -> dict[str, Shape]: ...

    @abstractmethod
    def differentiate(self, *arguments: np.ndarray) -> Sequence[Any]: ...

    @abstractmethod
    def report(self, *arguments: np.ndarray) -> Sequence[Any]: ...

    def _zeros(self) -> list[np.ndarray]:
        return [np.zeros(shape) for shape in ((self.size,), *self.input_shapes.values())]

    def _all_outputs(self) -> Any:
        return _forward_graph(self.graph, list(self.graph.outputs.values()))

    def _scalar_output(self) -> Any:
        return _forward_graph(self.graph, [self.graph.outputs[str(self.scalar)]])

    def _bind(self, values: list[np.ndarray]) -> Evaluator:
        return _StockEvaluator(self, values)


class _StockEvaluator(Evaluator):
    program: _StockProgram

    def __init__(self, program: _StockProgram, values: list[np.ndarray]) -> None:
        super().__init__(program)
        self._values = values

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self._need_scalar()
        value, gradient = self.program.differentiate(self._checked(x, 1), *self._values)
        return float(value), np.array(gradient)

    def _fill_outputs(self, points: np.ndarray, results: dict[str, np.ndarray]) -> None:
        for row, point in enumerate(points):
            found = self.program.report(point, *self._values)
            for name, value in zip(self.program.output_shapes, found, strict=True):
                if name in results:
                    results[name][row] = value


class JaxProgram(_StockProgram):
    backend = "jax"

    def __init__(self, graph: Graph) -> None:
        import jax

        jax.config.update("jax_enable_x64", True)
        self._jax = jax
        super().__init__(graph)

    def _funcify(self, fgraph: Any) -> Callable[..., Any]:
        from pytensor.link.jax.dispatch import jax_funcify

        get_mode("JAX").optimizer.rewrite(fgraph)
        return jax_funcify(fgraph)

    @cached_property
    def _report(self) -> Callable[..., Any]:
        return self._jax.jit(self._funcify(self._all_outputs()))

    @cached_property
    def _differentiate(self) -> Callable[..., Any]:
        forward = self._funcify(self._scalar_output())
        return self._jax.jit(self._jax.value_and_grad(lambda *roots: forward(*roots)[0]))

    def _output_shapes(self) -> dict[str, Shape]:
        found = self._jax.eval_shape(self._report, *self._zeros())
        return {name: tuple(a.shape) for name, a in zip(self.graph.outputs, found, strict=True)}

    def differentiate(self, *arguments: np.ndarray) -> Sequence[Any]:
        return self._differentiate(*arguments)

    def report(self, *arguments: np.ndarray) -> Sequence[Any]:
        return self._report(*arguments)


class NumbaProgram(_StockProgram):
    backend = "numba"

    def __init__(self, graph: Graph) -> None:
        self._lock = threading.Lock()  # A PyTensor function keeps its arguments between calls.
        super().__init__(graph)

    @cached_property
    def _report(self) -> Callable[..., Any]:
        fgraph = self._all_outputs()
        return _function(fgraph.inputs, fgraph.outputs, "NUMBA")

    @cached_property
    def _differentiate(self) -> Callable[..., Any]:
        fgraph = self._scalar_output()
        (value,) = fgraph.outputs
        gradient = pytensor.grad(value, fgraph.inputs[0], disconnected_inputs="ignore")
        return _function(fgraph.inputs, [value, gradient], "NUMBA")

    def _output_shapes(self) -> dict[str, Shape]:
        fgraph = self._all_outputs()
        shapes = _function(fgraph.inputs, [a.shape for a in fgraph.outputs], "FAST_COMPILE")
        with np.errstate(all="ignore"):
            found = shapes(*self._zeros())
        return {name: tuple(a.tolist()) for name, a in zip(self.graph.outputs, found, strict=True)}

    def differentiate(self, *arguments: np.ndarray) -> Sequence[Any]:
        with self._lock:
            return self._differentiate(*arguments)

    def report(self, *arguments: np.ndarray) -> Sequence[Any]:
        with self._lock:
            return self._report(*arguments)


def _function(inputs: list[Any], outputs: list[Any], mode: str) -> Callable[..., Any]:
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
