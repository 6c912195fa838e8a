"""Writes each statement, and its adjoint, as a call to a small C function.

Addresses and index tables are run-time arguments, so statements of the same form share a kernel,
and a time loop lengthens the list of calls but not the source.
"""

import re
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

import numpy as np

from bam_pymc.engine.loops import Access, Tables, collapse, loop_order, matrix_product
from bam_pymc.engine.rules import RULES
from bam_pymc.engine.tape import Expression, Statement

HERE = Path(__file__).parent
LOCAL = re.compile(r"\b[vez]\d+\b")


class _Body:
    """Straight-line C for one element. Operand k is `vk`; `z0` is the result, `z1` its adjoint."""

    def __init__(self, statement: Statement) -> None:
        self.names: dict[str, str] = {}
        self.stored = statement.expression if statement.costly else None

    def define(self, code: str) -> str:
        return self.names.setdefault(code, f"e{len(self.names)}")

    def value(self, expression: Expression) -> str:
        if isinstance(expression, int):
            return f"v{expression}"
        return self.define(RULES[expression[0]].value.format(*map(self.value, expression[1:])))

    def pull(self, expression: Expression, adjoint: str, totals: dict[int, list[str]]) -> None:
        """Carry an adjoint down an expression to the operands that are keys of `totals`."""
        if isinstance(expression, int):
            totals.get(expression, []).append(adjoint)
            return
        values = [self.value(argument) for argument in expression[1:]]
        result = "z0" if expression is self.stored else self.value(expression)
        for template, argument in zip(RULES[expression[0]].adjoints, expression[1:], strict=False):
            if template:
                share = self.define(template.format(*values, z=result, g=adjoint))
                self.pull(argument, share, totals)

    def needed(self, results: Iterable[str]) -> tuple[list[str], set[str]]:
        """The definitions that the results need, and all the names that they use."""
        used, lines = set(LOCAL.findall(" ".join(results))), []
        for code, name in reversed(self.names.items()):
            if name in used:
                used.update(LOCAL.findall(code))
                lines.append(f"double {name} = {code};")
        return lines[::-1], used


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

    def __init__(self) -> None:
        self.kernels: dict[str, int] = {}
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

    def sources(self, count: int) -> list[str]:
        """The program as `count` translation units of about equal size."""
        units = [(HERE / "runtime.h").read_text()] * count
        for position, body in enumerate(sorted(self.kernels, key=len)):
            units[position % count] += f"KERNEL(k{self.kernels[body]}) {{\n{body}\n}}\n"
        units[0] += (HERE / "product.c").read_text()
        names = [f"k{number}" for number in self.kernels.values()]
        units[-1] += "".join(f"KERNEL({name});\n" for name in names)
        units[-1] += "static void (*const kernels[])(double *, double *, const int *, const int *)"
        units[-1] += f" = {{{', '.join([*names, '0'])}}};\n{(HERE / 'driver.c').read_text()}"
        return units

    def _reads(self, s: Statement, used: set[str]) -> list[Access]:
        known = [(f"v{k}", "w", a) for k, a in enumerate(s.operands)]
        known += [("z0", "w", s.out), ("z1", "g", s.out)]
        return [Access(name, space, _by_call(s, a)) for name, space, a in known if name in used]

    def _product(self, out: Access, left: Access, right: Access, adjoint: bool) -> np.ndarray:
        """Call `product` of product.c, whose vectors run along the last axis of its result."""
        zero = [access.strides.index(0) for access in (right, left, out)]
        swap = out.strides[zero[0]] == 1
        i, j, k = (zero[1], zero[0], zero[2]) if swap else zero
        a, b = (right, left) if swap else (left, right)
        arguments = [out.addresses.shape[axis + 1] for axis in (i, j, k)]
        for access, axes in ((out, (i, j)), (a, (i, k)), (b, (k, j))):
            arguments += [access.addresses.flat[0], *(access.strides[axis] for axis in axes)]
        spaces = ("g, w, g" if swap else "g, g, w") if adjoint else "w, w, w"
        body = f"product({spaces}, a, {int(adjoint) + int(adjoint and swap)});"
        number = self.kernels.setdefault(body, len(self.kernels))
        return np.array([[number, len(arguments), *arguments]])

    def _value(self, s: Statement) -> np.ndarray:
        if product := matrix_product(s):
            return self._product(product[0], product[1], product[2], False)
        body = _Body(s)
        result = body.value(s.expression)
        lines, used = body.needed([result])
        out = Access("o", "w", _by_call(s, s.out), written=True)
        return self._call([out, *self._reads(s, used)], lines, {"o": result}, s.reduction, s.costly)

    def _adjoint(self, s: Statement, operands: list[int]) -> np.ndarray:
        outs = [Access(f"d{k}", "g", _by_call(s, s.operands[k]), written=True) for k in operands]
        if s.reduction == "max":
            # The first element that equals the maximum takes the adjoint and clears it.
            outs.append(Access("c", "g", _by_call(s, s.out), written=True))
            lines = ["if (v0 == z0 || v0 != v0) { @d0 += @c; @c = 0; }"]
            return self._call(outs + self._reads(s, {"v0", "z0"}), lines, {}, "serial", False)
        body = _Body(s)
        totals: dict[int, list[str]] = {k: [] for k in operands}
        body.pull(s.expression, "z1", totals)
        results = {f"d{k}": " + ".join(shares) for k, shares in totals.items()}
        lines, used = body.needed(results.values())
        return self._call(outs + self._reads(s, used), lines, results, "add", s.costly)

    def _call(
        self,
        accesses: list[Access],
        lines: list[str],
        results: dict[str, str],
        how: str,
        slow: bool,
    ) -> np.ndarray:
        """Define a kernel and return its calls, one row per time step.

        `how` says what becomes of the results: "" stores them, "add" adds them to what is there,
        and "sum" and "max" reduce them. In `lines`, `@name` is the element of that access.
        """
        shape = collapse(accesses)
        serial = how in ("serial", "max")
        order = list(range(len(shape))) if how == "serial" else loop_order(accesses, shape)
        steps = len(accesses[0].addresses)
        arguments: list[np.ndarray] = []

        def argument(values: np.ndarray | int) -> str:
            arguments.append(np.broadcast_to(values, steps))
            return f"a[{len(arguments) - 1}]"

        before: list[str] = []
        loads: list[str] = []
        head, stores, after, sums, elements = [], [], [], [], {}
        for access in accesses:
            name = access.name
            index, columns = access.locate(self.tables)
            head.append(f"double *p{name} = {access.space} + {argument(columns[0])};")
            if len(columns) > 1:
                head.append(f"const int *t{name} = t + {argument(columns[1])};")
            element = elements[name] = f"p{name}[{index}]"
            fixed = bool(order) and access.strides[order[-1]] == 0
            if not access.written:
                (before if fixed else loads).append(f"double {name} = {element};")
            elif how == "max":
                stores.append(f"{element} = larger({element}, {results[name]});")
            elif name in results and fixed:
                before.append(f"double s{name} = 0;")
                stores.append(f"s{name} += {results[name]};")
                after.append(f"{element} += s{name};")
                sums.append(f"s{name}")
            elif name in results:
                stores.append(f"{element} {'+=' if how else '='} {results[name]};")
                serial = serial or (bool(order) and access.repeats(order[-1]))
        if how in ("sum", "max"):
            count = argument(int(np.ptp(accesses[0].addresses[0])) + 1)
            start = "0" if how == "sum" else "-INFINITY"
            head.append(f"for (long i = 0, n = {count}; i < n; i++) po[i] = {start};")
        code = [*loads, *(re.sub(r"@(\w+)", lambda m: elements[m[1]], s) for s in lines), *stores]
        for depth, axis in reversed(list(enumerate(order))):
            innermost = depth == len(order) - 1
            limit = str(shape[axis])
            if depth == 0 and (not innermost or slow):
                head.append(f"long n = {argument(shape[axis])};")
                limit = "n"
            code = [f"for (long i{axis} = 0; i{axis} < {limit}; i{axis}++) {{", *code, "}"]
            if innermost:
                clause = f" reduction(+:{','.join(sums)})" if sums else ""
                code = [*before, *([] if serial else [f"#pragma omp simd{clause}"]), *code, *after]
        number = self.kernels.setdefault("\n".join(head + code), len(self.kernels))
        return np.column_stack([np.full(steps, number), np.full(steps, len(arguments)), *arguments])


def _stage(calls: list[tuple[int, np.ndarray]]) -> np.ndarray:
    """The calls of a stage in one array, with those of a time loop interleaved by step."""
    runs = [np.hstack([c for _, c in run]).ravel() for _, run in groupby(calls, lambda c: c[0])]
    return np.concatenate([*runs, [-1]]).astype(np.int32)
