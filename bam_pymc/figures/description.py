"""A figure in words, read from what it draws, for those who cannot see it."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PathCollection
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

_PANELS, _SERIES = 3, 3


def _plain(text: str) -> str:
    return " ".join(text.split())


def _said(axis: Axis, value: float) -> str:
    """A value in the units, or under the name, that its axis shows."""
    formatter = axis.get_major_formatter()
    if isinstance(formatter, FuncFormatter):
        ticks = [*axis.get_majorticklocs()]
        text = formatter(value, ticks.index(value) if value in ticks else 0)
        try:
            value = float(text.replace(",", ""))
        except ValueError:
            if text:
                return _plain(text)
    if abs(value) < 1000:
        return f"{value:.3g}"
    return f"{value:.0f}" if 1800 < value < 2300 else f"{value:,.0f}"


def _series(ax: Axes) -> Iterator[tuple[str, np.ndarray]]:
    """Each line, and each set of bars or points, as rows of x and y."""
    for line in ax.get_lines():
        if line.get_transform() == ax.transData:
            yield str(line.get_label()), np.asarray(line.get_xydata(), float)
    for bars in (each for each in ax.containers if isinstance(each, BarContainer)):
        if bars.orientation == "vertical":
            tops = [(bar.get_x() + bar.get_width() / 2, bar.get_height()) for bar in bars]
            yield str(bars.get_label()), np.array(tops, float)
    for points in (each for each in ax.collections if isinstance(each, PathCollection)):
        yield str(points.get_label()), np.asarray(points.get_offsets(), float)


def _course(ax: Axes, label: str, points: np.ndarray) -> str:
    x, y = points.T

    def at(place: int | np.integer) -> str:
        return f"{_said(ax.yaxis, y[place])} at {_said(ax.xaxis, x[place])}"

    name = "values" if label.startswith("_") else _plain(label)
    if len(x) == 1:
        return f"{name}: {at(0)}"
    if (np.diff(x) <= 0).any():
        return f"{name}: {len(x)} points, from {at(y.argmin())} up to {at(y.argmax())}"
    peak = f", highest {at(y.argmax())}" if y.max() > 1.02 * max(y[0], y[-1]) else ""
    return f"{name}: from {at(0)} to {at(-1)}{peak}"


def _darkest(ax: Axes) -> str:
    cells = np.ma.masked_invalid(np.ma.asarray(ax.images[0].get_array()))
    row, column = (int(place) for place in np.unravel_index(cells.argmax(), cells.shape))
    where = f"{_said(ax.yaxis, row)} and {_said(ax.xaxis, column)}"
    return f"values from {cells.min():.2g} to {cells.max():.2g}, which is for {where}"


def _extent(ax: Axes) -> str:
    (left, _), (right, high) = np.nan_to_num(ax.dataLim.get_points(), posinf=0, neginf=0)
    ends = " to ".join(_said(ax.xaxis, value) for value in (left, right))
    return f"from {ends}, the highest value is {_said(ax.yaxis, high)}"


def _panel(ax: Axes) -> str:
    title = ax.get_title() or ax.get_title("left")
    axes = " against ".join(filter(None, [ax.get_ylabel(), ax.get_xlabel()]))
    found = [(name, xy[np.isfinite(xy).all(axis=1)]) for name, xy in _series(ax) if len(xy)]
    found = sorted((each for each in found if len(each[1])), key=lambda e: e[0].startswith("_"))
    named = [each for each in found if not each[0].startswith("_")]
    longest = sorted(found, key=lambda each: -len(each[1]))[:1]
    parts = [_course(ax, *each) for each in named[:_SERIES] or longest]
    parts += [f"and {len(named) - _SERIES} more series"] * (len(named) > _SERIES)
    if not parts:
        parts = [_darkest(ax) if ax.images else _extent(ax)]
    lead = _plain(", ".join(filter(None, [title, axes])))
    return f"{lead}. {'; '.join(parts)}.".removeprefix(". ")


def describe(figure: Figure) -> str:
    """A figure's own label, or else the course of the chief series in its first panels."""
    if label := figure.get_label():
        return str(label)
    axes = [ax for ax in figure.axes if ax.has_data() and ax.get_label() != "<colorbar>"]
    if not axes:  # it says why there is nothing to draw
        shown = (t.get_text() for t in figure.findobj(Text) if isinstance(t, Text))
        return _plain(" ".join(dict.fromkeys(text for text in shown if " " in text)))
    count = f"{len(axes)} panels. " * (len(axes) > 1)
    more = " The other panels follow the same plan." * (len(axes) > _PANELS)
    return count + " ".join(map(_panel, axes[:_PANELS])) + more
