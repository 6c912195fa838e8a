"""Matplotlib figures of results and studies. docs/report.md lists them.

Each function returns a ``Figure``, which shows itself in Jupyter and has ``savefig``. Those of one
panel take ``ax``. Those that draw uncertainty take any of a fit, a posterior and an MCB ensemble.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

# Read from the text, so that listing the figures does not import matplotlib.
_HOMES = {
    name: path.stem
    for path in sorted(Path(__file__).parent.glob("[!._]*.py"))
    for name in re.findall(r"^def (plot_\w+)", path.read_text(encoding="utf-8"), re.MULTILINE)
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bam_pymc.figures' has no attribute '{name}'")
    return getattr(import_module(f"bam_pymc.figures.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
