"""The figure of a coverage study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_pymc.figures import parts
from bam_pymc.figures.style import COLOURS, blank, stamped, styled
from bam_pymc.results.study import Study

LOOKS = {
    "map": ("Delta method", COLOURS["fit"], "s"),
    "mcb": ("MCB", COLOURS["mcb"], "^"),
    "posterior": ("Posterior", COLOURS["posterior"], "o"),
    "marginal": ("Marginal fit", COLOURS["cut"], "D"),
    "calibrated": ("Calibrated MCB", COLOURS["calibrated"], "v"),
}
"""Each method's label, colour and marker."""


def dots(ax: Axes, table: pd.DataFrame, by: str, rows: list[str], column: str) -> None:
    """A percentage for each method, in a row for each value of ``by``, with any two SEs."""
    for place, (method, own) in enumerate(table.groupby("method", sort=False)):
        own, (label, colour, marker) = own.set_index(by).reindex(rows), LOOKS[str(method)]
        errors = 200 * own[f"{column}_se"] if f"{column}_se" in own else None
        heights = np.arange(len(rows)) + 0.66 * ((place + 0.5) / table["method"].nunique() - 0.5)
        look: dict[str, Any] = {"color": colour, "label": label, "ms": 4.5, "lw": 1}
        ax.errorbar(100 * own[column], heights, xerr=errors, fmt=marker, linestyle="", **look)
    for row in range(0, len(rows), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=parts.PALE, alpha=0.5, linewidth=0, zorder=0)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


@styled
def plot_coverage(study: Study) -> Figure:
    """Coverage, bias and width, then the rank histograms and the calibration of status.

    Parameters
    ----------
    study
        From ``bam_pymc.coverage``.
    """
    labels, figure = study.facts["labels"], blank(parts.WIDE, 8.6)
    top, middle, bottom = figure.subfigures(3, height_ratios=[3.2, 3.4, 2.4], squeeze=False).flat
    axes = top.subplots(1, 3, sharey=True)
    titles = {
        "coverage": "Coverage, with 2 SE (%)",
        "bias": "Median error (%)",
        "width": "Median width (% of estimate)",
    }
    for ax, (column, title), guide in zip(
        axes, titles.items(), (100 * study.facts["level"], 0, 0), strict=True
    ):
        dots(ax, study["coverage"], "quantity", list(labels), column)
        ax.axvline(guide, color=parts.GREY, linestyle="--", linewidth=0.9)
        ax.set_xlabel(title)
    axes[0].set_yticks(range(len(labels)), labels.values())
    axes[0].set_xlim(max(axes[0].get_xlim()[0], -2), 102)
    _ranks(middle.subplots(2, 3, sharex=True).ravel(), study["coverage_ranks"], labels)
    chances = study["coverage_chances"].groupby("event", sort=False)
    for ax, (event, rows) in zip(bottom.subplots(1, 2), chances, strict=True):
        _calibration(ax, rows[rows["replicates"] > 0], str(event))
    parts.legend(figure, axes)
    return stamped(figure, study)


def _ranks(axes: np.ndarray, table: pd.DataFrame, labels: dict[str, str]) -> None:
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        for method, own in table[table["quantity"] == name].groupby("method", sort=False):
            shares = 100 * own["replicates"] / max(own["replicates"].sum(), 1)
            edges = [0, *own["rank_to"]]
            ax.stairs(shares, edges, baseline=None, color=LOOKS[str(method)][1], ls="-", lw=1.3)
        ax.axhline(100 / (len(edges) - 1), color=parts.GREY, linestyle="--", linewidth=0.9)
        ax.set_ylim(0, max(ax.get_ylim()[1], 25))
        parts.heading(ax, label, size=8.5)
    axes[0].set_ylabel("Replicates (%)")
    axes[3].set_ylabel("Replicates (%)")
    axes[4].set_xlabel("Rank of the truth: the probability that a method puts below it")


def _calibration(ax: Axes, table: pd.DataFrame, event: str) -> None:
    ax.plot([0, 100], [0, 100], color=parts.GREY, linestyle="--", linewidth=0.9)
    for method, own in table.groupby("method", sort=False):
        _, colour, marker = LOOKS[str(method)]
        sizes = 8 + 120 * own["replicates"] / own["replicates"].sum()
        ax.scatter(
            100 * own["stated"],
            100 * own["true_share"],
            sizes,
            colour,
            marker=marker,
            alpha=0.7,
            lw=0,
        )
    ax.set(xlabel=f"Stated P({event}) (%)", ylabel="How often it was true (%)")
    ax.set(xlim=(-6, 106), ylim=(-10, 110))
