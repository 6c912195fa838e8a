"""The text of an ADMB template, and the data that its DATA_SECTION declares. Nothing is run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from bam_pymc.admb.reading.text import MAX_OBJECTS, shown
from bam_pymc.errors import InputError

MAX_STATEMENT = 1_000
"""Characters in one declaration."""

_COMMENT_OR_STRING = re.compile(r'//[^\n]*+|/\*.*?(?:\*/|\Z)|"[^"\n]*+"?', re.DOTALL)
_SECTION = re.compile(r"^[ \t]*+([A-Z_]++(?<=_SECTION)|FUNCTION)\b", re.MULTILINE)
_DECLARATION = re.compile(r"(init_\w++)\s++([A-Za-z_]\w*+)\s*+(?:\(([^;]*)\))?", re.ASCII)
_RANKS = {"int": 0, "number": 0, "vector": 1, "ivector": 1, "matrix": 2, "imatrix": 2, "3darray": 3}


@dataclass(frozen=True)
class Declaration:
    """An object that is read from the data file, with the text of its index limits."""

    name: str
    whole: bool
    limits: tuple[str, ...]
    line: int


def without_comments(text: str) -> str:
    """A template less its comments and strings, with every line where it was."""
    return _COMMENT_OR_STRING.sub(lambda match: "\n" * match[0].count("\n") or " ", text)


def declarations(code: str, source: str) -> list[Declaration]:
    """What a template without comments reads from its data file, in order."""
    found: dict[str, Declaration] = {}
    for line, statement in _statements(code, source):
        place, match = f"line {line}", _DECLARATION.fullmatch(statement)
        if not match:
            raise InputError(source, place, f"cannot read the declaration {shown(statement)}")
        kind, name = match[1].removeprefix("init_"), match[2]
        if kind not in _RANKS:
            known = ", ".join(f"init_{known}" for known in _RANKS)
            raise InputError(source, place, f"{shown(match[1])} is not one of {known}")
        limits = tuple(match[3].split(",")) if match[3] else ()
        if len(limits) != 2 * _RANKS[kind]:
            raise InputError(source, place, f"{name} needs {2 * _RANKS[kind]} index limits")
        if name in found:
            raise InputError(source, place, f"{name} is declared twice")
        if len(found) == MAX_OBJECTS:
            raise InputError(source, place, f"past the limit of {MAX_OBJECTS:,} declarations")
        found[name] = Declaration(name, kind.startswith("i"), limits, line)
    if not found:
        raise InputError(source, "DATA_SECTION", "it declares nothing to read from a data file")
    return list(found.values())


def _statements(code: str, source: str) -> Iterator[tuple[int, str]]:
    """The statements of the DATA_SECTION that start with ``init_``, with their line numbers."""
    sections = _SECTION.finditer(code)
    start = next((match for match in sections if match[1] == "DATA_SECTION"), None)
    if start is None:
        raise InputError(source, "", "there is no DATA_SECTION; is this ADMB's .tpl file?")
    end = next(sections, None)
    lines = code[start.end() : end.start() if end else None].split("\n")
    embedded, pending = False, ""
    for count, line in enumerate(lines, code.count("\n", 0, start.start()) + 1):
        line = line.strip()
        if "change_datafile_name" in line:
            cause = "the template reads a second data file; join the files and remove this line"
            raise InputError(source, f"line {count}", cause)
        if line.startswith(("LOCAL_CALCS", "LOC_CALCS", "END_CALCS")):
            embedded = not line.startswith("END")
        elif not embedded and not line.startswith("!!"):
            statements = f"{pending} {line}".partition("!!")[0].split(";")
            last = statements[-1].strip()
            unfinished = last.startswith("init_") and last.count("(") > last.count(")")
            pending = statements.pop() if unfinished else ""
            for statement in map(str.strip, (*statements, pending)):
                if statement.startswith("init_") and len(statement) > MAX_STATEMENT:
                    cause = f"a declaration is past the limit of {MAX_STATEMENT:,} characters"
                    raise InputError(source, f"line {count}", cause)
            yield from ((count, s) for s in map(str.strip, statements) if s.startswith("init_"))
            pending = pending.strip()
    if pending:
        raise InputError(source, "DATA_SECTION", f"{shown(pending)} lacks its closing bracket")
