"""A model file under construction, with the questions that its user must settle."""

import json
import textwrap
from dataclasses import dataclass, field
from typing import Any, NamedTuple

MARK, SETTLED = "CONFIRM", "SETTLED"


class Question(NamedTuple):
    """A setting that the data file does not hold. ``line`` is where the template bears on it."""

    key: str
    text: str
    line: int | None = None

    def __str__(self) -> str:
        return self.text + (f" (template line {self.line})" if self.line else "")


@dataclass
class Draft:
    """The tables of a TOML file, by dotted name. The top level is named ""."""

    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    questions: dict[tuple[str, str], Question] = field(default_factory=dict)
    evidence: dict[str, str] = field(default_factory=dict)

    def put(self, table: str, **settings: Any) -> None:
        """Set keys, leaving out those that are None."""
        given = {key: value for key, value in settings.items() if value is not None}
        self.tables.setdefault(table, {}).update(given)

    def ask(self, table: str, key: str, value: Any, text: str, line: int | None = None) -> None:
        """Set a key, unless its value is None, and mark it for the user to confirm."""
        self.put(table, **{key: value})
        self.questions[table, key] = Question(f"{table}.{key}".strip("."), text, line)

    def settled(self, table: str, evidence: str) -> None:
        """Record which of ADMB's results a table reproduces."""
        self.evidence[table] = evidence

    def names(self, section: str) -> list[str]:
        """The names of the tables under a section."""
        return [t.removeprefix(f"{section}.") for t in self.tables if t.startswith(f"{section}.")]

    def text(self) -> str:
        """The TOML, with each question as a comment above its key."""
        lines = []
        for table, settings in self.tables.items():
            lines += ["", f"[{table}]"] if table else []
            if table in self.evidence:
                lines += comment(f"{SETTLED} from {self.evidence[table]}.")
            asked = [key for owner, key in self.questions if owner == table]
            for key in dict.fromkeys([*settings, *asked]):
                if key in asked:
                    lines += comment(f"{MARK} {key}: {self.questions[table, key]}")
                if key in settings:
                    lines.append(f"{key} = {inline(settings[key])}")
        return "\n".join(lines) + "\n"


def comment(text: str) -> list[str]:
    """Text as lines of a TOML comment."""
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="#   ")


def inline(value: Any) -> str:
    """A value as one line of TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value)
    return repr(float(value)).removesuffix(".0")
