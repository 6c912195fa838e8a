"""Formulas on short vectors, written with Python's operators and later emitted as LLVM IR.

All are free of branches. In a template, ``{d}``, ``{i}`` and ``{b}`` are the vector types of
doubles, integers and truth values, and ``{n}`` is their length.
"""

import struct
from collections.abc import Callable, Sequence
from functools import wraps


class Lanes:
    """A vector: an instruction on other vectors or, with no arguments, a name or a constant."""

    __slots__ = ("arguments", "template")

    def __init__(self, template: str, *arguments: "Value") -> None:
        self.template, self.arguments = template, tuple(map(lanes, arguments))

    def __add__(self, other: "Value") -> "Lanes":
        return Lanes("fadd {fuse}{d} {0}, {1}", self, other)

    def __sub__(self, other: "Value") -> "Lanes":
        return Lanes("fsub {fuse}{d} {0}, {1}", self, other)

    def __rsub__(self, other: float) -> "Lanes":
        return lanes(other) - self

    def __mul__(self, other: "Value") -> "Lanes":
        return Lanes("fmul {fuse}{d} {0}, {1}", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: "Value") -> "Lanes":
        return Lanes("fdiv {d} {0}, {1}", self, other)

    def __rtruediv__(self, other: float) -> "Lanes":
        return lanes(other) / self

    def __neg__(self) -> "Lanes":
        return Lanes("fneg {d} {0}", self)

    def __abs__(self) -> "Lanes":
        return intrinsic("fabs", self)

    def __lt__(self, other: "Value") -> "Lanes":
        return Lanes("fcmp olt {d} {0}, {1}", self, other)

    def __le__(self, other: "Value") -> "Lanes":
        return Lanes("fcmp ole {d} {0}, {1}", self, other)

    def __gt__(self, other: "Value") -> "Lanes":
        return Lanes("fcmp ogt {d} {0}, {1}", self, other)

    def __ge__(self, other: "Value") -> "Lanes":
        return Lanes("fcmp oge {d} {0}, {1}", self, other)

    def equals(self, other: "Value") -> "Lanes":
        return Lanes("fcmp oeq {d} {0}, {1}", self, other)

    def differs(self, other: "Value") -> "Lanes":
        return Lanes("fcmp une {d} {0}, {1}", self, other)

    def __and__(self, other: "Lanes") -> "Lanes":
        return Lanes("and {b} {0}, {1}", self, other)

    def __or__(self, other: "Lanes") -> "Lanes":
        return Lanes("or {b} {0}, {1}", self, other)

    def __invert__(self) -> "Lanes":
        return Lanes("xor {b} {0}, splat (i1 true)", self)


Value = Lanes | float
INTRINSICS = {"fabs": 1, "sqrt": 1, "floor": 1, "ceil": 1, "trunc": 1, "copysign": 2, "fmuladd": 3}
ROUTINES: dict[str, Callable[..., Lanes]] = {}
"""The formulas that are compiled once and called, by name."""


def bits_of(value: float) -> int:
    return struct.unpack("<q", struct.pack("<d", value))[0]


def lanes(value: Value) -> Lanes:
    if isinstance(value, Lanes):
        return value
    return Lanes(f"splat (double 0x{bits_of(value) % 2**64:016X})")


def _call(name: str, arguments: Sequence[Value]) -> Lanes:
    listed = ", ".join(f"{{d}} {{{k}}}" for k in range(len(arguments)))
    return Lanes(f"call {name}({listed})", *arguments)


def intrinsic(name: str, *arguments: Value) -> Lanes:
    return _call(f"{{d}} @llvm.{name}.v{{n}}f64", arguments)


def routine(formula: Callable[..., Lanes]) -> Callable[..., Lanes]:
    """Make a formula a function of the program. Its sums and products round just as written."""
    ROUTINES[formula.__name__] = formula

    @wraps(formula)
    def call(*arguments: Value) -> Lanes:
        return _call(f"fastcc {{d}} @vector.{formula.__name__}", arguments)

    return call


def on_bits(value: Value, *steps: tuple[str, int]) -> Lanes:
    """Apply integer instructions, each with a constant, to a double's bits."""
    word = Lanes("bitcast {d} {0} to {i}", value)
    for instruction, constant in steps:
        word = Lanes(f"{instruction} {{i}} {{0}}, splat (i64 {constant})", word)
    return Lanes("bitcast {i} {0} to {d}", word)


def pick(condition: Lanes, yes: Value, no: Value) -> Lanes:
    return Lanes("select {b} {0}, {d} {1}, {d} {2}", condition, yes, no)


def only(condition: Lanes, value: Value) -> Lanes:
    return pick(condition, value, 0.0)


def times(adjoint: Lanes, slope: Value) -> Lanes:
    """A zero adjoint stays zero whatever the slope, so an untaken branch cannot spread its NaN."""
    return only(adjoint.differs(0), adjoint * slope)


def larger(x: Lanes, y: Lanes) -> Lanes:
    return pick((x >= y) | x.differs(x), x, y)


def clip(x: Lanes, low: Value, high: Value) -> Lanes:
    return pick(x < low, low, pick(x > high, high, x))


def sign(x: Lanes) -> Lanes:
    return pick(x > 0, 1, pick(x < 0, -1, x))


def polynomial(x: Lanes, coefficients: Sequence[Value]) -> Lanes:
    """From the constant term up. Pairing the terms keeps the chain of products short."""
    if len(coefficients) == 1:
        return lanes(coefficients[0])
    pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
    paired: list[Value] = [intrinsic("fmuladd", x, high, low) for low, high in pairs]
    return polynomial(x * x, [*paired, *coefficients[2 * len(paired) :]])
