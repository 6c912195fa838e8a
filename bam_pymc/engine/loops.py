"""Turns the address arrays of a statement into a nest of loops."""

from dataclasses import dataclass
from math import prod

import numpy as np

from bam_pymc.engine.nests import Operand
from bam_pymc.engine.product import MAX_DEPTH
from bam_pymc.engine.tape import Statement, stride


class Tables:
    """One array of all the index tables, each stored once."""

    def __init__(self) -> None:
        self._offsets: dict[bytes, int] = {}
        self._length = 0

    def add(self, table: np.ndarray) -> int:
        key = table.astype(np.int32).tobytes()
        if key not in self._offsets:
            self._offsets[key] = self._length
            self._length += table.size
        return self._offsets[key]

    def array(self) -> np.ndarray:
        return np.frombuffer(b"".join(self._offsets), dtype=np.int32)


@dataclass
class Access:
    """An operand of a kernel. The first axis of `addresses` counts the kernel's calls."""

    name: str
    space: str  # "w" or "g"
    addresses: np.ndarray
    written: bool = False

    def __post_init__(self) -> None:
        self.strides = [stride(self.addresses, axis) for axis in range(1, self.addresses.ndim)]

    def locate(self, tables: Tables, order: list[int]) -> tuple[Operand, list[np.ndarray]]:
        """How it moves along the axes in an order; and by call, its address and any table's."""
        irregular = self.addresses[(..., *(slice(None) if s is None else 0 for s in self.strides))]
        rows = irregular.reshape(len(irregular), -1)
        columns = [rows.min(axis=1)]
        axes = [axis for axis, step in enumerate(self.strides) if step is None]
        if axes:
            columns.append(np.array([tables.add(row) for row in rows - columns[0][:, None]]))
        steps = {axis: prod(irregular.shape[k + 2 :]) for k, axis in enumerate(axes)}
        strides = tuple(self.strides[axis] or 0 for axis in order)
        return Operand(
            self.name, self.space, strides, tuple(steps.get(a, 0) for a in order)
        ), columns


def collapse(accesses: list[Access]) -> list[int]:
    """Drop axes of length one, merge those that every operand walks as one; return the shape."""
    shape: list[int] = []
    merged: list[list[int | None]] = []
    for axis, n in enumerate(accesses[0].addresses.shape[1:]):
        if n == 1:
            continue
        steps = [access.strides[axis] for access in accesses]
        if merged and merged[-1] == [None if step is None else step * n for step in steps]:
            shape[-1], merged[-1] = shape[-1] * n, steps
        else:
            shape.append(n)
            merged.append(steps)
    if not shape:
        shape, merged = [1], [[0] * len(accesses)]
    for position, access in enumerate(accesses):
        access.addresses = access.addresses.reshape(len(access.addresses), *shape)
        access.strides = [steps[position] for steps in merged]
    return shape


def loop_order(accesses: list[Access], shape: list[int], width: int) -> list[int]:
    """The axes from outermost to innermost, which is the one that should vectorise best."""

    def cost(axis: int) -> float:
        n = shape[axis]
        passes = n // width + (n % width).bit_count()
        row = 2.0
        for access in accesses:
            if access.strides[axis] == 0:
                row += 5 if access.written else 0.5
            else:
                row += (passes if access.strides[axis] == 1 else n) * (2 if access.written else 1)
        return row / n

    if len(shape) < 2:
        return list(range(len(shape)))
    inner = min(reversed(range(len(shape))), key=cost)
    outer = [axis for axis in range(len(shape)) if axis != inner]
    # Adding to the same address on successive rows would stall on the store.
    outer.sort(key=lambda axis: not any(a.written and a.strides[axis] == 0 for a in accesses))
    return [*outer, inner]


def matrix_product(s: Statement) -> list[Access] | None:
    """The result and the two factors over three axes, if a statement multiplies two matrices."""
    if s.loop or s.reduction != "sum" or s.expression != ("Mul", 0, 1):
        return None
    accesses = [Access("", "w", addresses[None]) for addresses in (s.out, *s.operands)]
    shape = collapse(accesses)
    if len(shape) != 3 or max(shape) > MAX_DEPTH or any(None in a.strides for a in accesses):
        return None
    fixed = sorted([axis for axis in range(3) if a.strides[axis] == 0] for a in accesses)
    return accesses if fixed == [[0], [1], [2]] else None
