"""Pieces that several figures are built from: axes, legends, bands and densities."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.ndimage import gaussian_filter1d

from bam_pymc.errors import InputError
from bam_pymc.figures.style import COLOURS, LABELS, LINES, with_units
from bam_pymc.results import estimates
from bam_pymc.results.result import Result

LEVEL = 0.9
WIDE = 8.4
"""The width in inches of a figure that fills a page."""
GREY, PALE = "#666666", "#E3E6E9"
_HEADROOM = 3
_UNITS = {"klb": "1000 lb", "kfish": "1000 fish", "log": "log scale"}
_PREFIXES = {3: "1000", 6: "million", 9: "billion", 12: "trillion"}


class Method(NamedTuple):
    """A result, with the label and the look that it has in every figure."""

    result: Result
    label: str
    colour: str
    line: str


def methods(results: Sequence[Result]) -> list[Method]:
    """The results to be drawn together. Several of one kind are named or numbered."""
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("results", "", "give one or more of a fit, a posterior and an MCB result")
    counts, found = Counter(result.kind for result in results), list[Method]()
    titles = Counter((result.kind, result.attrs["title"]) for result in results)
    for result in results:
        lines = [*dict.fromkeys([LINES[result.kind], "-", "--", ":"])]
        earlier = sum(method.result.kind == result.kind for method in found)
        label, title = LABELS[result.kind], result.attrs["title"]
        if counts[result.kind] > 1:
            label += (
                f": {title}" if titles[result.kind, title] == 1 and title else f" {earlier + 1}"
            )
        label += "" if result.converged else " (not converged)"
        found.append(Method(result, label, COLOURS[result.kind], lines[earlier % 3]))
    return found


def require(result: Result, kind: str = "fit") -> None:
    """Raise unless a result is of the kind that a figure needs."""
    if not isinstance(result, Result) or result.kind != kind:
        maker = {"posterior": "sample"}.get(kind, kind)
        raise InputError("result", "", f"this figure needs the result of bam_pymc.{maker}")


def require_study(study: object, kind: str) -> None:
    if getattr(study, "kind", "") != kind:
        raise InputError(f"plot_{kind}", "", f"this figure needs a study of the kind '{kind}'")


def plain_name(variable: str) -> str:
    """A variable's name as the model file spells it."""
    return variable.replace("\N{DIVISION SLASH}", "/")


def source_label(source: str) -> str:
    """``landings.trawl`` as ``Landings: trawl``."""
    kind, _, name = plain_name(source).partition(".")
    if kind == "compositions":
        return name
    return f"{'Index' if kind == 'indices' else kind.capitalize()}: {name}"


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="...")


def heading(ax: Axes, text: str, width: int = 44, size: float = 9.5) -> None:
    ax.set_title(wrapped(text, width), loc="left", fontsize=size, y=1)


def spelled(units: str) -> str:
    return _UNITS.get(units, units)


def label_axis(axis: Axis, label: str, units: str = "", width: int = 36) -> None:
    """Label an axis once its data are drawn. Large amounts are shown in thousands or millions."""
    top = max(abs(limit) for limit in axis.get_view_interval())
    power = 3 * int(np.log10(top / 3) // 3) if 1e5 <= top < np.inf else 0
    units = spelled(units)
    if power:
        prefix = _PREFIXES.get(power, f"1e{power}")
        units = f"{prefix} x {units}" if units[:1].isdigit() else f"{prefix} {units}".strip()
    if top >= 1e3:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 10**power:,.8g}"))
    text = with_units(label, units)
    axis.set_label_text(text if len(text) <= width or not units else f"{label}\n({units})")


def whole_axis(ax: Axes, label: str = "Year", most: int = 7) -> None:
    """An x axis of years or ages, with whole numbers for ticks."""
    locator = MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    ax.xaxis.set_major_locator(locator)
    ax.set_xlabel(label)


def legend(figure: Figure, axes: Iterable[Axes], own: bool = True, columns: int = 5) -> None:
    """One legend above a figure's panels, or inside the axes if they are the caller's."""
    axes, entries = list(axes), dict[str, Any]()
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        return
    if own:
        fitting = int(figure.get_figwidth() * 16 // (max(map(len, entries)) + 7))
        count = max(1, min(columns, fitting))
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=count)
    else:
        axes[0].legend(entries.values(), entries)


def reference_line(
    ax: Axes, value: Any, label: str | None = None, line: Literal["--", ":"] = "--"
) -> None:
    """A level such as a benchmark, if it exists."""
    if np.isfinite(value := float(value)):
        ax.axhline(value, color=GREY, linestyle=line, linewidth=0.9, label=label, zorder=1.5)


def nothing(ax: Axes, text: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set(xticks=[], yticks=[])


def bands(ax: Axes, drawn: Sequence[Method], name: str) -> None:
    """A yearly quantity with its intervals. A fit has a band only if there are no draws."""
    only_fits = all(method.result.kind == "fit" for method in drawn)
    exists, peak = False, 0.0
    for result, label, colour, line in drawn:
        found = estimates.interval(result, name, LEVEL)
        if found["estimate"].dims != ("year",):
            raise InputError("name", name, "this is not a time series")
        years, is_fit = found["year"].values, result.kind == "fit"
        exists |= bool(np.isfinite(found["estimate"].values).any())
        peak = max(peak, np.nan_to_num(found["estimate"].values).max())
        if only_fits or not is_fit:
            low, high = found["lower"].values, found["upper"].values
            ax.fill_between(years, low, high, color=colour, alpha=0.15, linewidth=0)
        width, order = (1.1, 3) if is_fit else (1.6, 2)
        ax.plot(
            years, found["estimate"], color=colour, ls=line, lw=width, zorder=order, label=label
        )
    if not exists:
        nothing(ax, "The benchmark does not exist")
    elif found.attrs.get("units") != "log":
        # One wild year in a band must not flatten all the others.
        top = min(ax.get_ylim()[1], _HEADROOM * peak) if peak > 0 else None
        ax.set_ylim(min(0, ax.dataLim.y0), top)
    ax.margins(x=0.01)
    if exists:
        ax.fill_between([], [], color=GREY, alpha=0.2, linewidth=0, label=f"{LEVEL:.0%} interval")
        whole_axis(ax)
    label_axis(ax.yaxis, found.attrs.get("long_name", name), found.attrs.get("units", ""), 30)


def finite_draws(result: Result, name: str) -> np.ndarray:
    values = estimates.samples(result, name)
    return values[np.isfinite(values)]


def density(ax: Axes, method: Method, name: str) -> None:
    """The smoothed density of draws, less any far outliers, or a line at a single value."""
    result, label, colour, line = method
    if result.kind == "fit":
        if np.isfinite(value := float(result["estimate"][name])):
            ax.axvline(value, color=colour, linestyle=line, linewidth=1.1, label=label)
        return
    values = finite_draws(result, name)
    if not values.size:
        return
    low, first, third, high = np.quantile(values, [0.005, 0.25, 0.75, 0.995])
    if high - low <= 1e-9 * abs(high):
        ax.axvline(low, color=colour, linestyle=line, label=label)
        return
    margin = 0.15 * (high - low)
    low, high = max(low - margin, values.min()), min(high + margin, values.max())
    counts, edges = np.histogram(values, 160, (low, high))
    step = edges[1] - edges[0]
    spread = min(values.std(), (third - first) / 1.34) or values.std()
    # Silverman's bandwidth. Reflection at the ends keeps a density right beside a bound.
    heights = gaussian_filter1d(counts / (values.size * step), spread * values.size**-0.2 / step)
    middles = edges[:-1] + step / 2
    ax.fill_between(middles, heights, color=colour, alpha=0.15, linewidth=0)
    ax.plot(middles, heights, color=colour, linestyle=line, label=label)


def density_axes(ax: Axes) -> None:
    """Heights of densities carry no information, so the y axis is left out."""
    ax.set_ylim(bottom=0)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
