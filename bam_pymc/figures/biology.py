"""Growth, life history and selectivity."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bam_pymc.errors import InputError
from bam_pymc.figures import derived, parts
from bam_pymc.figures.style import COLOURS, SERIES, panel, panels, stamped, styled
from bam_pymc.results.result import Result
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.units import PER_TONNE

_AGE = "Age (yr)"
_SEXES: tuple[Literal["-", "--"], ...] = ("-", "--")
_BLOCKS = (SERIES[0], SERIES[1], SERIES[7], *SERIES[2:7])


def _by_sex(ax: Axes, values: xr.DataArray, label: str | None = None, **look: Any) -> None:
    """A curve at age, and a dashed one for males where they differ."""
    curves = np.atleast_2d(values.values)
    differ = not np.allclose(curves[0], curves[-1], rtol=1e-9, atol=0, equal_nan=True)
    look = {"color": COLOURS["fit"]} | look
    ax.plot(values["age"], curves[0], "-", label=label, **look)
    if differ:
        ax.plot(values["age"], curves[-1], "--", **look)


def _sex_legend(figure: Figure, fit: Result) -> None:
    if fit.model.settings.sexes == 2:
        handles = [Line2D([], [], color=parts.GREY, linestyle=line) for line in _SEXES]
        labels = ["Females, or both sexes", "Males"]
        figure.legend(handles, labels, loc="outside upper center", ncols=2)


@styled
def plot_growth(fit: Result) -> Figure:
    """Length at age with its 95% range; weight, natural mortality and spawning output at age.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    parts.require(fit)
    estimate = fit["estimate"]
    figure, axes = panels(4, size=(4.2, 2.5))
    length, sd = (
        estimate[name].sel(growth_curve="population") for name in ("length_at_age", "length_sd")
    )
    for mean, spread in zip(length.values, 1.96 * sd.values, strict=True):
        axes[0].fill_between(length["age"], mean - spread, mean + spread, fc="#00000018")
    shown = [
        (length, "Length", "mm"),
        (estimate["weight"] * PER_TONNE["kg"], "Weight", "kg"),
        (estimate["m"], "Reference M" if "yearly_m" in estimate else "Natural mortality", "1/yr"),
        (
            estimate["spawning_output"],
            "Output per fish",
            estimate["spawning_output"].attrs["units"],
        ),
    ]
    for ax, (values, label, units) in zip(axes, shown, strict=True):
        _by_sex(ax, values)
        if values.notnull().any():  # a curve may have weights alone
            ax.set_ylim(0, 1.05 * ax.dataLim.y1)
        ax.locator_params(axis="y", nbins=5)
        parts.whole_axis(ax, _AGE)
        parts.label_axis(ax.yaxis, label, units, 28)
    _sex_legend(figure, fit)
    return stamped(figure, fit)


@styled
def plot_yearly_biology(fit: Result) -> Figure:
    """Each life-history column that changes by year, with a line for each age.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    parts.require(fit)
    model, estimate = fit.model, fit["estimate"]
    yearly, years, ages = model.settings.yearly, estimate["year"].values, estimate["age"].values
    if not yearly.columns:
        raise InputError("plot_yearly_biology", "", "the model has no [yearly] columns")
    figure, axes = panels(len(yearly.columns), size=(4.2, 2.3))
    scale = ScalarMappable(BoundaryNorm(np.append(ages, ages[-1] + 1) - 0.5, 256), "viridis")
    colours = scale.to_rgba(ages)
    first, last = np.array(model.settings.reference_years) - years[0]
    for ax, column in zip(axes, yearly.columns, strict=True):
        values = model.spec.inputs[f"yearly.{column}"]
        today = model.spec.inputs.get(
            f"life_history.{column}", values[first : last + 1].mean(axis=0)
        )
        if (
            column == model.settings.natural_mortality.column
            and MORTALITY in model.settings.process
        ):
            values, today = estimate["yearly_m"].values, estimate["m"].values
        for line, colour in zip(values.T, colours, strict=True):
            ax.plot(years, line, "-", color=colour, lw=1.1)
        ax.scatter(np.full(len(ages), years[-1] + 0.04 * len(years)), today, s=10, c=colours)
        ax.set_ylim(bottom=0)
        parts.whole_axis(ax, "Year")
        parts.label_axis(ax.yaxis, column, width=28)
    bar = figure.colorbar(scale, ax=axes, label=_AGE, aspect=40, shrink=0.8)
    bar.set_ticks(ages[:: -(-len(ages) // 10)].tolist())
    bar.minorticks_off()
    return stamped(figure, fit)


@styled
def plot_selectivity(fit: Result) -> Figure:
    """Selectivity at age of each fleet and index, with a curve for each block of years.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    parts.require(fit)
    blocks, curves = derived.selectivity_blocks(fit), fit["estimate"]["selectivity_curves"]
    most = max(map(len, blocks.values()))
    figure, axes = panels(len(blocks), 3, (2.8, 2.1 + 0.13 * -(-most // 2)))
    for ax, (name, periods) in zip(axes, blocks.items(), strict=True):
        for number, (first, last, curve) in enumerate(periods):
            years = f"{first}\N{EN DASH}{last}" if last > first else str(first)
            colour = _BLOCKS[number % len(_BLOCKS)]
            values = curves.sel(curve=curve)
            if "yearly_selectivity" in fit["estimate"]:
                each = fit["estimate"]["yearly_selectivity"].loc[curve, first:last]
                values = each.mean("year")
                if np.ptp(each.values, axis=0).any():
                    years += ", mean"
                    for one in each:
                        _by_sex(ax, one, color=colour, lw=0.5, alpha=0.3)
            _by_sex(ax, values, years, color=colour, marker=".", ms=3.5, lw=1.2)
        # The legend has a strip of its own above the curves, whose shapes leave no safe corner.
        top, strip = max(1.0, ax.dataLim.y1), 0.15 * -(-most // 2)
        ax.set(ylim=(0, top * (1.08 + strip)), ylabel="Selectivity")
        ax.set_yticks([0, 0.5, 1] if top < 1.1 else [0, 1, np.floor(10 * top) / 10])
        ax.spines["left"].set_bounds(0, top)
        options = {"handlelength": 1.2, "columnspacing": 0.9, "labelspacing": 0.2, "borderpad": 0}
        ax.legend(loc="upper left", ncols=2, fontsize=7, **options).set_in_layout(False)
        parts.whole_axis(ax, _AGE, 6)
        parts.heading(ax, parts.source_label(name), 30, 9)
    _sex_legend(figure, fit)
    return stamped(figure, fit)


@styled
def plot_average_selectivity(fit: Result, *, ax: Axes | None = None) -> Figure:
    """The selectivities behind benchmarks and projections: all fleets, weighted by recent F.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    parts.require(fit)
    own, stock = ax is None, derived.stock(fit)
    figure, ax = panel(ax, (6.4, 3.2))
    curves = {"Total": (stock.landed + stock.discarded, COLOURS["fit"])}
    if fit.model.settings.discards:
        curves |= {
            "Landings": (stock.landed, SERIES[0]),
            "Dead discards": (stock.discarded, SERIES[1]),
        }
    for label, (values, colour) in curves.items():
        # The total is the wider line, so that it still shows where it is all landings.
        look = {"color": colour, "marker": ".", "lw": 2.8 if label == "Total" else 1.2}
        _by_sex(ax, fit["estimate"]["weight"].copy(data=values[0]), label, **look)
    if fit.model.settings.sexes == 2:
        ax.plot([], [], "--", color=parts.GREY, label="Males")
    ax.set(ylim=(0, 1.05), ylabel="Selectivity")
    parts.whole_axis(ax, _AGE)
    parts.legend(figure, [ax], own)
    return stamped(figure, fit)
