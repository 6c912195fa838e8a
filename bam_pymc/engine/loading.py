"""Chooses a backend, and remembers the programs that this process has loaded."""

import os
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec

from bam_pymc.engine.cache import native_program
from bam_pymc.engine.contract import Graph, Program, UnsupportedError
from bam_pymc.engine.machine_code import LlvmError
from bam_pymc.errors import InputError, suggest

BACKENDS = ("auto", "llvm", "c", "jax", "numba")
MAX_PROGRAMS = 32

_programs: OrderedDict[tuple[str, str], Program] = OrderedDict()
_lock = threading.RLock()


def chosen_backend(backend: str | None = None) -> str:
    """The backend asked for here or by `BAM_PYMC_BACKEND`, checked. It may be "auto"."""
    source = "BAM_PYMC_BACKEND" if backend is None else "backend"
    name = (os.environ.get("BAM_PYMC_BACKEND") or "auto") if backend is None else backend
    if name not in BACKENDS:
        raise InputError(source, "", f"'{name}' is not a backend. {suggest(name, BACKENDS)}")
    if name in ("jax", "numba") and find_spec(name) is None:
        raise InputError(source, "", f"'{name}' is not installed. Run: pip install {name}")
    return "llvm" if name == "c" else name


def load_program(
    key: str | None, build: Callable[[], Graph], backend: str | None = None
) -> Program:
    """Compile the graph that `build` returns, unless a program for `key` is cached.

    `key` must change with everything that shapes the graph; None turns caching off.
    """
    name = chosen_backend(backend)
    with _lock:
        if key is None:
            return _compile(key, build, name)
        if (key, name) not in _programs:
            _programs[key, name] = _compile(key, build, name)
        _programs.move_to_end((key, name))
        while len(_programs) > MAX_PROGRAMS:
            _programs.popitem(last=False)
        return _programs[key, name]


def _compile(key: str | None, build: Callable[[], Graph], name: str) -> Program:
    build = cache(build)  # A fallback reuses the graph.
    if name in ("auto", "llvm"):
        try:
            return native_program(key, build)
        except (UnsupportedError, LlvmError) as error:
            if name == "llvm":
                raise InputError("backend", "", f"'llvm' is unavailable: {error}") from error
            name = "jax" if find_spec("jax") else "numba"
            warnings.warn(
                f"Using the slower {name} backend, because {error}. "
                f"Set BAM_PYMC_BACKEND={name} to choose it without this warning.",
                stacklevel=3,
            )
    from bam_pymc.engine.pytensor_backends import JaxProgram, NumbaProgram

    return JaxProgram(build()) if name == "jax" else NumbaProgram(build())
