"""The comparison of methods, and checks of the posterior and of MCB."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_pymc.errors import InputError
from bam_pymc.families.compositions.base import shares
from bam_pymc.figures import parts
from bam_pymc.figures.style import COLOURS, LABELS, SERIES, panel, panels, stamped, styled
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec.variables import MANAGEMENT, variable_name
from bam_pymc.uncertainty.comparison import COLUMNS

_SHORT = {
    "f_status": "F status",
    "ssb_status": "SSB status",
    "f_ref": "Reference\nF",
    "ssb_ref": "Reference\nSSB",
    "yield_ref": "Reference\nlandings",
    "msst": "MSST",
    "f_current": "Current\nF",
    "ssb_current": "Last-year\nSSB",
}
_TRACED = ("f_status", "ssb_status", "f_ref", "r0")


@styled
def plot_comparison(study: Study) -> Figure:
    """The MAP, posterior and MCB intervals side by side, from ``bam_pymc.compare``.

    Parameters
    ----------
    study
        From ``bam_pymc.compare``.
    """
    table = study["comparison"].set_index("quantity").loc[list(MANAGEMENT)]
    kinds = {kind: prefix for kind, prefix in COLUMNS.items() if prefix in table}
    figure, axes = panels(len(table), 2, (4.2, 0.8 + 0.17 * len(kinds)))
    for ax, (_, row) in zip(axes, table.iterrows(), strict=True):
        for place, (kind, prefix) in enumerate(kinds.items()):
            ends = [row[f"{prefix}_lower"], row[f"{prefix}_upper"]]
            label = LABELS[kind] + ("" if row[f"{prefix}_converged"] else " (not converged)")
            ax.plot(ends, [place] * 2, "-", color=COLOURS[kind], linewidth=2)
            ax.plot(row[prefix], place, "o", color=COLOURS[kind], mec="white", ms=7, label=label)
        ax.set_yticks(range(len(kinds)), [LABELS[kind] for kind in kinds])
        ax.set_ylim(len(kinds) - 0.4, -0.6)
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)
        ax.locator_params(axis="x", nbins=5)
        if row[list(kinds.values())].isna().all():
            parts.nothing(ax, "Does not exist")
        parts.label_axis(ax.xaxis, row["label"], row["units"], 50)
    parts.legend(figure, axes)
    return stamped(figure, study)


@styled
def plot_prior_sensitivity(study: Study, *, ax: Axes | None = None) -> Figure:
    """How far each management quantity moves when one prior or data source is power-scaled.

    Parameters
    ----------
    study
        From ``bam_pymc.prior_sensitivity``. Values that reach its threshold are written in.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    table, threshold = study["power_scaling"], study.facts["threshold"]
    scores = table[list(MANAGEMENT)].to_numpy(float)
    figure, ax = panel(ax, (parts.WIDE, 1.3 + 0.165 * max(len(table), 6)))
    if not np.isfinite(scores).any():
        parts.nothing(ax, "No sensitivity could be measured from these draws")
        return stamped(figure, study)
    top = max(4 * threshold, np.nanmax(scores))
    edges = (np.arange(size + 1) - 0.5 for size in scores.shape[::-1])
    cells = ax.pcolormesh(*edges, scores, cmap="Blues", vmin=0, vmax=top, ec="white", lw=0.5)
    for row, column in np.argwhere(scores >= threshold):
        colour = "white" if scores[row, column] > 0.6 * top else "black"
        look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "in_layout": False}
        ax.text(column, row, f"{scores[row, column]:.2f}", color=colour, **look)
    groups = table["group"].map({"prior": "Prior", "likelihood": "Data"})
    labels = [
        f"{g}: {parts.plain_name(c)}" for g, c in zip(groups, table["component"], strict=True)
    ]
    ax.set_yticks(range(len(table)), labels, fontsize=7)
    ax.set_xticks(range(len(MANAGEMENT)), [_SHORT[name] for name in MANAGEMENT], fontsize=7)
    ax.axhline((groups == "Prior").sum() - 0.5, color=parts.GREY, linewidth=0.8)
    ax.invert_yaxis()
    ax.xaxis.tick_top()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    label = f"Power-scaling sensitivity (values from {threshold:g} are written in)"
    figure.colorbar(cells, ax=ax, label=label, location="bottom", shrink=0.7, aspect=35, pad=0.015)
    return stamped(figure, study)


@styled
def plot_running_errors(mcb: Result) -> Figure:
    """The standard errors of the management quantities as MCB trials accumulate.

    Parameters
    ----------
    mcb
        From ``bam_pymc.mcb``.
    """
    parts.require(mcb, "mcb")
    running = mcb["running_se"]
    figure, axes = panels(len(MANAGEMENT), 4, (2.1, 1.9))
    for ax, name in zip(axes, MANAGEMENT, strict=True):
        errors, attrs = running[name].values, mcb["trials"][name].attrs
        ax.plot(running["n_trials"], errors, "-", color=COLOURS["mcb"], linewidth=1.1)
        if errors.size and errors[-1] > 0:
            ax.axhspan(0.9 * errors[-1], 1.1 * errors[-1], color=parts.PALE, lw=0, zorder=0)
            ax.set_ylim(0, 1.3 * np.nanmax(errors[errors.size // 10 :]))
        ax.locator_params(axis="y", nbins=4)
        parts.heading(ax, attrs["long_name"], 24, 8.5)
        ax.set_xlim(left=0)
        parts.whole_axis(ax, "Trials kept", 3)
        parts.label_axis(ax.yaxis, "SE", attrs["units"] or "ratio", 22)
    return stamped(figure, mcb)


@styled
def plot_chains(posterior: Result) -> Figure:
    """Each chain's draws of status, the reference F and R0, with divergent draws marked.

    Parameters
    ----------
    posterior
        From ``bam_pymc.sample``.
    """
    parts.require(posterior, "posterior")
    figure, axes = panels(len(_TRACED), size=(4.2, 1.9))
    divergent = posterior["sample_stats"]["diverging"].values.astype(bool)
    for ax, name in zip(axes, _TRACED, strict=True):
        variable = posterior["posterior"][name]
        for chain, values in enumerate(variable.values):
            look: dict[str, Any] = {
                "color": SERIES[chain % len(SERIES)],
                "linewidth": 0.5,
                "rasterized": True,
            }
            ax.plot(values, "-", alpha=0.7, label=f"Chain {chain + 1}", **look)
        if divergent.any():
            draws = np.nonzero(divergent)[1]
            ax.plot(draws, variable.values[divergent], "kx", ms=4, label="Divergent")
        parts.whole_axis(ax, "Draw")
        parts.heading(ax, variable.attrs["long_name"], size=9)
        parts.label_axis(ax.yaxis, variable.attrs["units"] and "Value", variable.attrs["units"])
        ax.set_ylabel(ax.get_ylabel() or "Ratio")
    parts.legend(figure, axes)
    for handle in figure.legends[0].get_lines():
        handle.set_linewidth(2)
    return stamped(figure, posterior)


@styled
def plot_predictive(posterior: Result) -> Figure:
    """Indices, and each composition's mean age or length, against the posterior's replicate data.

    Parameters
    ----------
    posterior
        From ``bam_pymc.sample(model, predictive=True)``.
    """
    parts.require(posterior, "posterior")
    layout = posterior.model.spec.layout
    names = [*layout.indices, *layout.compositions] or list(layout.streams)
    if "posterior_predictive" not in posterior.children:
        raise InputError("posterior", "", "it has no replicate data; sample with predictive=True")
    figure, axes = panels(len(names), 3, (2.8, 2.0))
    for ax, name in zip(axes, names, strict=True):
        replicates = posterior["posterior_predictive"][variable_name(name)].values
        observed = posterior["observed_data"][variable_name(name)].values
        years = layout.sources[name].years
        if rows := layout.compositions.get(name):
            replicates, observed = shares(replicates) @ rows.bins, shares(observed) @ rows.bins
            label = ("Mean age", "yr") if rows.kind == "ages" else ("Mean length", "mm")
        elif name in layout.indices:
            label = ("Index", "relative")
        else:
            label = ("Removals", layout.streams[name].units)
        ends = np.quantile(replicates, [0.05, 0.25, 0.75, 0.95], axis=(0, 1))
        colour, width = COLOURS["posterior"], min(5.0, 110 / (years[-1] - years[0] + 2))
        ax.vlines(
            years, *ends[[0, 3]], color=colour, alpha=0.25, lw=width, label="90% of replicates"
        )
        ax.vlines(years, *ends[1:3], color=colour, alpha=0.5, lw=width, label="50% of replicates")
        ax.plot(years, observed, "ko", ms=2.5, label="Observed")
        ax.set_xlim(years[0] - 1, years[-1] + 1)
        ax.locator_params(axis="y", nbins=5)
        parts.whole_axis(ax, most=4)
        parts.heading(ax, parts.source_label(name), 30, 9)
        parts.label_axis(ax.yaxis, *label, 22)
    parts.legend(figure, axes)
    return stamped(figure, posterior)
