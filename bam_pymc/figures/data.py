"""The data, and the fits to landings, discards and indices."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from bam_pymc.equations.draws import normal_scores
from bam_pymc.errors import InputError
from bam_pymc.figures import parts
from bam_pymc.figures.style import COLOURS, SERIES, blank, panel, panels, stamped, styled
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import variable_name, year_dim

_Z95 = 1.959964


@styled
def plot_data(result: Result, *, ax: Axes | None = None) -> Figure:
    """The years in which each data source is fitted. A composition's marks grow with its n.

    Parameters
    ----------
    result
        A fit, a posterior or an MCB ensemble.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    model = parts.methods([result])[0].result.model
    layout, own = model.spec.layout, ax is None
    figure, ax = panel(ax, (parts.WIDE, 1.2 + 0.21 * len(layout.sources)))
    kinds = ["landings", "discards", "indices", "lengths", "ages"]
    for row, (name, source) in enumerate(layout.sources.items()):
        kind, size = name.partition(".")[0], np.array(22.0)
        if name in layout.compositions:
            n = model.spec.inputs[f"{name}.n"]
            kind, size = layout.compositions[name].kind, 5 + 50 * n / n.max()
        ax.axhline(row, color=parts.PALE, linewidth=0.6, zorder=0)
        marker = "o" if name in layout.compositions else "s"
        colour = SERIES[kinds.index(kind)]
        ax.scatter(source.years, [row] * len(source.years), size, colour, marker=marker, lw=0)
    labels = [parts.source_label(name) for name in layout.sources]
    ax.set_yticks(range(len(labels)), [parts.wrapped(label, 60) for label in labels])
    ax.set_ylim(len(labels) - 0.3, -0.7)
    ax.set_xlim(model.settings.years[0] - 1, model.settings.years[1] + 1)
    ax.tick_params(axis="y", length=0)
    parts.whole_axis(ax, most=12 if own else 6)
    if own:
        spans = (f"{each.years[0]}-{each.years[-1]}" for each in layout.sources.values())
        figure.set_label("; ".join(map("{}, {}".format, labels, spans)) + ".")
    return stamped(figure, result)


def _series(ax: Axes, fit: Result, name: str) -> None:
    fitted, label = fit["fitted"], variable_name(name)
    years = fitted[year_dim(name)].values
    observed, predicted = (fitted[f"{label}.{key}"].values for key in ("observed", "predicted"))
    df = fitted.get(f"{label}.df")
    quantile = _Z95 if df is None else special.stdtrit(df.values, 0.975)
    reach = np.exp(quantile * fitted[f"{label}.sd"].values)
    ax.vlines(years, observed / reach, observed * reach, color="#B9BEC4", linewidth=0.9)
    look: dict[str, Any] = {"mfc": "white", "mec": parts.GREY, "ms": 4, "mew": 0.9}
    ax.plot(years, observed, "o", ls="", label="Observed, with 95% interval", **look)
    every = np.arange(years[0], years[-1] + 1)
    line = np.full(every.size, np.nan)  # so that the line breaks where there is no observation
    line[years - years[0]] = predicted
    ax.plot(every, line, ".-", color=COLOURS["fit"], lw=1.1, ms=2.5, label="Fitted")
    ax.set_ylim(0, min(ax.get_ylim()[1], 2 * max(observed.max(), np.nan_to_num(predicted).max())))
    parts.heading(ax, parts.source_label(name))
    parts.whole_axis(ax)


def _removals(fit: Result, kind: str, label: str) -> Figure:
    parts.require(fit)
    streams = {n: s for n, s in fit.model.spec.layout.streams.items() if n.startswith(f"{kind}.")}
    if not streams:
        raise InputError("fit", "", f"this model has no {kind}")
    figure, axes = panels(len(streams), size=(4.2, 2.4))
    for ax, (name, series) in zip(axes, streams.items(), strict=True):
        _series(ax, fit, name)
        parts.label_axis(ax.yaxis, label, series.units, 26)
    parts.legend(figure, axes)
    return stamped(figure, fit)


@styled
def plot_landings(fit: Result) -> Figure:
    """Observed and fitted landings of each fleet, in the units of its records.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    return _removals(fit, "landings", "Landings")


@styled
def plot_discards(fit: Result) -> Figure:
    """Observed and fitted discards of each fleet: fish released, before release mortality.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    return _removals(fit, "discards", "Released")


@styled
def plot_indices(fit: Result) -> Figure:
    """Observed and fitted indices, each beside its standardised log residuals.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    """
    parts.require(fit)
    names, fitted = list(fit.model.spec.layout.indices), fit["fitted"]
    if not names:
        raise InputError("fit", "", "this model has no indices")
    figure = blank(parts.WIDE, 0.4 + 2.1 * len(names))
    axes = figure.subplots(len(names), 2, squeeze=False, width_ratios=[3, 2])
    for (left, right), name in zip(axes, names, strict=True):
        _series(left, fit, name)
        parts.label_axis(left.yaxis, "Index", "relative")
        observed, predicted, sd = (
            fitted[f"{variable_name(name)}.{key}"].values for key in ("observed", "predicted", "sd")
        )
        years, residuals = fitted[year_dim(name)].values, np.log(observed / predicted) / sd
        if (df := fitted.get(f"{variable_name(name)}.df")) is not None:
            residuals = normal_scores(residuals, df.values)
        right.axhspan(-2, 2, color=parts.PALE, alpha=0.5, linewidth=0)
        right.axhline(0, color=parts.GREY, linewidth=0.7)
        right.vlines(years, 0, residuals, color=parts.GREY, linewidth=0.9)
        right.plot(years, residuals, "o", color=COLOURS["fit"], ms=3)
        right.set_ylabel("Log residual (SD)")
        parts.whole_axis(right, most=5)
    parts.legend(figure, axes[:, 0])
    return stamped(figure, fit)
