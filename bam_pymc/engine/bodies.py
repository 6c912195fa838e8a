"""What a kernel computes for each element: a statement's value, or its operands' adjoints.

Operand k is named ``vk`` and its adjoint ``dk``. The result is ``z``, and its adjoint ``g``.
"""

from dataclasses import dataclass
from functools import cache, cached_property, reduce

from bam_pymc.engine.lanes import Lanes, only
from bam_pymc.engine.rules import RULES
from bam_pymc.engine.tape import Expression


class Element(Lanes):
    """An operand's current elements. The kernel binds it to what it loads."""

    __slots__ = ()


@cache
def element(name: str) -> Lanes:
    return Element(name, 0.0)


@dataclass(frozen=True, eq=False)
class Body:
    """Formulas, each under the name of the operand that it is written to."""

    results: dict[str, Lanes]

    @cached_property
    def needs(self) -> dict[Lanes, frozenset[str]]:
        """Every part of the formulas, with the operands that it reads."""
        found: dict[Lanes, frozenset[str]] = {}

        def visit(part: Lanes) -> frozenset[str]:
            if part not in found:
                own = frozenset([part.template] if isinstance(part, Element) else [])
                found[part] = own.union(*map(visit, part.arguments))
            return found[part]

        for result in self.results.values():
            visit(result)
        return found

    @cached_property
    def reads(self) -> frozenset[str]:
        return frozenset().union(*(self.needs[result] for result in self.results.values()))


@cache
def _value(expression: Expression) -> Lanes:
    if isinstance(expression, int):
        return element(f"v{expression}")
    return RULES[expression[0]].value(*map(_value, expression[1:]))


@cache
def value_body(expression: Expression) -> Body:
    return Body({"z": _value(expression)})


@cache
def adjoint_body(expression: Expression, operands: tuple[int, ...], stored: bool) -> Body:
    """With ``stored``, the result is read back and not worked out again."""
    shares: dict[int, list[Lanes]] = {k: [] for k in operands}

    def pull(part: Expression, adjoint: Lanes) -> None:
        if isinstance(part, int):
            shares.get(part, []).append(adjoint)
            return
        result = element("z") if stored and part is expression else _value(part)
        for rule, argument in zip(RULES[part[0]].adjoints, part[1:], strict=False):
            if rule:
                pull(argument, rule(adjoint, result, *map(_value, part[1:])))

    pull(expression, element("g"))
    return Body({f"d{k}": reduce(Lanes.__add__, parts) for k, parts in shares.items()})


@cache
def maximum_adjoint_body() -> Body:
    """The first element that equals the maximum takes the adjoint, and clears it through ``c``."""
    value = element("v0")
    share = only(value.equals(element("z")) | value.differs(value), element("g"))
    return Body({"d0": share, "c": -share})
