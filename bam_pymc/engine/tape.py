"""The intermediate form: loops over one workspace of doubles.

A tensor is an integer array of addresses in the workspace, so slicing, joining and broadcasting
cost nothing at run time. Its first axis is always time: the steps of the enclosing Scan, or of
length one. The workspace is a series of blocks, and each address is written at most once.
"""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from bam_pymc.engine.contract import Shape
from bam_pymc.engine.rules import RULES

# The position of an operand, or (name of a rule, *expressions).
Expression = int | tuple[Any, ...]


@dataclass(eq=False)
class Statement:
    """`w[out] = expression(w[operands])` at every index of the arrays, which share one shape.

    With `reduction` ("sum" or "max"), values sent to the same address are combined. Neighbouring
    statements with the same nonzero `loop` take turns, one time step each.
    """

    block: int
    out: np.ndarray
    expression: Expression
    operands: list[np.ndarray]
    reduction: str = ""
    loop: int = 0
    sources: list[set[int]] = field(default_factory=list)  # the blocks that each operand reads

    @property
    def costly(self) -> bool:
        return not isinstance(self.expression, int) and RULES[self.expression[0]].costly


class Tape:
    """Blocks of the workspace and the statements that fill them, in order of execution."""

    def __init__(self) -> None:
        self.starts = [0]  # block k spans starts[k] to starts[k + 1]
        self.statements: list[Statement] = []
        self.constants: dict[int, np.ndarray] = {}
        self._placed: dict[bytes, np.ndarray] = {}

    def allocate(self, shape: Shape) -> np.ndarray:
        start, size = self.starts[-1], prod(shape)
        self.starts.append(start + max(size, 1))
        return np.arange(start, start + size).reshape(shape)

    def constant(self, values: Any) -> np.ndarray:
        """The addresses of known values, with a time axis added."""
        values = np.asarray(values, dtype=np.float64)
        flat = values.ravel()
        if flat.size > 1 and (flat.view(np.int64) == flat[:1].view(np.int64)).all():
            return np.broadcast_to(self.constant(flat[0]), (1, *values.shape))
        key = flat.tobytes()
        if key not in self._placed:
            self.constants[len(self.starts) - 1] = flat
            self._placed[key] = self.allocate(flat.shape)
        return self._placed[key].reshape(1, *values.shape)

    def blocks(self, addresses: np.ndarray) -> set[int]:
        if addresses.size == 0:
            return set()
        first = bisect_right(self.starts, int(addresses.min())) - 1
        if addresses.size == 1 or addresses.max() < self.starts[first + 1]:
            return {first}
        return set((np.searchsorted(self.starts, np.unique(addresses), "right") - 1).tolist())

    def write(
        self, out: np.ndarray, expression: Expression, operands: list[np.ndarray], how: str = ""
    ) -> None:
        if out.size:
            (block,) = self.blocks(out)
            sources = [self.blocks(operand) for operand in operands]
            spread = [
                a if a.shape == out.shape else np.broadcast_to(a, out.shape) for a in operands
            ]
            self.statements.append(Statement(block, out, expression, spread, how, 0, sources))

    def apply(self, rule: str, *operands: np.ndarray) -> np.ndarray:
        """An elementwise operation. Operands with fewer axes gain them after the time axis."""
        ndim = max(a.ndim for a in operands)
        aligned = [a.reshape(len(a), *(1,) * (ndim - a.ndim), *a.shape[1:]) for a in operands]
        out = self.allocate(np.broadcast_shapes(*(a.shape for a in aligned)))
        self.write(out, (rule, *range(len(aligned))), aligned)
        return out

    def reduce(
        self, how: str, axes: Iterable[int], expression: Expression, *operands: np.ndarray
    ) -> np.ndarray:
        """The sum or the maximum of an expression over some axes."""
        shape, axes = np.broadcast_shapes(*(a.shape for a in operands)), tuple(axes)
        kept = tuple(1 if axis in axes else n for axis, n in enumerate(shape))
        if 0 in shape:
            out = np.broadcast_to(self.constant(0.0 if how == "sum" else -np.inf), kept)
        else:
            out = self.allocate(kept)
            self.write(np.broadcast_to(out, shape), expression, list(operands), how)
        return out.squeeze(axes)

    def close_loop(self, first: int, states: set[int]) -> None:
        """Turn the statements from `first` on, which fill the blocks `states`, into a time loop.

        Only those on a path from a state to a state must run step by step. The others run before
        or after the loop, over all steps at once.
        """
        body = self.statements[first:]
        moving, feeding = set(states), set(states)
        for statement in body:
            if any(source & moving for source in statement.sources):
                moving.add(statement.block)
        for statement in reversed(body):
            if statement.block in feeding:
                feeding.update(*statement.sources)
                statement.loop = first + 1 if statement.block in moving else 0
        body.sort(key=lambda s: 1 if s.loop else 2 if s.block in moving else 0)
        self.statements[first:] = body


def stride(addresses: np.ndarray, axis: int) -> int | None:
    """The constant step of the addresses along an axis, if they have one."""
    if addresses.shape[axis] == 1 or addresses.strides[axis] == 0:
        return 0
    compact = addresses[tuple(slice(None) if s else slice(1) for s in addresses.strides)]
    along = compact.swapaxes(0, axis)
    steps = along[1:] - along[:-1]
    step = int(steps.flat[0])
    return step if (steps == step).all() else None


def is_strided(addresses: np.ndarray) -> bool:
    return all(stride(addresses, axis) is not None for axis in range(addresses.ndim))
