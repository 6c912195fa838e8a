"""Figures of the study that :func:`bam_pymc.residuals` returns."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from bam_pymc.errors import InputError
from bam_pymc.figures.style import SERIES, panels, stamped, styled
from bam_pymc.results.study import Study

_ABOVE, _BELOW = SERIES[7], SERIES[1]


def _years(ax: Axes, years: pd.Series) -> None:
    ax.set(xlabel="Year", xlim=(years.min() - 1, years.max() + 1))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


@styled
def plot_residuals(study: Study) -> Figure:
    """Yearly standardised residuals of each index and composition, with SDNR and runs test.

    A model with neither shows those of its removals.

    Parameters
    ----------
    study
        From ``bam_pymc.residuals``.
    """
    series, summary = study["residuals_series"], study["residuals_summary"].set_index("source")
    indices = series[series["source"].str.startswith("indices.")]
    tables = [table for table in (indices, study["residuals_years"]) if len(table)] or [series]
    sources = pd.concat(tables).groupby("source", sort=False)
    figure, axes = panels(len(sources), columns=3, size=(3.5, 2.3))
    for ax, (name, rows) in zip(axes, sources, strict=True):
        ax.bar(rows["year"], rows["residual"], color=np.where(rows["residual"] > 0, _ABOVE, _BELOW))
        ax.axhline(0, color="black", linewidth=0.6)
        sdnr, chance = summary.loc[name, ["sdnr", "runs_p"]]
        found = [f"SDNR {sdnr:.2f}"] * pd.notna(sdnr) + [f"runs p {chance:.2g}"] * pd.notna(chance)
        ax.set_title(f"{name}\n{', '.join(found)}", fontsize=8.5)
        reach = 1.1 * np.nanmax([2, *rows["residual"].abs()])
        ax.set(ylabel="Residual (SD)", ylim=(-reach, reach))
        _years(ax, rows["year"])
    return stamped(figure, study)


@styled
def plot_osa(study: Study) -> Figure:
    """Each composition's one-step-ahead residuals against the standard normal's quantiles.

    Parameters
    ----------
    study
        From ``bam_pymc.residuals``.
    """
    sources = study["residuals_bins"].dropna(subset="osa").groupby("source", sort=False)["osa"]
    if not len(sources):
        raise InputError("study", "", "this model has no compositions")
    figure, axes = panels(len(sources), columns=3, size=(3.2, 2.5))
    for ax, (name, values) in zip(axes, sources, strict=True):
        normal = ndtri((np.arange(len(values)) + 0.5) / len(values))
        ax.axline((0, 0), slope=1, color="#999999", linewidth=0.8)
        ax.plot(normal, np.sort(values), ".", color=_ABOVE, markersize=3)
        ax.set_title(f"{name}\nmean {values.mean():.2f}, SD {values.std():.2f}", fontsize=8.5)
        ax.set(xlabel="Normal quantile (SD)", ylabel="Residual (SD)")
    return stamped(figure, study)


@styled
def plot_spay(study: Study) -> Figure:
    """Standardised proportions at year, in which strong year classes show as diagonals.

    Parameters
    ----------
    study
        From ``bam_pymc.residuals``.
    """
    groups = study["residuals_spay"].groupby(["source", "quantity"], sort=False)
    figure, axes = panels(len(groups), columns=2, size=(4.8, 3.0))
    ordered = sorted(groups, key=lambda group: group[0][0] == "abundance")
    for ax, ((name, quantity), rows) in zip(axes, ordered, strict=True):
        values = rows["standardised"].fillna(0)
        area = min(25.0, 12_000 / max(rows["year"].max() - rows["year"].min(), 20) ** 2 * 2)
        colours = np.where(values > 0, _ABOVE, _BELOW)
        ax.scatter(rows["year"], rows["age"], area * values.abs(), colours, alpha=0.8, linewidths=0)
        ax.set(title=f"{name}, {quantity}", ylabel="Age (yr)")
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        _years(ax, rows["year"])
    figure.suptitle("Blue is above that age's mean proportion, and orange below", fontsize=9)
    return stamped(figure, study)
