"""Hashes of the package's own code, so that nothing made by other code is reused."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

PACKAGE = Path(__file__).parent
_GRAPH = {"spec", "graph", "equations", "families", "units.py", "surplus_production", "geometry"}
_PRESENTATION = {"cli", "figures", "reporting"}


def _hash(wanted: Callable[[set[str]], bool], *libraries: str) -> str:
    digest = hashlib.sha256(" ".join(map(version, ("bam-pymc", *libraries))).encode())
    names = (path.relative_to(PACKAGE) for path in PACKAGE.rglob("[!.]*.py"))
    for name in sorted(names, key=Path.as_posix):
        if wanted({*name.parts}):
            digest.update(name.as_posix().encode() + (PACKAGE / name).read_bytes())
    return digest.hexdigest()


@cache
def graph_hash() -> str:
    """Stands for the code that builds graphs. The engine adds its own to a program's key."""
    return _hash(lambda parts: bool(parts & _GRAPH), "pymc", "pytensor")


@cache
def results_hash() -> str:
    """Stands for all code that can bear on a number: everything but its presentation."""
    return _hash(lambda parts: not parts & _PRESENTATION, "pymc", "pytensor", "numpy", "scipy")
