"""Writes each statement, and its adjoint, as a call to a small function.

Addresses and index tables are run-time arguments, so statements of the same form share a kernel,
and a time loop lengthens the list of calls but not the code.
"""

from itertools import groupby
from typing import Any

import numpy as np

from bam_pymc.engine.bodies import Body, adjoint_body, maximum_adjoint_body, value_body
from bam_pymc.engine.driver import driver
from bam_pymc.engine.ir import module
from bam_pymc.engine.loops import Access, Tables, collapse, loop_order, matrix_product
from bam_pymc.engine.nests import Nest
from bam_pymc.engine.product import Product
from bam_pymc.engine.tape import Statement

LONG_ROW = 48
_PRODUCT = ("Mul", 0, 1)


def _by_call(statement: Statement, addresses: np.ndarray) -> np.ndarray:
    return addresses if statement.loop else addresses[None]


def _separate(statement: Statement, operands: list[int]) -> list[list[int]]:
    """Groups of operands whose adjoints one vector loop can update without a clash."""

    def clash(j: int, k: int) -> bool:
        shared = statement.sources[j] & statement.sources[k]
        return bool(shared and np.isin(statement.operands[j], statement.operands[k]).any())

    groups: list[list[int]] = []
    for k in operands:
        group = next((g for g in groups if not any(clash(j, k) for j in g)), None)
        if group is None:
            groups.append([k])
        else:
            group.append(k)
    return groups


class Emitter:
    """Collects the kernels and index tables of one program."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.kernels: dict[Nest | Product, int] = {}
        self.tables = Tables()

    def forward(self, statements: list[Statement]) -> np.ndarray:
        return _stage([(s.loop, self._value(s)) for s in statements])

    def backward(self, steps: list[tuple[Statement, list[int]]]) -> np.ndarray:
        calls = []
        for s, operands in steps:
            product = matrix_product(s)
            if product:
                out, *factors = product
                rows = [self._product(factors[k], out, factors[1 - k], True) for k in operands]
            else:
                rows = [self._adjoint(s, group) for group in _separate(s, operands)]
            calls += [(s.loop, by_step[::-1]) for by_step in rows]
        return _stage(calls)

    def source(self) -> str:
        """The program as LLVM IR."""
        names = [f"k{number}" for number in self.kernels.values()]
        texts = [kernel.text(n, self.width) for kernel, n in zip(self.kernels, names, strict=True)]
        return module([*texts, *driver(names, self.width)], self.width)

    def _calls(self, kernel: Nest | Product, arguments: list, steps: int) -> np.ndarray:
        """A kernel's calls, one row per time step."""
        number = self.kernels.setdefault(kernel, len(self.kernels))
        calls = np.empty((steps, 2 + len(arguments)), np.int32)
        for column, values in enumerate([number, len(arguments), *arguments]):
            calls[:, column] = values
        return calls

    def _product(self, out: Access, left: Access, right: Access, adjoint: bool) -> np.ndarray:
        """A product's vectors run along the last axis of its result."""
        zero = [access.strides.index(0) for access in (right, left, out)]
        swap = out.strides[zero[0]] == 1
        i, j, k = (zero[1], zero[0], zero[2]) if swap else zero
        a, b = (right, left) if swap else (left, right)
        arguments = [out.addresses.shape[axis + 1] for axis in (i, j, k)]
        for access, axes in ((out, (i, j)), (a, (i, k)), (b, (k, j))):
            arguments += [access.addresses.flat[0], *(access.strides[axis] for axis in axes)]
        return self._calls(Product(int(adjoint) + int(adjoint and swap)), arguments, 1)

    def _value(self, s: Statement) -> np.ndarray:
        if product := matrix_product(s):
            return self._product(product[0], product[1], product[2], False)
        return self._nest(s, value_body(s.expression), s.reduction)

    def _adjoint(self, s: Statement, operands: list[int]) -> np.ndarray:
        if s.reduction == "max":
            return self._nest(s, maximum_adjoint_body(), "serial")
        return self._nest(s, adjoint_body(s.expression, tuple(operands), s.costly), "add")

    def _nest(self, s: Statement, body: Body, how: str) -> np.ndarray:
        def access(name: str) -> Access:
            addresses = s.operands[int(name[1:])] if name[1:] else s.out
            space = "w" if name[0] in "vz" else "g"
            return Access(name, space, _by_call(s, addresses), name in body.results)

        accesses = [*map(access, body.results), *map(access, sorted(body.reads))]
        shape = collapse(accesses)
        order = (
            list(range(len(shape))) if how == "serial" else loop_order(accesses, shape, self.width)
        )
        operands, arguments = [], list[Any]()
        for each in accesses:
            operand, columns = each.locate(self.tables, order)
            operands.append(operand)
            arguments += columns
        if how in ("sum", "max"):
            arguments.append(np.ptp(accesses[0].addresses[0]) + 1)
        *outer, inner = (shape[axis] for axis in order)
        # A long row of products keeps several sums going, as each must wait for its last term.
        runs = all(o.strides[-1] in (0, 1) and not o.table_steps[-1] for o in operands)
        together = 4 if outer and inner >= LONG_ROW and runs and s.expression == _PRODUCT else 1
        whole, tail = divmod(inner, 1 if how == "serial" else self.width * together)
        trips: list[int | None] = [*outer, whole]
        if outer or whole > 1:
            arguments.append(trips[0])
            trips[0] = None
        nest = Nest(body, tuple(operands), tuple(trips), tail, how, together)
        return self._calls(nest, arguments, len(accesses[0].addresses))


def _stage(calls: list[tuple[int, np.ndarray]]) -> np.ndarray:
    """The calls of a stage in one array, with those of a time loop interleaved by step."""
    runs = [np.hstack([c for _, c in run]).ravel() for _, run in groupby(calls, lambda c: c[0])]
    return np.concatenate([*runs, [-1]]).astype(np.int32)
