"""The population through time: abundance, biomass, fishing and recruitment."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from bam_pymc.figures import derived, parts
from bam_pymc.figures.style import COLOURS, SERIES, panel, panels, stamped, styled
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import reference_name


def _stack(ax: Axes, years: np.ndarray, layers: np.ndarray, looks: Sequence[dict]) -> None:
    """Stacked bars, with one shape for each layer."""
    edges, base = np.append(years - 0.5, years[-1] + 0.5), np.zeros(len(years) + 1)
    for layer, look in zip(layers, looks, strict=True):
        top = base + np.append(layer, layer[-1])
        ax.fill_between(edges, base, top, step="post", linewidth=0, **look)
        base = top
    ax.set_xlim(edges[0], edges[-1])
    ax.set_ylim(bottom=0)
    parts.whole_axis(ax)


def _at_age(fit: Result, values: xr.DataArray, label: str, units: str, ax: Axes | None) -> Figure:
    figure, ax = panel(ax, (parts.WIDE, 3.3))
    ages = values["age"].values
    shades = mpl.colormaps["viridis"].resampled(len(ages))
    looks = [{"facecolor": shades(row)} for row in range(len(ages))]
    _stack(ax, values["year"].values, values.sum("sex").values.T, looks)
    parts.label_axis(ax.yaxis, label, units)
    norm = BoundaryNorm(np.append(ages - 0.5, ages[-1] + 0.5), len(ages))
    bar = figure.colorbar(ScalarMappable(norm, shades), ax=ax, label="Age (yr)", pad=0.02)
    bar.set_ticks(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    bar.minorticks_off()
    return stamped(figure, fit)


@styled
def plot_abundance_at_age(fit: Result, *, ax: Axes | None = None) -> Figure:
    """January abundance in each year, stacked by age.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    parts.require(fit)
    return _at_age(fit, fit["estimate"]["numbers"], "Abundance", "fish", ax)


@styled
def plot_biomass_at_age(fit: Result, *, ax: Axes | None = None) -> Figure:
    """January biomass in each year, stacked by age.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    parts.require(fit)
    return _at_age(fit, derived.biomass_at_age(fit), "Biomass", "mt", ax)


@styled
def plot_age_structure(fit: Result, *, ax: Axes | None = None) -> Figure:
    """Numbers at age in five years, against the equilibrium at the reference F.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    parts.require(fit)
    own, numbers = ax is None, fit["estimate"]["numbers"].sum("sex")
    figure, ax = panel(ax)
    rows = np.unique(np.linspace(0, numbers["year"].size - 1, 5).round().astype(int))
    for row, colour in zip(rows, (*SERIES[:4], SERIES[7]), strict=False):
        year = numbers.isel(year=row)
        ax.plot(year["age"], year, ".-", color=colour, ms=4, label=str(year["year"].item()))
    if np.isfinite(expected := derived.reference_numbers(fit)).all():
        label = f"Equilibrium at {reference_name(fit.model.settings)}"
        ax.plot(numbers["age"], expected, "--", color=COLOURS["fit"], label=label)
    ax.set(yscale="log", ylabel="Abundance (fish, log scale)")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    parts.whole_axis(ax, "Age (yr)")
    parts.legend(figure, [ax], own, 3)
    return stamped(figure, fit)


def _by_stream(ax: Axes, fit: Result, name: str, kind: str = "") -> None:
    """Streams stacked. A fleet keeps its colour, and its discards are hatched."""
    values = fit["estimate"][name]
    streams = [str(stream) for stream in values["stream"].values]
    fleets = list(dict.fromkeys(stream.partition(".")[2] for stream in streams))
    chosen = [stream for stream in streams if stream.startswith(kind)]
    looks = []
    for stream in chosen:
        lap, number = divmod(fleets.index(stream.partition(".")[2]), len(SERIES))
        looks.append(
            {
                "facecolor": to_rgba(SERIES[number], 0.5**lap),
                "edgecolor": "white",
                "hatch": "/////" if stream.startswith("discards.") else None,
                "label": parts.wrapped(parts.source_label(stream), 36),
            }
        )
    _stack(ax, values["year"].values, values.sel(stream=chosen).values, looks)


@styled
def plot_fishing_mortality(fit: Result, *, ax: Axes | None = None) -> Figure:
    """Fully selected F of each fleet, stacked, with the F that status is judged by.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    parts.require(fit)
    own, estimate = ax is None, fit["estimate"]
    figure, ax = panel(ax, (parts.WIDE, 3.9))
    _by_stream(ax, fit, "stream_f")
    ax.plot(estimate["year"], estimate["f"], "-", color=COLOURS["fit"], lw=1.1, label="Overall F")
    parts.reference_line(ax, estimate["f_ref"], reference_name(fit.model.settings))
    for line in ax.lines:  # so that they show over a dark fleet
        line.set_path_effects([withStroke(linewidth=2.2, foreground="white")])
    parts.label_axis(ax.yaxis, "Fishing mortality", "1/yr")
    parts.legend(figure, [ax], own)
    return stamped(figure, fit)


@styled
def plot_removals(fit: Result) -> Figure:
    """Estimated landings and dead discards by fleet, in numbers and in weight.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    parts.require(fit)
    kinds = {"landings": "Landings"}
    if fit.model.settings.discards:
        kinds["discards"] = "Dead discards"
    figure, axes = panels(2 * len(kinds), size=(4.2, 2.7))
    for row, (kind, label) in enumerate(kinds.items()):
        for ax, name in zip(axes[2 * row :], ("removals_fish", "removals_weight"), strict=False):
            _by_stream(ax, fit, name, kind)
            parts.label_axis(ax.yaxis, label, fit["estimate"][name].attrs["units"], 26)
    parts.legend(figure, axes)
    return stamped(figure, fit)


def _level(result: Result, name: str) -> float:
    return float(estimates.interval(result, name, parts.LEVEL)["estimate"])


@styled
def plot_time_series(*results: Result, name: str = "ssb", ax: Axes | None = None) -> Figure:
    """Any one yearly quantity, with 90% intervals.

    Parameters
    ----------
    *results
        Any of a fit, a posterior and an MCB ensemble.
    name
        A column of ``Result.time_series``, such as "ssb", "f", "spr" or "ssb_over_msst".
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    own = ax is None
    figure, ax = panel(ax, (6.4, 3.2))
    parts.bands(ax, parts.methods(results), name)
    if "_over_" in name:
        parts.reference_line(ax, 1)
    parts.legend(figure, [ax], own)
    return stamped(figure, *results)


@styled
def plot_population(*results: Result) -> Figure:
    """Biomass, spawning stock, F and static SPR, with the first result's benchmarks.

    Parameters
    ----------
    *results
        Any of a fit, a posterior and an MCB ensemble.
    """
    drawn = parts.methods(results)
    figure, axes = panels(4, size=(4.2, 2.7))
    levels = {"biomass": "biomass_ref", "ssb": "ssb_ref", "f": "f_ref", "spr": None}
    first = results[0]
    for ax, (name, level) in zip(axes, levels.items(), strict=True):
        parts.bands(ax, drawn, name)
        if level:
            label = f"At {reference_name(first.model.settings)} ({drawn[0].label})"
            parts.reference_line(ax, _level(first, level), label)
    parts.reference_line(axes[1], _level(first, "msst"), f"MSST ({drawn[0].label})", ":")
    axes[3].set_ylabel("Static SPR (ratio)")
    parts.legend(figure, axes)
    return stamped(figure, *results)


@styled
def plot_recruitment(*results: Result) -> Figure:
    """Recruits with 90% intervals and, if a fit is given, its log deviations.

    Parameters
    ----------
    *results
        Any of a fit, a posterior and an MCB ensemble.
    """
    drawn = parts.methods(results)
    fits = [method for method in drawn if method.result.kind == "fit"]
    figure, axes = panels(2 if fits else 1, 1, (parts.WIDE, 2.4))
    parts.bands(axes[0], drawn, "recruits")
    label = f"At {reference_name(results[0].model.settings)} ({drawn[0].label})"
    parts.reference_line(axes[0], _level(results[0], "recruits_ref"), label)
    if fits:
        parts.bands(axes[1], fits, "recruitment_deviation")
        axes[1].axhline(0, color=parts.GREY, linewidth=0.7)
    parts.legend(figure, axes)
    return stamped(figure, *results)


@styled
def plot_spawner_recruit(fit: Result) -> Figure:
    """Recruits against the spawning stock that gave them, and log recruits per spawner.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    parts.require(fit)
    estimate, curve = fit["estimate"], derived.stock(fit).curve
    years, ssb, recruits = derived.spawners_and_recruits(fit)
    figure, (left, right) = panels(2, size=(4.2, 3.3))
    grid = 1.05 * ssb.max() * np.linspace(0, 1, 200)[1:] ** 2
    median = curve.median(grid)
    left.plot(grid, median * float(estimate["bias_correction"]), "-", c="k", label="Expected")
    left.plot(grid, median, "--", color=COLOURS["fit"], linewidth=1, label="Median")
    look: dict[str, Any] = {"c": years, "s": 18, "cmap": "viridis", "zorder": 3, "linewidths": 0}
    points = left.scatter(ssb, recruits, **look)
    left.set(xlim=(0, grid[-1]), ylim=(0, left.get_ylim()[1]))
    if (spawners := float(estimate["ssb_ref"])) > 0:
        label = f"Replacement at {reference_name(fit.model.settings)}"
        line = grid * float(estimate["recruits_ref"]) / spawners
        left.plot(grid, line, ":", color=parts.GREY, linewidth=1, label=label)
    right.scatter(ssb, np.log(recruits / ssb), **look)
    seen = grid >= 0.8 * ssb.min()
    right.plot(grid[seen], np.log(median / grid)[seen], "--", color=COLOURS["fit"], linewidth=1)
    right.set(xlim=(0, grid[-1]), ylabel="ln(recruits / spawning stock)")
    parts.label_axis(left.yaxis, "Recruits", "fish")
    for ax in (left, right):
        ax.locator_params(axis="x", nbins=5)
        parts.label_axis(ax.xaxis, "Spawning stock", estimate["ssb"].attrs["units"], 44)
    ticks = MaxNLocator(6, integer=True, steps=[1, 2, 5, 10])
    figure.colorbar(points, ax=right, label="Year of recruitment", ticks=ticks)
    parts.legend(figure, [left])
    return stamped(figure, fit)
