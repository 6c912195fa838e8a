"""Turns the address arrays of a statement into a nest of C loops."""

from dataclasses import dataclass
from math import prod

import numpy as np

from bam_pymc.engine.tape import Statement, stride

MAX_DEPTH = 512  # of a matrix product; `product` keeps a panel of this length on the stack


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

    def repeats(self, axis: int) -> bool:
        """Whether an index table names an address twice along an axis."""
        if self.strides[axis] is not None:
            return False
        return bool((np.diff(np.sort(self.addresses, axis + 1), axis=axis + 1) == 0).any())

    def locate(self, tables: Tables) -> tuple[str, list[np.ndarray]]:
        """The C index of an element, and by call the base address and any table's offset."""
        terms = [f"{step} * i{axis}" for axis, step in enumerate(self.strides) if step]
        irregular = self.addresses[(..., *(slice(None) if s is None else 0 for s in self.strides))]
        rows = irregular.reshape(len(irregular), -1)
        base = rows.min(axis=1)
        if None not in self.strides:
            return " + ".join(terms) or "0", [base]
        axes = [axis for axis, step in enumerate(self.strides) if step is None]
        entry = " + ".join(f"{prod(irregular.shape[k + 2 :])} * i{a}" for k, a in enumerate(axes))
        offsets = np.array([tables.add(row) for row in rows - base[:, None]])
        return " + ".join([*terms, f"t{self.name}[{entry}]"]), [base, offsets]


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
    for position, access in enumerate(accesses):
        access.addresses = access.addresses.reshape(len(access.addresses), *shape)
        access.strides = [steps[position] for steps in merged]
    return shape


def loop_order(accesses: list[Access], shape: list[int]) -> list[int]:
    """The axes from outermost to innermost, which is the one that should vectorise best."""

    def cost(axis: int) -> float:
        n = shape[axis]
        passes = n // 8 + (n % 8).bit_count()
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
