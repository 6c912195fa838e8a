"""The look that every figure shares."""

import functools
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from bam_pymc.results.result import Result
    from bam_pymc.results.study import Study

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = {"fit": "#000000", "posterior": "#0072B2", "mcb": "#D55E00"}
"""Each kind of result always has its own colour."""
LABELS = {"fit": "MAP", "posterior": "Posterior", "mcb": "MCB"}
SERIES = ("#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#666666", "#882255", "#999933", "#332288")
"""For fleets, runs and scenarios."""

RC: dict[str, Any] = {
    "axes.prop_cycle": mpl.cycler(linestyle=["-", "--", ":"]) * mpl.cycler(color=SERIES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "text.parse_math": False,  # names from a user's files are plain text
}


def styled[**P](plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw a figure in the package's style, leaving the user's own settings alone."""

    @functools.wraps(plot)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(RC):  # type: ignore[arg-type]
            return plot(*args, **kwargs)

    return wrapper


def panel(ax: Axes | None = None, size: tuple[float, float] = (6.4, 3.8)) -> tuple[Figure, Axes]:
    """The caller's axes and their figure, or else a new figure of one panel."""
    if ax is None:
        ax = Figure(figsize=size, layout="constrained").subplots()
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def panels(
    count: int, columns: int = 2, size: tuple[float, float] = (4.2, 2.8), **options: Any
) -> tuple[Figure, list[Axes]]:
    """A new figure of ``count`` panels, each of about ``size`` inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.3), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False, **options)))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def with_units(label: str, units: str) -> str:
    return f"{label} ({units})" if units else label


def stamped(figure: Figure, *sources: "Result | Study") -> Figure:
    """Add a footnote with the model's caveat, and a warning if any source has not converged."""
    caveats = [getattr(source, "caveat", "") for source in sources]
    failed = not all(source.converged for source in sources)
    text = " ".join(dict.fromkeys(filter(None, ["NOT CONVERGED." if failed else "", *caveats])))
    if text:
        wrapped = textwrap.fill(text, int(figure.get_figwidth() * 16))
        figure.supxlabel(wrapped, fontsize=7, color="#B3261E" if failed else "#666666")
    return figure
