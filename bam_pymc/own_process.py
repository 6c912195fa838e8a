"""Savings for a process that runs only this package: a command, or a local worker."""

import atexit
import gc
import sys
from contextlib import suppress
from importlib.util import LazyLoader, find_spec, module_from_spec

_claimed = False


def claim() -> None:
    """Collect garbage seldom, as imports make many objects and keep them, and not at the exit."""
    global _claimed
    _claimed = True
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def spare_imports() -> None:
    """Keep libraries from importing what no job uses, which takes longer than a fit does."""
    if _claimed:
        _put_off_numpys_tools()
        _spare_dask()


def _put_off_numpys_tools() -> None:
    """SciPy copies all of NumPy's names. These modules now load when something in them is used."""
    import numpy as np

    for name in ("f2py", "testing"):
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")):
            assert spec.loader is not None
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)


def _spare_dask() -> None:
    """Let xarray look for Dask's arrays, which it does once, while they cannot be imported."""
    import numpy as np
    import xarray as xr

    if "dask" not in sys.modules:
        sys.modules["dask"] = None  # type: ignore[assignment]
        with suppress(ImportError):
            xr.Variable("x", np.zeros(1))
        del sys.modules["dask"]
