"""Writes a kernel: a nest of loops whose innermost works on vectors."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from typing import NamedTuple

from bam_pymc.engine.bodies import Body, element
from bam_pymc.engine.ir import KERNEL, Function, Index
from bam_pymc.engine.lanes import Lanes, lanes, larger, pick


class Operand(NamedTuple):
    """How an operand moves along each axis: by a stride, or by steps through an index table."""

    name: str
    space: str
    strides: tuple[int, ...]
    table_steps: tuple[int, ...]


class Nest(NamedTuple):
    """All that shapes a kernel. Axes run from the outermost in.

    A call gives, in order: each operand's address and any table's offset; the number of results
    to clear, for "sum" and "max"; and the trips of the outermost loop, if ``trips`` has None there.
    The innermost loop takes ``trips[-1]`` whole vectors, and then ``tail`` more elements.

    ``how`` says what becomes of the results: "" stores them, "add" adds them to what is there,
    "sum" and "max" reduce them, and "serial" adds them one element at a time.
    """

    body: Body
    operands: tuple[Operand, ...]
    trips: tuple[int | None, ...]
    tail: int
    how: str
    together: int
    """The processor's vectors that make up one of this kernel's."""

    def text(self, name: str, width: int) -> str:
        f = Function(width * self.together)
        _Writer(f, self).write()
        return f.text(f"internal void @{name}({KERNEL})")


class _Writer:
    def __init__(self, f: Function, nest: Nest) -> None:
        self.f, self.nest, self.results = f, nest, nest.body.results
        self.combine: Callable[[Lanes, Lanes], Lanes] = Lanes.__add__
        self.neutral = lanes(0.0)
        if nest.how == "max":
            self.combine, self.neutral = larger, lanes(-math.inf)
        self.step = 1 if nest.how == "serial" else f.width
        self.fixed = {
            o.name
            for o in nest.operands
            if not (o.strides[-1] or o.table_steps[-1] or nest.how == "serial")
        }
        self.bases: dict[str, str] = {}
        self.tables: dict[str, str] = {}
        self.outer: list[Index] = []
        self.totals: dict[str, str] = {}

    def write(self) -> None:
        f, nest = self.f, self.nest
        arguments = (f.entry("%a", position) for position in count())
        for operand in nest.operands:
            self.bases[operand.name] = f.at(f"%{operand.space}", next(arguments))
            if any(operand.table_steps):
                self.tables[operand.name] = f.at("%t", next(arguments), "i32")
        if nest.how in ("sum", "max"):
            start = f.lane(f.emit(self.neutral), 0)
            with f.loop(next(arguments)) as i:
                f.store(f.at(self.bases["z"], i), start)
        *outer, inner = (next(arguments) if trips is None else trips for trips in nest.trips)
        with ExitStack() as loops:
            self.outer = [loops.enter_context(f.loop(trips)) for trips in outer]
            self._row(inner)

    def _row(self, trips: Index) -> None:
        f, nest = self.f, self.nest
        for operand in nest.operands:
            if operand.name in self.fixed and operand.name not in self.results:
                f.bind(element(operand.name), f.gather([self._pointer(operand, 0)]))
        for part, reads in nest.body.needs.items():
            if reads and reads <= self.fixed:
                f.emit(part)
        summed = [o for o in nest.operands if o.name in self.fixed and o.name in self.results]
        if nest.how and (trips or nest.tail > 1):
            self.totals = {o.name: f.variable(f.vector, f.emit(self.neutral)) for o in summed}
        if trips:
            with f.loop(trips) as trip:
                self._elements((trip, self.step), self.step)
        if nest.tail:
            self._elements((trips, self.step), nest.tail)
        for operand in summed if self.totals else ():
            total, span = f.load(self.totals[operand.name], f.vector), f.width
            while span := span // 2:
                other = f.shuffle(total, f.width, [lane ^ span for lane in range(f.width)])
                total = f.emit(self.combine(Lanes(total), Lanes(other)))
            self._put(self._pointer(operand, 0), total, 1)

    def _pointer(self, operand: Operand, first: Index | tuple[Index, int], lane: int = 0) -> str:
        """The address of an operand's element, so many lanes on from a place in the row."""
        f, counters = self.f, [*self.outer, self.f.index(first)]

        def moved(pointer: str, steps: tuple[int, ...], kind: str) -> str:
            for counter, step in zip([*counters, lane], [*steps, steps[-1]], strict=True):
                pointer = f.at(pointer, f.index((counter, step)), kind)
            return pointer

        pointer = moved(self.bases[operand.name], operand.strides, "double")
        if operand.name not in self.tables:
            return pointer
        return f.at(
            pointer, f.entry(moved(self.tables[operand.name], operand.table_steps, "i32"), 0)
        )

    def _elements(self, first: tuple[Index, int], length: int) -> None:
        f = self.f

        def runs(operand: Operand) -> list[str]:
            together = operand.strides[-1] == 1 and not operand.table_steps[-1]
            return [self._pointer(operand, first, k) for k in range(1 if together else length)]

        with f.scope():
            for operand in self.nest.operands:
                if operand.name not in self.fixed and operand.name not in self.results:
                    places = runs(operand)
                    loaded = f.gather(places) if places[1:] else f.load_run(places[0], length)
                    f.bind(element(operand.name), loaded)
            values = {name: f.emit(formula) for name, formula in self.results.items()}
            for operand in self.nest.operands:
                if operand.name in self.totals:
                    self._gather_total(self.totals[operand.name], values[operand.name], length)
                elif value := values.get(operand.name):
                    places = runs(operand)
                    for lane, place in enumerate(places):  # in turn, as a table may repeat one
                        own = f.shuffle(value, f.width, [lane] * f.width) if lane else value
                        self._put(place, own, 1 if places[1:] else length)

    def _gather_total(self, total: str, value: str, length: int) -> None:
        f = self.f
        if length < f.width:
            used = ", ".join(f"i1 {int(lane < length)}" for lane in range(f.width))
            value = f.emit(pick(Lanes(f"<{used}>"), Lanes(value), self.neutral))
        f.store(total, f.emit(self.combine(Lanes(f.load(total, f.vector)), Lanes(value))), f.vector)

    def _put(self, pointer: str, value: str, length: int) -> None:
        f = self.f
        if self.nest.how and length == 1 and self.nest.how != "max":
            f.store(pointer, f.new(f"fadd double {f.load(pointer)}, {f.lane(value, 0)}"))
            return
        if self.nest.how:
            value = f.emit(self.combine(Lanes(f.load_run(pointer, length)), Lanes(value)))
        f.store_run(pointer, value, length)
