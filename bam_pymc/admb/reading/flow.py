"""The years in which each statement of a template applies, from its loops and conditions."""

import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass

from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.errors import InputError

MAX_STATEMENTS = 5_000
MAX_SCOPES = 200
Years = frozenset[int]

_HEAD = re.compile(r"(for|if)\(|else\b ?|[{}]|([^;{}]*+);?")
_COMPARISON = re.compile(r"(.+?)(<=|>=|==|!=|<|>)(.+)")
_OPERATORS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}


@dataclass
class _Scope:
    years: Years
    braced: bool = False
    otherwise: Years | None = None


def statements(inputs: Inputs, code: str, years: range) -> Iterator[tuple[str, Years]]:
    """Each statement with its years. A condition that cannot be read rules no year out."""
    code, position = re.sub(r"\belse\s+", "else ", code).replace("\n", ""), 0
    scopes, otherwise = [_Scope(frozenset(years), True)], frozenset(years)
    for _ in range(MAX_STATEMENTS):
        if position >= len(code) or not (head := _HEAD.match(code, position)):
            return
        if len(scopes) > MAX_SCOPES:
            cause = f"its template nests loops and conditions past the limit of {MAX_SCOPES} levels"
            raise InputError(inputs.source, "", cause)
        position, now = head.end(), scopes[-1].years
        if head[1]:
            end = _closing(code, position)
            text, position = code[position:end], end + 1
            if head[1] == "for":
                start, _, rest = text.partition(";")
                text = f"{start.removeprefix('int ').replace('=', '>=')}&{rest.partition(';')[0]}"
            met = _meeting(inputs, text, now)
            unmet = None if head[1] == "for" else now - (met or frozenset())
            scopes.append(_Scope(now if met is None else met, otherwise=unmet))
        elif head[0] == "{":
            scopes.append(_Scope(now, True))
        elif head[0].strip() == "else":
            scopes.append(_Scope(otherwise))
        else:
            if head[0] != "}":
                yield head[2], now
            elif len(scopes) > 1:
                scopes.pop()
            while not scopes[-1].braced:
                if (unmet := scopes.pop().otherwise) is not None:
                    otherwise = unmet
                    if code.startswith("else", position):
                        break


def _closing(code: str, start: int) -> int:
    depth = 1
    for position in range(start, len(code)):
        depth += (code[position] == "(") - (code[position] == ")")
        if not depth:
            return position
    return len(code)


def _meeting(inputs: Inputs, condition: str, years: Years) -> Years | None:
    """The years that meet comparisons joined by "and" and "or", or None if one is unreadable."""
    met: set[int] = set()
    for alternative in re.split(r"\|+", condition):
        kept = set(years)
        for part in re.split(r"&+", alternative):
            if not (found := _COMPARISON.fullmatch(re.sub(r"(?<!\w)\(+|\)+$", "", part))):
                return None
            left, right = (inputs.value(side.replace(")", "")) for side in found.group(1, 3))
            if (left is None and found[1] != "iyear") or (right is None and found[3] != "iyear"):
                return None
            holds = _OPERATORS[found[2]]
            kept = {
                y for y in kept if holds(y if left is None else left, y if right is None else right)
            }
        met |= kept
    inputs.taken |= set(re.findall(r"\w+", condition))
    return frozenset(met)
