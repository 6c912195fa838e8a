"""Checks that a name in the model file points to something that can serve."""

from collections.abc import Callable, Iterable

from bam_pymc.errors import InputError, suggest
from bam_pymc.spec.sections.settings import Settings

Fault = Callable[[str, str], InputError]
"""Makes the error for a key of the model file and a cause."""


def require(name: str | None, known: Iterable[str], key: str, what: str, fault: Fault) -> None:
    """Raise unless a name is absent or known."""
    if name is not None and name not in known:
        raise fault(key, f"there is no {what} named '{name}'. {suggest(name, known)}")


def lineage(settings: Settings, name: str) -> list[str]:
    """A growth curve, then each curve that it is ``like``."""
    names = [name]
    while (parent := settings.growth[names[-1]].like) and parent not in names:
        names.append(parent)
    return names


def require_key(settings: Settings, name: str, user: str, fault: Fault) -> None:
    """Raise unless a growth curve, and its male curve, can give an age-length key."""
    for curve in filter(None, [name, settings.growth[name].male]):
        if not any(
            settings.growth[n].cv or settings.growth[n].sd for n in lineage(settings, curve)
        ):
            raise fault(f"growth.{curve}", f"{user} needs its age-length key, so give it cv or sd")
