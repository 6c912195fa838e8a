"""Terms that a user adds to a model in Python."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Extension:
    """A function of the ``pm.Model``, with the model's labels at the time when it was added.

    The function may count years from the end, so it must keep seeing those labels in a model
    whose last years have been removed.
    """

    function: Callable[[Any], object]
    labels: Mapping[str, Any]
