"""The errors that bad input raises, and the warning that unconverged numbers raise."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A fault in a user's file or setting. The command line prints it and exits with status 2."""

    def __init__(self, source: object, place: str, cause: str) -> None:
        super().__init__(str(source), place, cause)
        self.source, self.place, self.cause = str(source), place, cause

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.place, self.cause) if part)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or else lists the valid names."""
    names = list(known)
    if close := get_close_matches(name, names, n=1):
        return f"Did you mean '{close[0]}'?"
    if not names:
        return "None is defined."
    return "Choose from: " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else ".")


class DamageError(InputError):
    """A saved file that fails its checksum."""


class WriteError(InputError, OSError):
    """A file or folder that cannot be written. It can be caught as an ``OSError`` too."""


class ConvergenceWarning(UserWarning):
    """Numbers were taken from a fit or a chain that has not converged."""
