"""Writes functions as the text of LLVM IR."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

from bam_pymc.engine.lanes import INTRINSICS, ROUTINES, Lanes

Index = str | int
"""A 64-bit integer: the name of one, or a constant."""
KERNEL = "ptr %w, ptr %g, ptr noalias %a, ptr noalias %t"
"""What a kernel is given: the values, their adjoints, its own arguments and the index tables."""


class Function:
    """A function under construction, whose vectors hold ``width`` doubles.

    With ``fuse``, a product and a sum may be rounded as one.
    """

    def __init__(self, width: int, fuse: bool = True) -> None:
        self.width, self.vector = width, f"<{width} x double>"
        self._types = {"d": self.vector, "i": f"<{width} x i64>", "b": f"<{width} x i1>"}
        self._types |= {"n": str(width), "fuse": "contract " * fuse}
        self._variables: list[str] = []
        self._lines: list[str] = []
        self._numbers = count()
        self._known: dict[object, str] = {}  # what the current block can reuse

    def text(self, head: str, result: str = "void") -> str:
        body = "\n".join([*self._variables, *self._lines])
        return f"define {head} nounwind {{\n{body}\nret {result}\n}}\n"

    def do(self, code: str) -> None:
        self._lines.append(code)

    def new(self, code: str) -> str:
        name = f"%x{next(self._numbers)}"
        self.do(f"{name} = {code}")
        return name

    def pure(self, code: str) -> str:
        if code not in self._known:
            self._known[code] = self.new(code)
        return self._known[code]

    def emit(self, formula: Lanes) -> str:
        if not formula.arguments:
            return formula.template
        if formula not in self._known:
            names = map(self.emit, formula.arguments)
            self._known[formula] = self.pure(formula.template.format(*names, **self._types))
        return self._known[formula]

    def bind(self, placeholder: Lanes, name: str) -> None:
        """Have a formula stand for a value, for as long as the current block lasts."""
        self._known[placeholder] = name

    def index(self, *terms: Index | tuple[Index, Index]) -> Index:
        """A sum of integers, and of products of pairs."""
        constant, total = 0, ""
        for left, right in (term if isinstance(term, tuple) else (term, 1) for term in terms):
            if isinstance(left, int) and isinstance(right, int):
                constant += left * right
            elif 0 not in (left, right):
                part = str(left) if right == 1 else self.pure(f"mul nsw i64 {left}, {right}")
                total = self.pure(f"add nsw i64 {total}, {part}") if total else part
        if total and constant:
            return self.pure(f"add nsw i64 {total}, {constant}")
        return total or constant

    def at(self, pointer: str, offset: Index, kind: str = "double") -> str:
        return (
            self.pure(f"getelementptr {kind}, ptr {pointer}, i64 {offset}") if offset else pointer
        )

    def entry(self, table: str, offset: Index) -> str:
        """An element of an array of 32-bit integers that never changes."""
        narrow = self.pure(f"load i32, ptr {self.at(table, offset, 'i32')}")
        return self.pure(f"sext i32 {narrow} to i64")

    def load(self, pointer: str, kind: str = "double") -> str:
        return self.new(f"load {kind}, ptr {pointer}, align 8")

    def store(self, pointer: str, value: Index, kind: str = "double") -> None:
        self.do(f"store {kind} {value}, ptr {pointer}, align 8")

    def variable(self, kind: str, value: Index) -> str:
        """A place for a value that changes. The compiler keeps it in a register."""
        name = f"%x{next(self._numbers)}"
        self._variables.append(f"{name} = alloca {kind}")
        self.store(name, value, kind)
        return name

    def shuffle(self, vector: str, length: int, order: list[int], other: str = "poison") -> str:
        if order == list(range(length)):
            return vector
        kind, mask = f"<{length} x double>", ", ".join(f"i32 {lane}" for lane in order)
        return self.pure(
            f"shufflevector {kind} {vector}, {kind} {other}, <{len(order)} x i32> <{mask}>"
        )

    def lane(self, vector: str, lane: int) -> str:
        return self.pure(f"extractelement {self.vector} {vector}, i32 {lane}")

    def gather(self, pointers: list[str]) -> str:
        """A vector of single loads."""
        kind, vector = f"<{len(pointers)} x double>", "poison"
        for lane, pointer in enumerate(pointers):
            vector = self.new(
                f"insertelement {kind} {vector}, double {self.load(pointer)}, i32 {lane}"
            )
        return self._widened(vector, len(pointers))

    def load_run(self, pointer: str, length: int) -> str:
        return self._widened(self.load(pointer, f"<{length} x double>"), length)

    def store_run(self, pointer: str, vector: str, length: int) -> None:
        kept = self.shuffle(vector, self.width, list(range(length)))
        self.store(pointer, kept, f"<{length} x double>")

    def _widened(self, vector: str, length: int) -> str:
        """A single value fills every lane. Otherwise spare lanes hold 1, which is harmless.

        They must not repeat the first lane: for AVX-512, LLVM 22 can mistake that for a broadcast.
        """
        if length == 1:
            return self.shuffle(vector, 1, [0] * self.width)
        order = [min(lane, length) for lane in range(self.width)]
        return self.shuffle(vector, length, order, "splat (double 1.0)")

    @contextmanager
    def scope(self, label: str = "") -> Iterator[None]:
        """Code whose values are not reused after it. A label makes it a block."""
        outer, self._known = self._known, dict(self._known)
        if label:
            self.do(f"{label}:")
        yield
        self._known = outer

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        label = f"b{next(self._numbers)}"
        self.do(f"br i1 {condition}, label %{label}, label %{label}.end")
        with self.scope(label):
            yield
        self.do(f"br label %{label}.end\n{label}.end:")

    @contextmanager
    def loop(self, limit: Index, step: int = 1) -> Iterator[Index]:
        """Count from zero to below a limit. The body runs at least once."""
        if isinstance(limit, int) and limit <= step:
            yield 0
            return
        label, counter = f"b{next(self._numbers)}", self.variable("i64", 0)
        self.do(f"br label %{label}")
        with self.scope(label):
            yield (current := self.load(counter, "i64"))
            self.store(counter, following := self.index(current, step), "i64")
            more = self.pure(f"icmp slt i64 {following}, {limit}")
            self.do(f"br i1 {more}, label %{label}, label %{label}.end\n{label}.end:")


def module(functions: list[str], width: int) -> str:
    """Some functions, with the routines and intrinsics that they call."""
    vector, texts, done = f"<{width} x double>", list(functions), set[str]()
    for text in texts:  # it grows as routines are found
        for name in sorted(set(re.findall(r"@vector\.(\w+)", text)) - done):
            done.add(name)
            f, formula = Function(width, fuse=False), ROUTINES[name]
            names = [f"%p{k}" for k in range(formula.__code__.co_argcount)]
            result = f.emit(formula(*map(Lanes, names)))
            listed = ", ".join(f"{vector} {name}" for name in names)
            head = f"internal fastcc {vector} @vector.{name}({listed})"
            texts.append(f.text(head, f"{vector} {result}"))
    for name, arguments in INTRINSICS.items():
        texts.append(
            f"declare {vector} @llvm.{name}.v{width}f64({', '.join([vector] * arguments)})\n"
        )
    return "".join(texts)
