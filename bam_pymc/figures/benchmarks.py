"""Per-recruit and equilibrium curves, and stock status."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from bam_pymc.errors import InputError
from bam_pymc.figures import parts
from bam_pymc.figures.style import COLOURS, SERIES, panel, panels, stamped, styled
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import reference_name

_DENSITIES = ("f_status", "ssb_status", "rebuilding_status", "f_ref", "ssb_ref", "yield_ref")
_MOST_POINTS = 1500


def _curves(fit: Result) -> xr.Dataset:
    """The equilibrium curves, as far as a little beyond the largest F of interest."""
    parts.require(fit)
    curves, estimate = fit["equilibrium"].to_dataset(), fit["estimate"]
    marks = np.array([float(estimate[name]) for name in ("f_ref", "f30", "f_current")])
    reach = np.nan_to_num(marks * [3, 1.5, 1.2]).max()
    return curves.sel(f=slice(0, reach)) if reach > 0 and np.isfinite(marks[0]) else curves


def _curve(ax: Axes, fit: Result, curves: xr.Dataset, x: str, y: str) -> None:
    ax.plot(curves[x], curves[y], "-", color=COLOURS["fit"])
    marks = {"f_ref": reference_name(fit.model.settings), "f_current": "Current F"}
    for (name, label), line, colour in zip(marks.items(), ("--", ":"), SERIES, strict=False):
        if (f := float(fit["estimate"][name])) <= curves["f"].values[-1]:
            at = float(np.interp(f, curves["f"], curves[x]))
            ax.axvline(at, color=colour, linestyle=line, linewidth=1.2, label=label)
    ax.set_ylim(bottom=0)
    ax.set_xlim(left=0)
    ax.locator_params(nbins=5)
    for axis, name, width in ((ax.xaxis, x, 44), (ax.yaxis, y, 28)):
        label = curves[name].attrs["long_name"].removeprefix("Equilibrium ")
        parts.label_axis(axis, label[0].upper() + label[1:], curves[name].attrs["units"], width)


@styled
def plot_per_recruit(fit: Result) -> Figure:
    """Yield per recruit and spawning potential ratio against F, with the SPR proxies.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    curves = _curves(fit)
    figure, axes = panels(2, size=(4.2, 2.9))
    for ax, name in zip(axes, ("yield_per_recruit", "spr"), strict=True):
        _curve(ax, fit, curves, "f", name)
    for percent in (30, 40, 50):
        if (f := float(fit["estimate"][f"f{percent}"])) <= curves["f"].values[-1]:
            axes[1].plot(f, percent / 100, "o", color=COLOURS["fit"], ms=3.5)
            place: dict[str, Any] = {"xytext": (6, 3), "textcoords": "offset points"}
            place["bbox"] = {"fc": "white", "lw": 0, "pad": 0.5}
            axes[1].annotate(f"F{percent}%", (f, percent / 100), fontsize=7.5, **place)
    parts.legend(figure, axes)
    return stamped(figure, fit)


@styled
def plot_equilibrium(fit: Result) -> Figure:
    """Equilibrium landings and spawning stock against F; landings and discards against biomass.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    curves = _curves(fit)
    pairs = [("f", "yield"), ("f", "ssb"), ("biomass", "yield")]
    pairs.append(("biomass", "discards_fish") if fit.model.settings.discards else ("f", "recruits"))
    figure, axes = panels(4, size=(4.2, 2.6))
    for ax, (x, y) in zip(axes, pairs, strict=True):
        _curve(ax, fit, curves, x, y)
    parts.legend(figure, axes)
    return stamped(figure, fit)


@styled
def plot_status(*results: Result) -> Figure:
    """SSB / MSST and F / reference F through time, with 90% intervals.

    Parameters
    ----------
    *results
        Any of a fit, a posterior and an MCB ensemble.
    """
    drawn = parts.methods(results)
    figure, axes = panels(2, size=(4.2, 2.9))
    titles = {"ssb_over_msst": "Overfished below 1", "f_over_ref": "Overfishing above 1"}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        parts.bands(ax, drawn, name)
        if len(ax.get_yticks()):
            parts.reference_line(ax, 1)
            ax.set_ylim(top=max(ax.get_ylim()[1], 1.1))
        parts.heading(ax, title)
    parts.legend(figure, axes)
    return stamped(figure, *results)


@styled
def plot_densities(*results: Result, names: Sequence[str] = _DENSITIES) -> Figure:
    """Probability densities of benchmarks, or of any other single quantities.

    Parameters
    ----------
    *results
        A posterior, an MCB ensemble or both. A fit is drawn as a vertical line.
    names
        Variables of the results, such as "msy", "r0" and "steepness".
    """
    drawn = parts.methods(results)
    names = [names] if isinstance(names, str) else list(names)
    if not names:
        raise InputError("names", "", "name at least one variable")
    columns = 2 if len(names) in (1, 2, 4) else 3
    figure, axes = panels(len(names), columns, (parts.WIDE / columns, 2.0))
    for ax, name in zip(axes, names, strict=True):
        # An uncertain input is a variable of the draws, and not of the fit.
        having = [m for m in drawn if name in m.result[estimates.GROUPS[m.result.kind]]]
        found = estimates.interval((having or drawn)[0].result, name, parts.LEVEL)
        if found["estimate"].ndim:
            raise InputError("names", name, "this is not a single quantity")
        for method in having:
            parts.density(ax, method, name)
        parts.density_axes(ax)
        if not ax.lines:
            parts.nothing(ax, "Does not exist")
        elif name.endswith("_status") and ax.get_xlim()[0] < 1 < ax.get_xlim()[1]:
            ax.axvline(1, color=parts.GREY, linestyle="--", linewidth=0.9, label="Ratio of 1")
        label = parts.wrapped(found.attrs.get("long_name", parts.plain_name(name)), 36)
        parts.label_axis(ax.xaxis, label, found.attrs.get("units", ""), 108 // columns)
        ax.set_ylabel("Density")
    parts.legend(figure, axes)
    return stamped(figure, *results)


@styled
def plot_phase(*results: Result, ax: Axes | None = None) -> Figure:
    """Current F / reference F against last-year SSB / MSST, with crosshairs at 90% intervals.

    Parameters
    ----------
    *results
        Any of a fit, a posterior and an MCB ensemble. Up to 1,500 draws of each are shown.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    own, reach = ax is None, np.array([1.3, 1.3])
    figure, ax = panel(ax, (6.4, 4.6))
    names = ("ssb_status", "f_status")
    for result, label, colour, line in parts.methods(results):
        x, y = (estimates.interval(result, name, parts.LEVEL) for name in names)
        if result.kind != "fit":
            points = np.column_stack([estimates.samples(result, name) for name in names])
            points = points[np.isfinite(points).all(axis=1)]
            if len(points):
                reach = np.maximum(reach, 1.08 * np.quantile(points, 0.995, axis=0))
                points = points[:: -(-len(points) // _MOST_POINTS)]
                across, up = points.T
                ax.scatter(across, up, 5, colour, alpha=0.22, linewidths=0, rasterized=True)
        ends = np.nan_to_num([[float(v[key]) for v in (x, y)] for key in ("estimate", "upper")])
        reach = np.maximum(reach, 1.1 * ends.max(axis=0))
        edge = [withStroke(linewidth=3, foreground="white")]
        look: dict[str, Any] = {"color": colour, "linestyle": line, "path_effects": edge}
        ax.plot([x["lower"], x["upper"]], [y["estimate"]] * 2, **look)
        ax.plot([x["estimate"]] * 2, [y["lower"], y["upper"]], **look)
        ax.plot(x["estimate"], y["estimate"], "o", c=colour, mec="white", zorder=4, label=label)
    ax.axvline(1, color=parts.GREY, linestyle="--", linewidth=0.9)
    parts.reference_line(ax, 1)
    ax.set(xlim=(0, reach[0]), ylim=(0, 1.05 * reach[1]))
    ax.set_xlabel(f"{x.attrs['long_name']} (overfished below 1)")
    ax.set_ylabel(f"{y.attrs['long_name']} (overfishing above 1)")
    parts.legend(figure, [ax], own)
    return stamped(figure, *results)
