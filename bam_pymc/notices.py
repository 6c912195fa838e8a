"""Warnings and notes as data. docs/warnings.md lists every kind, and a test raises each."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

Severity = Literal["warning", "note"]
_PLACEHOLDER = re.compile(r"[A-Z]{2,}")


class Notice(str):
    """A warning or a note. It is its own text, so it prints and compares as a string.

    Attributes
    ----------
    key
        What it is about, such as "landings.trawl.start". It is empty if the notice was saved by a
        release that had no keys.
    kind
        The key as the manual lists it, such as "STREAM.start".
    severity
        "warning" if a number may be wrong, and "note" if it only tells what was done.
    """

    key: str
    kind: str
    severity: Severity

    def __new__(
        cls, text: str, key: str = "", kind: str = "", severity: Severity = "warning"
    ) -> Self:
        notice = super().__new__(cls, text)
        notice.key, notice.kind, notice.severity = key, kind, severity
        return notice

    @property
    def text(self) -> str:
        return str.__str__(self)

    def reworded(self, text: str) -> Self:
        """The same notice in other words.

        Parameters
        ----------
        text
            The new words.
        """
        return type(self)(text, self.key, self.kind, self.severity)


def warning(kind: str, text: str, *names: object) -> Notice:
    """A warning. ``names`` take the places of the words in capitals in ``kind``, in turn."""
    return Notice(text, _key(kind, names), kind, "warning")


def note(kind: str, text: str, *names: object) -> Notice:
    """A note, keyed as a warning is."""
    return Notice(text, _key(kind, names), kind, "note")


def inherited(text: str) -> Notice:
    """The warning of an analysis whose fit or draws have not converged."""
    return warning("source.not_converged", text)


def _key(kind: str, names: tuple[object, ...]) -> str:
    parts = _PLACEHOLDER.split(kind)
    return "".join(f"{part}{name}" for part, name in zip(parts, (*names, ""), strict=True))


def keys_of(notices: Iterable[str]) -> dict[str, list[str]]:
    """Each text's key and kind. Files hold this beside the texts, which earlier releases read."""
    return {n.text: [n.key, n.kind] for n in notices if isinstance(n, Notice) and n.key}


def with_keys(
    texts: Iterable[str], keys: Mapping[str, Any], severity: Severity = "warning"
) -> list[Notice]:
    """Saved texts as notices, given what :func:`keys_of` made."""
    found = ((text, *keys.get(text, ("", ""))) for text in texts)
    return [t if isinstance(t, Notice) else Notice(t, k, kind, severity) for t, k, kind in found]


INHERITED = inherited("").kind
