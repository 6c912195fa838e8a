"""The look that every figure shares."""

import functools
import io
import os
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from bam_pymc.spec.caveats import joined
from bam_pymc.storage import write_file

if TYPE_CHECKING:
    from bam_pymc.results.result import Result
    from bam_pymc.results.study import Study

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = {
    "fit": "#000000",
    "posterior": "#0072B2",
    "mcb": "#D55E00",
    "cut": "#009E73",
    "combined": "#882255",
    "calibrated": "#E69F00",
}
"""Each kind of result always has its own colour."""
LABELS = {
    "fit": "MAP",
    "posterior": "Posterior",
    "mcb": "MCB",
    "cut": "Cut posterior",
    "combined": "Combined",
    "calibrated": "Calibrated MCB",
}
LINES: dict[str, Any] = {"fit": "-", "posterior": "--", "mcb": "-.", "cut": ":", "combined": ":"}
"""And its own line, so that nothing rests on colour alone."""
SERIES = ("#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#666666", "#882255", "#999933", "#332288")
"""For fleets, runs and scenarios."""

RC: dict[str, Any] = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=SERIES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.edgecolor": "#777777",
    "axes.linewidth": 0.7,
    "xtick.color": "#777777",
    "ytick.color": "#777777",
    "xtick.labelcolor": "#333333",
    "ytick.labelcolor": "#333333",
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "hatch.linewidth": 0.6,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.07,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "text.parse_math": False,  # names from a user's files are plain text
}


class StyledFigure(Figure):
    """A figure that keeps the style when drawn later, and shows in Jupyter without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with mpl.rc_context(RC):  # type: ignore[arg-type]
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        """As Matplotlib's, but a file is written whole or not at all."""
        if not isinstance(fname, str | os.PathLike):
            return super().savefig(fname, **options)
        path, image = Path(fname), io.BytesIO()
        if not options.get("format"):
            options["format"] = path.suffix[1:] or mpl.rcParams["savefig.format"]
            if not path.suffix:
                path = path.with_name(f"{path.name.rstrip('.')}.{options['format']}")
        super().savefig(image, **options)
        return write_file(path, image.getvalue())

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue(), {"width": round(100 * self.get_figwidth())}


def blank(width: float, height: float) -> Figure:
    """A new figure with no panels, of a size in inches."""
    return StyledFigure(figsize=(width, height), layout="constrained")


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
        ax = blank(*size).subplots()
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def panels(
    count: int, columns: int = 2, size: tuple[float, float] = (4.2, 2.8), **options: Any
) -> tuple[Figure, list[Axes]]:
    """A new figure of ``count`` panels, each of about ``size`` inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = blank(size[0] * columns, size[1] * rows + 0.3)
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
    text = joined(["NOT CONVERGED." if failed else "", *caveats])
    if text:
        wrapped = textwrap.fill(text, int(figure.get_figwidth() * 16))
        figure.supxlabel(wrapped, fontsize=7, color="#B3261E" if failed else "#666666")
    return figure
