"""BAM's ADMB files: importing a data file, and verifying a model against a finished run.

The two functions are imported on first use, so that reading a data file never waits for PyMC.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {"import_admb": "importing", "verify": "verification"}
__all__ = [*_PUBLIC]


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)
