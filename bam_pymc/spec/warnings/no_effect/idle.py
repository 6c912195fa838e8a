"""What a rule about settings with no effect finds."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Idle(NamedTuple):
    """Keys of the section at ``path`` that have no effect if they are given.

    ``cause`` completes "has no effect, as", and ``because`` lists the settings that make it so.
    """

    path: str
    section: Any
    keys: Sequence[Any]
    cause: str
    because: Sequence[str] = ()
