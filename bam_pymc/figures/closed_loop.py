"""A closed loop's trajectories and trade-offs."""

from itertools import cycle

from matplotlib.figure import Figure

from bam_pymc.figures.parts import (
    label_axis,
    legend,
    reference_line,
    require_study,
    whole_axis,
    wrapped,
)
from bam_pymc.figures.style import SERIES, panels, stamped, styled
from bam_pymc.results.study import Study

_TRACKED = {
    "ssb_over_target": ("SSB / target", ""),
    "f_over_ref": ("F / reference F", ""),
    "landings_klb": ("Landings", "klb"),
}
_AGAINST = {
    "p_overfishing": "Chance of overfishing",
    "p_overfished": "Chance of being overfished",
    "variability": "Yearly change in landings",
}


@styled
def plot_closed_loop(study: Study) -> Figure:
    """A row for each procedure: the true SSB, F and landings, as medians and 90% intervals.

    Parameters
    ----------
    study
        The result of ``closed_loop``.
    """
    require_study(study, "closed_loop")
    groups = [*study["closed_loop_years"].groupby("procedure", sort=False)]
    figure, axes = panels(3 * len(groups), 3, (2.8, 1.8), sharex=True, sharey="col")
    for row, ((name, rows), colour) in enumerate(zip(groups, cycle(SERIES))):
        axes[3 * row].set_title(wrapped(str(name), 40), loc="left", fontweight="bold")
        for ax, column in zip(axes[3 * row :], _TRACKED, strict=False):
            ax.plot(rows["year"], rows[column], color=colour, linestyle="-")
            ends = rows[f"{column}_lower"], rows[f"{column}_upper"]
            ax.fill_between(rows["year"], *ends, color=colour, alpha=0.2, linewidth=0)
    for ax, (column, (label, units)) in zip(axes, cycle(_TRACKED.items())):
        ax.set_ylim(0, 1.05 * max(study["closed_loop_years"][f"{column}_upper"].max(), 1))
        label_axis(ax.yaxis, label, units, 20)
        if not units:
            reference_line(ax, 1)
    for ax in axes[-3:]:
        whole_axis(ax, most=4)
    return stamped(figure, study)


@styled
def plot_trade_offs(study: Study) -> Figure:
    """Each procedure's mean landings against its risks, with two standard errors each way.

    Parameters
    ----------
    study
        The result of ``closed_loop``.
    """
    require_study(study, "closed_loop")
    figure, axes = panels(3, 3, (2.8, 2.7), sharey=True)
    table = study["closed_loop"].fillna(0)
    for ax, (column, label) in zip(axes, _AGAINST.items(), strict=True):
        for (_, row), colour, mark in zip(table.iterrows(), cycle(SERIES), cycle("os^Dv<>PX*")):
            x, y = row[column], row["landings_klb"]
            errors = 2 * row["landings_klb_se"], 2 * row[f"{column}_se"]
            ax.errorbar(x, y, *errors, fmt="none", color=colour, linewidth=1)
            ax.plot(x, y, mark, color=colour, label=wrapped(row["procedure"], 30))
        ax.set_xlim(left=-0.04 * ax.get_xlim()[1])
        ax.locator_params(axis="x", nbins=5)
        ax.set_xlabel(label)
    label_axis(axes[0].yaxis, "Mean landings", "klb")
    legend(figure, axes)
    return stamped(figure, study)
