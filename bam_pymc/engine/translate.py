"""Records a PyTensor graph on a tape, folding whatever is known before run time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import accumulate
from math import prod
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.subtensor import unflatten_index_variables

from bam_pymc.engine.contract import Graph, Shape, UnsupportedError
from bam_pymc.engine.rules import RULES
from bam_pymc.engine.tape import Tape, is_strided

PASS_THROUGH = {
    *("ViewOp", "DeepCopyOp", "SpecifyShape", "TransformedValue", "CpuContiguous"),
    *("ScalarFromTensor", "TensorFromScalar"),
}
# Ops that only move elements, with the number of leading inputs that hold them (None for all).
STRUCTURAL: dict[str, int | None] = {
    **dict.fromkeys(("DimShuffle", "Subtensor", "AdvancedSubtensor", "Reshape", "Split"), 1),
    **dict.fromkeys(("Alloc", "Repeat", "ExtractDiag", "JoinDims", "SplitDims"), 1),
    **dict.fromkeys(("IncSubtensor", "AdvancedIncSubtensor"), 2),
    **dict.fromkeys(("Join", "MakeVector"), None),
}
POWERS = {1.0: "Identity", 2.0: "Sqr", 0.5: "Sqrt", -1.0: "Reciprocal"}
# For each rule, the value that leaves the other argument unchanged and where it may stand.
NEUTRAL = {"Add": (0, (0, 1)), "Sub": (0, (1,)), "Mul": (1, (0, 1)), "TrueDiv": (1, (1,))}


@dataclass(eq=False)
class Known:
    """A value that is known at translation time."""

    value: Any


Value = Known | np.ndarray


@dataclass
class Recording:
    """A tape, and where on it the graph's own variables lie (without a time axis)."""

    tape: Tape
    x: np.ndarray
    inputs: dict[str, np.ndarray]
    outputs: dict[str, np.ndarray]
    scalar: str | None


def record(graph: Graph) -> Recording:
    translator = _Translator()
    roots = [graph.x, *graph.inputs.values()]
    places = [translator.tape.allocate((1, *root.type.shape)) for root in roots]
    with np.errstate(all="ignore"):
        results = translator.evaluate(roots, places, list(graph.outputs.values()))
    inputs = {name: a[0, ...] for name, a in zip(graph.inputs, places[1:], strict=True)}
    outputs = {
        name: translator.place(value)[0, ...]
        for name, value in zip(graph.outputs, results, strict=True)
    }
    return Recording(translator.tape, places[0][0], inputs, outputs, graph.scalar)


def _shape(value: Value) -> Shape:
    return np.shape(value.value) if isinstance(value, Known) else value.shape[1:]


def _uniform(value: Value) -> float | None:
    """The one number that fills a known value, if there is one."""
    if isinstance(value, Known) and (flat := np.ravel(value.value)).size:
        return float(flat[0]) if (flat == flat[0]).all() else None
    return None


def _known(node: Any, values: Sequence[Value]) -> list[Any]:
    known = [value.value for value in values if isinstance(value, Known)]
    if len(known) < len(values):
        raise UnsupportedError(f"{node.op} with a variable index or shape is unsupported")
    return known


def _perform(node: Any, arguments: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    try:
        node.op.perform(node, arguments, storage)
    except NotImplementedError as error:
        raise UnsupportedError(f"the operation {node.op} is unsupported") from error
    return [cell[0] for cell in storage]


class _Translator:
    def __init__(self) -> None:
        self.tape = Tape()
        self.in_scan = False
        # Equal values are one object and stay alive here, so `id` identifies a value.
        self.values: dict[tuple[Any, ...], Value] = {}
        self.results: dict[tuple[Any, ...], list[Value]] = {}

    def intern(self, value: Value) -> Value:
        array = np.asarray(value.value if isinstance(value, Known) else value)
        if array.dtype.kind not in "biuf":
            raise UnsupportedError(f"values of type {array.dtype} are unsupported")
        key = (type(value), array.dtype, array.shape, array.tobytes())
        return self.values.setdefault(key, Known(array) if isinstance(value, Known) else value)

    def place(self, value: Value) -> np.ndarray:
        return self.tape.constant(value.value) if isinstance(value, Known) else value

    def evaluate(
        self, roots: list[Any], values: Sequence[Value], targets: list[Any]
    ) -> list[Value]:
        seen = {root: self.intern(value) for root, value in zip(roots, values, strict=True)}
        stack = targets[::-1]
        while stack:
            variable = stack.pop()
            if variable in seen:
                continue
            if (node := variable.owner) is None:
                if not isinstance(variable, Constant | SharedVariable):
                    raise ValueError(f"the graph needs '{variable}', which is not among its inputs")
                data = variable.data if isinstance(variable, Constant) else variable.get_value()
                seen[variable] = self.intern(Known(data))
                continue
            passes = isinstance(node.op, CheckAndRaise) or type(node.op).__name__ in PASS_THROUGH
            needs = node.inputs[:1] if passes else node.inputs
            if missing := [need for need in needs if need not in seen]:
                stack += [variable, *reversed(missing)]
                continue
            arguments = [seen[need] for need in needs]
            results = arguments if passes else self.remembered(node, arguments)
            for output, result in zip(node.outputs, results, strict=True):
                declared, shape = getattr(output.type, "shape", ()), _shape(result)
                if any(n not in (None, m) for n, m in zip(declared, shape, strict=True)):
                    raise ValueError(f"{node.op} gives shape {shape}, not {declared}")
                seen[output] = result
        return [seen[target] for target in targets]

    def remembered(self, node: Any, arguments: list[Value]) -> list[Value]:
        op = node.op
        if type(op).__name__ in ("XLogY", "XLog1PY"):
            # Their inner graphs have the wrong derivative where the factor is zero.
            factor, y = arguments
            if _uniform(factor) != 0 and not all(isinstance(a, Known) for a in arguments):
                log = self.tape.apply(
                    "Log" if type(op).__name__ == "XLogY" else "Log1p", self.place(y)
                )
                return [self.intern(self.tape.apply("MulUnlessZero", self.place(factor), log))]
        if isinstance(op, OpFromGraph):
            return self.evaluate(list(op.inner_inputs), arguments, list(op.inner_outputs))
        key = (op, getattr(node.outputs[0].type, "dtype", None), *map(id, arguments))
        if key not in self.results:
            self.results[key] = [self.intern(value) for value in self.lower(node, arguments)]
        return self.results[key]

    def lower(self, node: Any, arguments: list[Value]) -> Sequence[Value]:
        op, name = node.op, type(node.op).__name__
        if name in ("Shape", "Shape_i"):
            shape = np.array(_shape(arguments[0]), dtype=np.int64)
            return [Known(shape if name == "Shape" else shape[op.i])]
        if name == "Scan":
            return self.scan(op, arguments)
        if name == "AllocEmpty":
            return [Known(np.zeros([int(n) for n in _known(node, arguments)], op.dtype))]
        if all(isinstance(argument, Known) for argument in arguments):
            return [Known(value) for value in _perform(node, _known(node, arguments))]
        if isinstance(op, Elemwise):
            return [self.elemwise(node, arguments)]
        if name.endswith("IncSubtensor") and name in STRUCTURAL:
            return [self.update(node, arguments)]
        if name in STRUCTURAL:
            return self.rearrange(node, arguments, STRUCTURAL[name] or len(arguments))
        places = [self.place(argument) for argument in arguments]
        if isinstance(op, CAReduce):
            return [self.reduction(op, places[0])]
        if type(getattr(op, "core_op", op)).__name__ == "Dot":
            a, b = (p if is_strided(p) else self.tape.apply("Identity", p) for p in places)
            a, b = a[..., :, :, None], b[..., None, :, :]
            return [self.tape.reduce("sum", [a.ndim - 2], ("Mul", 0, 1), a, b)]
        if name == "CumOp":
            return [self.running("Add" if op.mode == "add" else "Mul", places[0], op.axis + 1)]
        if name in ("ZeroGrad", "DisconnectedGrad"):
            return [self.tape.apply("Detach", places[0])]
        raise UnsupportedError(f"the operation {op} is unsupported")

    def elemwise(self, node: Any, arguments: list[Value]) -> Value:
        rule, dtype = type(node.op.scalar_op).__name__, np.dtype(node.outputs[0].dtype)
        shape = np.broadcast_shapes(*map(_shape, arguments))
        result: Value
        if rule in ("Identity", "Second"):
            result = arguments[-1]
        elif rule == "Switch" and (condition := _uniform(arguments[0])) is not None:
            result = arguments[1 if condition else 2]
        elif rule == "Pow" and (power := _uniform(arguments[1])) in POWERS:
            result = self.tape.apply(POWERS[power], self.place(arguments[0]))
        elif rule == "Cast":
            result = self.cast(self.place(arguments[0]), np.dtype(node.inputs[0].dtype), dtype)
        elif rule not in RULES or (rule in ("AND", "OR", "XOR", "Invert") and dtype.kind != "b"):
            raise UnsupportedError(f"the operation {node.op} on {dtype} is unsupported")
        elif rule in NEUTRAL:
            result = reduce(partial(self.arithmetic, rule), arguments)
        elif rule in ("Maximum", "Minimum", "AND", "OR", "XOR"):
            result = reduce(partial(self.tape.apply, rule), map(self.place, arguments))
        else:
            result = self.tape.apply(rule, *map(self.place, arguments))
        if isinstance(result, Known):
            return Known(np.broadcast_to(result.value, shape).astype(dtype))
        return np.broadcast_to(result, (len(result), *shape))

    def arithmetic(self, rule: str, *pair: Value) -> Value:
        neutral, positions = NEUTRAL[rule]
        for position in positions:
            if _uniform(pair[position]) == neutral:
                return pair[1 - position]
        return self.tape.apply(rule, *map(self.place, pair))

    def cast(self, a: np.ndarray, old: np.dtype, new: np.dtype) -> np.ndarray:
        if np.can_cast(old, new):
            return a
        if new.kind == "b":
            return self.tape.apply("NEQ", a, self.tape.constant(0.0))
        if new == np.int64:
            return self.tape.apply("Trunc", a)
        raise UnsupportedError(f"a cast from {old} to {new} is unsupported")

    def pool(self, values: Sequence[Value]) -> tuple[np.ndarray, list[np.ndarray]]:
        """All the values' addresses, one row per time step, and each value's columns in it."""
        places = [self.place(value) for value in values]
        steps = max(len(a) for a in places)
        sizes = [prod(a.shape[1:]) for a in places]
        rows = [
            np.broadcast_to(a.reshape(len(a), n), (steps, n))
            for a, n in zip(places, sizes, strict=True)
        ]
        columns = [
            np.arange(end - n, end).reshape(a.shape[1:])
            for a, n, end in zip(places, sizes, accumulate(sizes), strict=True)
        ]
        return np.concatenate(rows, axis=1), columns

    def rearrange(self, node: Any, arguments: list[Value], count: int) -> list[np.ndarray]:
        pool, columns = self.pool(arguments[:count])
        name = type(node.op).__name__
        if name == "Join":  # Its `perform`, like MakeVector's, would cast to the data's type.
            moved = [np.concatenate(columns, axis=node.op.axis)]
        elif name == "MakeVector":
            moved = [np.array(columns)]
        else:
            moved = _perform(node, columns + _known(node, arguments[count:]))
        return [pool[:, positions] for positions in moved]

    def update(self, node: Any, arguments: list[Value]) -> np.ndarray:
        """`set_subtensor` and `inc_subtensor`."""
        op, tape = node.op, self.tape
        pool, (old, new) = self.pool(arguments[:2])
        indices = [a[()] for a in _known(node, arguments[2:])]
        targets = np.asarray(old[tuple(unflatten_index_variables(indices, op.idx_list))])
        values = pool[:, np.broadcast_to(new, targets.shape)]
        if not op.set_instead_of_inc:
            distinct, groups = np.unique(targets, return_inverse=True)
            if distinct.size < targets.size and not op.ignore_duplicates:
                totals = tape.allocate((len(pool), distinct.size))
                tape.write(totals[:, groups.reshape(targets.shape)], 0, [values], "sum")
                targets, values = distinct, totals
            if _uniform(arguments[0]) != 0:
                values = tape.apply("Add", pool[:, targets], values)
        result = pool[:, : old.size].copy()
        result[:, targets] = values
        return result.reshape(len(pool), *old.shape)

    def reduction(self, op: Any, a: np.ndarray) -> np.ndarray:
        tape, rule = self.tape, type(op.scalar_op).__name__
        axes = range(1, a.ndim) if op.axis is None else [k % (a.ndim - 1) + 1 for k in op.axis]
        total: Callable[[np.ndarray], np.ndarray] = partial(tape.reduce, "sum", axes, 0)
        if rule in ("AND", "OR"):
            zero = tape.constant(0.0)
            test = "EQ" if rule == "AND" else "NEQ"
            return tape.apply(test, total(tape.apply(test, a, zero)), zero)
        if rule not in ("Add", "Mul", "Maximum", "Minimum"):
            raise UnsupportedError(f"the operation {op} is unsupported")
        count = prod(a.shape[axis] for axis in axes)
        kept = [n for axis, n in enumerate(a.shape) if axis not in axes]
        if count == 1:
            return a.reshape(kept)
        if rule == "Add":
            return total(a)
        if rule == "Maximum":
            return tape.reduce("max", axes, 0, a)
        if rule == "Minimum":
            return tape.apply("Neg", tape.reduce("max", axes, 0, tape.apply("Neg", a)))
        if count == 0:
            return np.broadcast_to(tape.constant(1.0), kept)
        factors = np.moveaxis(a, axes, range(-len(axes), 0)).reshape(*kept, count)
        return self.running("Mul", factors, len(kept))[..., -1]

    def running(self, rule: str, a: np.ndarray, axis: int) -> np.ndarray:
        """A cumulative sum or product, as a loop in which the axis plays the part of time."""
        tape, terms = self.tape, np.moveaxis(a, axis, 0)
        if len(terms) < 2 or a.size == 0:
            return a
        if self.in_scan:  # Loops do not nest.
            return np.stack(list(accumulate(terms, partial(tape.apply, rule))), axis)
        totals = tape.allocate(terms.shape)
        tape.write(totals[:1], 0, [terms[:1]])
        tape.write(totals[1:], (rule, 0, 1), [totals[:-1], terms[1:]])
        tape.close_loop(len(tape.statements) - 1, tape.blocks(totals))
        return np.moveaxis(totals, 0, axis)

    def scan(self, op: Any, arguments: list[Value]) -> list[np.ndarray]:
        info, tape, length = op.info, self.tape, arguments[0]
        if self.in_scan or info.as_while or info.n_mit_mot or info.n_untraced_sit_sot:
            raise UnsupportedError("a nested, conditional or untraced Scan is unsupported")
        if info.n_mit_sot or not isinstance(length, Known) or length.value < 1:
            raise UnsupportedError("a Scan with several taps or no fixed length is unsupported")
        steps = int(length.value)
        sequences = [self.place(a)[0, :steps] for a in op.outer_seqs(arguments)]
        histories = []
        for initial in map(self.place, op.outer_sitsot(arguments)):
            histories.append(tape.allocate((steps + 1, *initial.shape[2:])))
            tape.write(histories[-1][:1], 0, [initial[0, :1]])
        if any(len(sequence) < steps for sequence in sequences):
            raise ValueError("a sequence is shorter than its Scan")
        first, self.in_scan = len(tape.statements), True
        inner = [*sequences, *(h[:-1] for h in histories), *op.outer_non_seqs(arguments)]
        results = self.evaluate(list(op.inner_inputs), inner, list(op.inner_outputs))
        places = [self.place(result) for result in results]
        for history, state in zip(histories, places, strict=False):
            if state.shape[1:] != history.shape[1:]:
                raise ValueError("a Scan's state changes shape")
            tape.write(history[1:], 0, [state])
        tape.close_loop(first, set().union(*map(tape.blocks, histories)))
        self.in_scan = False
        traces = [np.broadcast_to(a, (steps, *a.shape[1:])) for a in places[len(histories) :]]
        return [a[None] for a in histories + traces]
