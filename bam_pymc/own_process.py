"""Savings for a process that runs only this package: a command, or a local worker."""

import atexit
import gc
import sys
from contextlib import suppress

_claimed = False


def claim() -> None:
    """Collect garbage seldom, as imports make many objects and keep them, and not at the exit."""
    global _claimed
    _claimed = True
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def spare_dask() -> None:
    """Let xarray look for Dask's arrays, which it does once, while they cannot be imported.

    The package makes none, and where Dask is installed they take longer to import than a fit takes.
    """
    if _claimed and "dask" not in sys.modules:
        import numpy as np
        import xarray as xr

        sys.modules["dask"] = None  # type: ignore[assignment]
        with suppress(ImportError):
            xr.Variable("x", np.zeros(1))
        del sys.modules["dask"]
