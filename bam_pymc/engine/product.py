"""Writes the kernel for matrix products, in tiles of 4 rows by 8 columns that stay in registers."""

from functools import reduce
from typing import NamedTuple

from bam_pymc.engine.ir import KERNEL, Function, Index
from bam_pymc.engine.lanes import Lanes, times

ROWS, COLUMNS = 4, 8
MAX_DEPTH = 512
SCRATCH = COLUMNS * (MAX_DEPTH + 1)
"""The doubles before the adjoints, where a product keeps a panel of one factor and a tile's row."""


class Product(NamedTuple):
    """c = a b, or c += a b when factor number ``adjoint`` (1 or 2) is an adjoint.

    A call gives the rows, columns and depth, then the address and two strides of each of c, a, b.
    """

    adjoint: int

    def text(self, name: str, width: int) -> str:
        f = Function(width)
        _Writer(f, self.adjoint).write()
        return f.text(f"internal void @{name}({KERNEL})")


class _Writer:
    def __init__(self, f: Function, adjoint: int) -> None:
        self.f, self.adjoint, self.parts = f, adjoint, range(0, COLUMNS, f.width)
        given = [f.entry("%a", position) for position in range(12)]
        self.rows, self.columns, self.depth = given[:3]
        spaces = zip(("www", "ggw", "gwg")[adjoint], given[3::3], strict=True)
        self.c, self.a, self.b = (f.at(f"%{space}", address) for space, address in spaces)
        self.ci, self.ai, self.bk = given[4::3]
        self.cj, self.ak, self.bj = given[5::3]
        self.spare_row, self.spare_panel = f.at("%g", -SCRATCH), f.at("%g", COLUMNS - SCRATCH)

    def _at_most(self, value: Index, limit: Index) -> str:
        f = self.f
        return f.pure(
            f"select i1 {f.pure(f'icmp slt i64 {value}, {limit}')}, i64 {value}, i64 {limit}"
        )

    def _broken(self, count: str, stride: str) -> str:
        """Whether some columns are other than a whole run of a tile's width."""
        f = self.f
        tests = f.pure(f"icmp ne i64 {count}, {COLUMNS}"), f.pure(f"icmp ne i64 {stride}, 1")
        return f.pure(f"or i1 {tests[0]}, {tests[1]}")

    def write(self) -> None:
        f = self.f
        with f.loop(self.columns, COLUMNS) as j:
            count = self._at_most(f.index(self.columns, (j, -1)), COLUMNS)
            panel, step = self._panel(f.at(self.b, f.index((j, self.bj))), count)
            with f.loop(self.rows, ROWS) as i:
                last = f.index(self.rows, -1)
                rows = [self._at_most(f.index(i, r), last) for r in range(ROWS)]
                factors = [f.at(self.a, f.index((row, self.ai))) for row in rows]
                tile = [[f.variable(f.vector, "zeroinitializer") for _ in self.parts] for _ in rows]
                self._multiply(tile, factors, panel, step, careful=False)
                if self.adjoint:
                    with f.when(self._has_nan(tile)):  # again, with zero adjoints kept at zero
                        self._multiply(tile, factors, panel, step, careful=True)
                for r, row in enumerate(rows):
                    with f.when(f.pure(f"icmp sle i64 {f.index(i, r)}, {last}")):
                        target = f.at(self.c, f.index((row, self.ci), (j, self.cj)))
                        self._put(target, tile[r], count)

    def _panel(self, start: str, count: str) -> tuple[str, str]:
        """Where the columns lie side by side, and the step between their rows."""
        f, broken = self.f, self._broken(count, self.bj)
        with f.when(broken):
            last = f.index(count, -1)  # the spare columns repeat it
            columns = [
                f.at(start, f.index((self._at_most(n, last), self.bj))) for n in range(COLUMNS)
            ]
            with f.loop(self.depth) as k:
                for part in self.parts:
                    places = [
                        f.at(c, f.index((k, self.bk))) for c in columns[part : part + f.width]
                    ]
                    target = f.at(self.spare_panel, f.index((k, COLUMNS), part))
                    f.store_run(target, f.gather(places), f.width)
        return (
            f.pure(f"select i1 {broken}, ptr {self.spare_panel}, ptr {start}"),
            f.pure(f"select i1 {broken}, i64 {COLUMNS}, i64 {self.bk}"),
        )

    def _multiply(
        self, tile: list[list[str]], factors: list[str], panel: str, step: str, careful: bool
    ) -> None:
        f = self.f
        for total in (total for row in tile for total in row):
            f.store(total, "zeroinitializer", f.vector)
        with f.loop(self.depth) as k:
            start = f.at(panel, f.index((k, step)))
            ys = [Lanes(f.load_run(f.at(start, part), f.width)) for part in self.parts]
            for row, factor in zip(tile, factors, strict=True):
                x = Lanes(f.gather([f.at(factor, f.index((k, self.ak)))]))
                for total, y in zip(row, ys, strict=True):
                    term = (
                        x * y if not careful else times(x, y) if self.adjoint == 1 else times(y, x)
                    )
                    f.store(total, f.emit(Lanes(f.load(total, f.vector)) + term), f.vector)

    def _has_nan(self, tile: list[list[str]]) -> str:
        f = self.f
        total = reduce(Lanes.__add__, (Lanes(f.load(t, f.vector)) for row in tile for t in row))
        mask = f.pure(f"bitcast <{f.width} x i1> {f.emit(total.differs(total))} to i{f.width}")
        return f.pure(f"icmp ne i{f.width} {mask}, 0")

    def _put(self, target: str, row: list[str], count: str) -> None:
        f, broken = self.f, self._broken(count, self.cj)
        values = [f.load(total, f.vector) for total in row]
        with f.when(f.pure(f"xor i1 {broken}, true")):
            for part, value in zip(self.parts, values, strict=True):
                self._write(f.at(target, part), value, f.vector)
        with f.when(broken):
            for part, value in zip(self.parts, values, strict=True):
                f.store_run(f.at(self.spare_row, part), value, f.width)
            with f.loop(count) as n:
                value = f.load(f.at(self.spare_row, n))
                self._write(f.at(target, f.index((n, self.cj))), value, "double")

    def _write(self, pointer: str, value: str, kind: str) -> None:
        f = self.f
        if self.adjoint:
            value = f.new(f"fadd {kind} {f.load(pointer, kind)}, {value}")
        f.store(pointer, value, kind)
