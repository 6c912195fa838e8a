"""Fits to age and length compositions, and their residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bam_pymc.errors import InputError, suggest
from bam_pymc.figures import parts
from bam_pymc.figures.style import COLOURS, SERIES, blank, panel, panels, stamped, styled
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec.matching.layout import Rows
from bam_pymc.spec.variables import variable_name

_BINS = {"ages": "Age (yr)", "lengths": "Length (mm)"}
_OBSERVED = "#B7C0C9"
_GAP = 0.08
"""The space between the cells of a grid of years, as a share of a cell."""


def _find(fit: Result, name: str) -> tuple[str, Rows]:
    parts.require(fit)
    known = fit.model.spec.layout.compositions
    for source in (f"compositions.{name}", name):
        if source in known:
            return source, known[source]
    hint = suggest(name, fit.model.settings.compositions)
    raise InputError("name", name, f"there is no such composition. {hint}")


def _arrays(fit: Result, source: str, *keys: str) -> list[np.ndarray]:
    return [fit["fitted"][f"{variable_name(source)}.{key}"].values for key in keys]


@styled
def plot_compositions(fit: Result, name: str, *, ax: Axes | None = None) -> Figure:
    """One composition's observed and fitted proportions, in a small cell for each year.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    name
        A key of the model file's ``[compositions]``.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    source, rows = _find(fit, name)
    observed, predicted = _arrays(fit, source, "observed", "predicted")
    count, own = len(rows.years), ax is None
    columns = min(count, 6)
    depth = -(-count // columns)
    figure, ax = panel(ax, (parts.WIDE if columns > 2 else 5.6, 1.5 + 0.85 * depth))
    bins = np.array(rows.bins)
    step = bins[1] - bins[0] if len(bins) > 1 else 1.0
    first, width = bins[0] - step / 2, step * len(bins)
    edges = np.repeat(np.linspace(0, 1 - _GAP, len(bins) + 1), 2)
    middles = (bins - first) / width * (1 - _GAP)
    top = max(observed.max(), np.nan_to_num(predicted).max()) / 0.72
    # The cells share one Axes: a few hundred of those would take most of a minute to lay out.
    boxes, bars, curves = [], [], []
    for cell, (year, n) in enumerate(
        zip(rows.years, fit.model.spec.inputs[f"{source}.n"], strict=True)
    ):
        x, y = cell % columns, -(cell // columns)
        heights = np.concatenate([[0], np.repeat(observed[cell], 2), [0]])
        bars.append(np.column_stack([x + edges, y + heights / top]))
        curves.append(np.column_stack([x + middles, y + predicted[cell] / top]))
        boxes.append([(x, y), (x + 1 - _GAP, y), (x + 1 - _GAP, y + 0.9), (x, y + 0.9)])
        text = f"{year}, n = {n:.3g}" if n < 100 else f"{year}, n = {n:,.0f}"
        ax.text(x + 0.03, y + 0.75, text, fontsize=7.5, color="#333333", in_layout=False)
    ax.add_collection(PolyCollection(boxes, fc="#F4F6F8", lw=0))
    ax.add_collection(PolyCollection(bars, fc=_OBSERVED, ec=_OBSERVED, lw=0.6, label="Observed"))
    ax.add_collection(LineCollection(curves, colors=COLOURS["fit"], lw=1.1, label="Fitted"))
    ticks = np.asarray(
        MaxNLocator(4, integer=True, steps=[1, 2, 3, 4, 5, 10]).tick_values(bins[0], bins[-1])
    )
    ticks = ticks[(ticks >= bins[0]) & (ticks <= bins[-1])]
    if columns > 3 and len(ticks) > 3 and ticks[-1] >= 100 and np.ptp(ticks) > 0.85 * width:
        ticks = ticks[1::2]  # or the last label of a cell would run into the first of the next
    ax.set_xticks(
        [x + (tick - first) / width * (1 - _GAP) for x in range(columns) for tick in ticks],
        [f"{tick:g}" for tick in ticks] * columns,
        fontsize=7,
    )
    level = float(f"{0.5 * top:.1g}")
    ax.set_yticks(
        [-y + tick / top for y in range(depth) for tick in (0, level)],
        ["0", f"{level:g}"] * depth,
        fontsize=7,
    )
    ax.set(xlim=(-0.01, columns - _GAP), ylim=(0.98 - depth, 0.92))
    ax.set(xlabel=_BINS[rows.kind], ylabel="Proportion")
    ax.spines[["left", "bottom"]].set_visible(False)
    parts.heading(ax, parts.source_label(source), 60)
    if own:
        parts.legend(figure, [ax])
        seen, fitted = (each @ bins / each.sum(axis=1) for each in (observed, predicted))
        worst = np.nan_to_num(np.abs(seen - fitted)).argmax()
        figure.set_label(
            f"Observed and fitted proportions in {count} year(s) from {rows.years[0]} to "
            f"{rows.years[-1]}. Their means differ most in {rows.years[worst]}: {seen[worst]:.3g} "
            f"against a fitted {fitted[worst]:.3g}."
        )
    return stamped(figure, fit)


@styled
def plot_composition_totals(fit: Result) -> Figure:
    """Each composition averaged over its years, which are weighted by sample size.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    parts.require(fit)
    known = fit.model.spec.layout.compositions
    if not known:
        raise InputError("fit", "", "this model has no compositions")
    figure, axes = panels(len(known), 3, (2.8, 1.9))
    for ax, (source, rows) in zip(axes, known.items(), strict=True):
        n, bins = fit.model.spec.inputs[f"{source}.n"], np.array(rows.bins)
        yearly = _arrays(fit, source, "observed", "predicted")
        n = n * yearly[0].any(axis=1)
        observed, predicted = (n @ p / n.sum() for p in yearly)
        half = (bins[1] - bins[0]) / 2 if len(bins) > 1 else 0.5
        edges = np.append(bins - half, bins[-1] + half)
        ax.stairs(observed, edges, fill=True, color=_OBSERVED, label="Observed")
        ax.plot(bins, predicted, "-", color=COLOURS["fit"], linewidth=1.1, label="Fitted")
        ax.set_ylabel("Proportion")
        ax.locator_params(axis="y", nbins=4)
        parts.whole_axis(ax, _BINS[rows.kind], 5)
        parts.heading(ax, parts.source_label(source), 30, 9)
    parts.legend(figure, axes)
    return stamped(figure, fit)


@styled
def plot_composition_residuals(fit: Result, name: str, *, residuals: Study | None = None) -> Figure:
    """One composition's Pearson residuals as bubbles, above each year's angle of deviation.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    name
        A key of the model file's ``[compositions]``.
    residuals
        The fit's ``bam_pymc.residuals``, if they are at hand.
    """
    source, rows = _find(fit, name)
    if residuals is None:
        from bam_pymc.diagnostics import residuals as find_residuals

        residuals = find_residuals(fit)
    cells, years = (
        table[table["source"] == source]
        for table in (residuals["residuals_bins"], residuals["residuals_years"])
    )
    span = rows.years[-1] - rows.years[0] + 1
    figure = blank(parts.WIDE if span > 8 else 5.6, 4.4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    pearson = cells["pearson"].to_numpy()
    area = min(45.0, 0.4 * (170 / len(rows.bins)) ** 2, 0.4 * (480 / span) ** 2)
    over = {"facecolors": SERIES[7], "edgecolors": "none", "alpha": 0.7}
    under = {"facecolors": "none", "edgecolors": SERIES[1], "linewidths": 0.8}
    for side, look in ((pearson > 0, over), (pearson < 0, under)):
        sizes = area * np.minimum(np.abs(pearson[side]), 6)
        top.scatter(cells["year"][side], cells["bin"][side], sizes, **look)
    for value in (4, 2, 1, -1, -2, -4):
        top.scatter([], [], area * abs(value), label=f"{value:+}", **(over if value > 0 else under))
    top.legend(
        title="Observed\nminus fitted\n(SD)",
        title_fontsize=8,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        labelspacing=0.9,
    )
    top.set_ylabel(_BINS[rows.kind])
    top.margins(y=0.07)
    top.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    parts.heading(top, parts.source_label(source), 50)
    bottom.vlines(years["year"], 0, years["angle"], color=parts.GREY, linewidth=0.9)
    bottom.plot(years["year"], years["angle"], "o", color=COLOURS["fit"], ms=3)
    bottom.set(ylim=(0, 90), yticks=[0, 30, 60, 90], ylabel="Angle (°)")
    bottom.set_xlim(rows.years[0] - 1, rows.years[-1] + 1)
    parts.whole_axis(bottom, most=10 if span > 8 else 6)
    worst = cells.iloc[np.nan_to_num(np.abs(pearson)).argmax()]
    figure.set_label(
        f"Of {len(cells)} Pearson residuals, {(np.abs(pearson) > 2).mean():.0%} lie beyond 2 SD. "
        f"The largest is {worst['pearson']:+.1f}, at {worst['bin']:g} in {worst['year']}. "
        f"The median angle of deviation is {years['angle'].median():.0f} degrees."
    )
    return stamped(figure, fit)
