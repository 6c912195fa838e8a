"""Hashes of the package's own code, so that nothing made by other code is reused."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

PACKAGE = Path(__file__).parent
# Each hash covers all but the folders that are named, so a new or moved file is always covered.
PRESENTATION = frozenset({"cli", "figures", "reporting"})
ABOVE_GRAPHS = PRESENTATION | {
    "workflow",
    "sources",
    "admb",
    "management",
    "diagnostics",
    "projections",
}
"""An import contract holds that these build no graph, and that what does cannot import them."""


def _hash(left_out: frozenset[str], *libraries: str) -> str:
    digest = hashlib.sha256(" ".join(map(version, ("bam-pymc", *libraries))).encode())
    names = (path.relative_to(PACKAGE) for path in PACKAGE.rglob("[!.]*.py"))
    for name in sorted(names, key=Path.as_posix):
        if name.parts[0] not in left_out:
            digest.update(name.as_posix().encode() + (PACKAGE / name).read_bytes())
    return digest.hexdigest()


@cache
def graph_hash() -> str:
    """Stands for all code that can bear on a compiled program."""
    return _hash(ABOVE_GRAPHS, "pymc", "pytensor")


@cache
def results_hash() -> str:
    """Stands for all code that can bear on a number: everything but its presentation."""
    return _hash(PRESENTATION, "pymc", "pytensor", "numpy", "scipy")
