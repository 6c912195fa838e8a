"""Drops dead statements, fuses cheap ones, sorts the rest into stages and packs the workspace."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bam_pymc.engine.contract import UnsupportedError
from bam_pymc.engine.rules import RULES
from bam_pymc.engine.tape import Expression, Statement, Tape, is_strided

if TYPE_CHECKING:
    from bam_pymc.engine.translate import Recording

LINE = 8  # doubles in a cache line
MAX_FUSED_TERMS = 24


@dataclass
class Schedule:
    """Statements by stage, at their final addresses.

    The workspace starts with x, and the `active` addresses at its head are all that the scalar
    needs and that vary with x. `constants` lie at `constants_at`.
    """

    prepare: list[Statement]  # independent of x
    forward: list[Statement]  # needed by the scalar
    report: list[Statement]  # needed only by other outputs
    backward: list[tuple[Statement, list[int]]]  # with the operands that take an adjoint
    inputs: dict[str, np.ndarray]
    outputs: dict[str, np.ndarray]
    constants: np.ndarray
    constants_at: int
    active: int
    length: int


def _reach(starts: Iterable[int], edges: dict[int, set[int]]) -> set[int]:
    found = set(starts)
    stack = list(found)
    while stack:
        new = edges.get(stack.pop(), set()) - found
        found |= new
        stack += new
    return found


def _sloped(expression: Expression) -> set[int]:
    """The operands in which an expression has a derivative."""
    if isinstance(expression, int):
        return {expression}
    pairs = zip(RULES[expression[0]].adjoints, expression[1:], strict=False)
    return set().union(*(_sloped(argument) for adjoint, argument in pairs if adjoint))


def _terms(expression: Expression) -> int:
    return 1 if isinstance(expression, int) else 1 + sum(map(_terms, expression[1:]))


def _substitute(expression: Expression, operands: list[Expression]) -> Expression:
    if isinstance(expression, int):
        return operands[expression]
    return (expression[0], *(_substitute(argument, operands) for argument in expression[1:]))


def _fuse(
    tape: Tape, statements: list[Statement], kept: set[int], varying: set[int]
) -> list[Statement]:
    """Move each cheap elementwise statement that has one reader into that reader."""
    readers = Counter(block for s in statements for source in s.sources for block in source)
    writers = Counter(s.block for s in statements)
    movable: dict[int, Statement] = {}
    moved = set()

    def producer(reader: Statement, addresses: np.ndarray, source: set[int]) -> Statement | None:
        found = movable.get(min(source)) if len(source) == 1 else None
        if found is None or reader.costly or reader.reduction == "max":
            return None
        fits = (
            found.loop == reader.loop
            and (found.block in varying) == (reader.block in varying)
            and addresses.size <= found.out.size
            and _terms(found.expression) + _terms(reader.expression) <= MAX_FUSED_TERMS
        )
        return found if fits and is_strided(addresses) else None

    def enlist(reader: Statement, addresses: np.ndarray, source: set[int]) -> int:
        for position, other in enumerate(reader.operands):
            if reader.sources[position] == source and np.array_equal(other, addresses):
                return position
        reader.operands.append(addresses)
        reader.sources.append(source)
        return len(reader.operands) - 1

    for s in statements:
        old = list(zip(s.operands, s.sources, strict=True))
        s.operands, s.sources = [], []
        parts: list[Expression] = []
        for addresses, source in old:
            if inner := producer(s, addresses, source):
                positions = addresses - tape.starts[inner.block]
                pairs = zip(inner.operands, inner.sources, strict=True)
                leaves: list[Expression] = [enlist(s, a.ravel()[positions], b) for a, b in pairs]
                parts.append(_substitute(inner.expression, leaves))
                moved.add(inner.block)
            else:
                parts.append(enlist(s, addresses, source))
        s.expression = _substitute(s.expression, parts)
        private = readers[s.block] == writers[s.block] == 1 and s.block not in kept
        if private and not s.reduction and not s.costly:
            movable[s.block] = s
    return [s for s in statements if s.block not in moved]


def _pack(tape: Tape, groups: list[set[int]]) -> tuple[np.ndarray, list[int]]:
    """The new place of every address with the blocks laid out group by group, and group ends."""
    sizes = np.diff(tape.starts)
    shifts = np.zeros(len(sizes), dtype=np.int64)
    end, ends = 0, []
    for group in groups:
        for block in sorted(group):
            if sizes[block] >= LINE:
                end += -end % LINE
            shifts[block] = end - tape.starts[block]
            end += int(sizes[block])
        end += -end % LINE
        ends.append(end)
    if end >= 2**31:
        raise UnsupportedError("a workspace of over 16 GB is unsupported")
    return np.arange(tape.starts[-1]) + np.repeat(shifts, sizes), ends


def schedule(recording: "Recording") -> Schedule:
    tape, outputs = recording.tape, recording.outputs
    reads: dict[int, set[int]] = defaultdict(set)
    feeds: dict[int, set[int]] = defaultdict(set)
    for s in tape.statements:
        for block in set().union(*s.sources):
            reads[s.block].add(block)
            feeds[block].add(s.block)
    x = {0}  # the first block
    kept: set[int] = set().union(*map(tape.blocks, outputs.values()))
    goal = set() if recording.scalar is None else tape.blocks(outputs[recording.scalar])
    live, needed, varying = _reach(kept, reads), _reach(goal, reads), _reach(x, feeds)
    statements = _fuse(tape, [s for s in tape.statements if s.block in live], kept, varying)

    written = {s.block for s in statements}
    active, constants = x | (written & varying & needed), live & set(tape.constants)
    given: set[int] = set().union(*map(tape.blocks, recording.inputs.values()))
    place, ends = _pack(tape, [active, constants, given | (written - active)])
    values = np.zeros(ends[1] - ends[0])
    for block in constants:
        start = place[tape.starts[block]] - ends[0]
        values[start : start + tape.constants[block].size] = tape.constants[block]
    statements = [
        replace(s, out=place[s.out], operands=[place[a] for a in s.operands]) for s in statements
    ]

    forward = [s for s in statements if s.block in active]
    takers = [[k for k in sorted(_sloped(s.expression)) if s.sources[k] & active] for s in forward]
    slopes: dict[int, set[int]] = defaultdict(set)
    for s, operands in zip(forward, takers, strict=True):
        slopes[s.block].update(*(s.sources[k] for k in operands))
    flowing = _reach(goal, slopes)
    backward = [(s, k) for s, k in zip(forward, takers, strict=True) if k and s.block in flowing]
    return Schedule(
        prepare=[s for s in statements if s.block not in varying],
        forward=forward,
        report=[s for s in statements if s.block in varying and s.block not in active],
        backward=backward[::-1],
        inputs={name: np.asarray(place[a]) for name, a in recording.inputs.items()},
        outputs={name: np.asarray(place[a]) for name, a in outputs.items()},
        constants=values,
        constants_at=ends[0],
        active=ends[0],
        length=ends[2],
    )
