"""Catch advice and decision tables."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bam_pymc.figures.parts import label_axis, require_study, wrapped
from bam_pymc.figures.style import COLOURS, LABELS, panel, panels, stamped, styled
from bam_pymc.results.study import Study

_MARKS = "osD^v"


@styled
def plot_advice(study: Study, ax: Axes | None = None) -> Figure:
    """The OFL and the ABC by year from each source, with the base run's OFL.

    Parameters
    ----------
    study
        The result of ``advice``.
    ax
        Axes to draw on, in place of a new figure.
    """
    require_study(study, "advice")
    figure, ax = panel(ax)
    groups = study["advice_by_source"].groupby("source", sort=False)
    for mark, (kind, rows) in zip(_MARKS, groups, strict=False):
        look: dict[str, Any] = {"color": COLOURS[str(kind)], "marker": mark}
        name = LABELS[str(kind)]
        ax.plot("year", "ofl_klb", "--", data=rows, mfc="white", label=f"{name} OFL", **look)
        ax.plot("year", "abc_klb", "-", data=rows, label=f"{name} ABC", **look)
    first = study["advice"]
    ax.plot(first["year"], first["base_ofl_klb"], "k:x", label="Base run's OFL")
    ax.set_ylim(0, 1.08 * ax.dataLim.ymax or 1)
    ax.set_xlabel("Year")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    label_axis(ax.yaxis, f"Landings, {study.facts['weight']} weight", "klb")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return stamped(figure, study)


@styled
def plot_decision(study: Study) -> Figure:
    """The chances of overfishing and of being overfished, for each scenario in each state.

    Parameters
    ----------
    study
        The result of ``decision_table``.
    """
    require_study(study, "decision")
    table = study["decision"]
    titles = {"p_overfishing": "Chance of overfishing", "p_overfished": "Overfished at the end"}
    titles = {name: title for name, title in titles.items() if name in table} or {"short": "Short"}
    scenarios, states = table["scenario"].unique(), table["state"].unique()
    size = (max(4.2, 1.5 + 0.55 * len(scenarios)), 1.4 + 0.35 * len(states))
    figure, axes = panels(len(titles), 2, size, sharey=True)
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        risks = table[name].to_numpy().reshape(len(scenarios), -1).T
        ax.imshow(risks, cmap="Oranges", vmin=0, vmax=1.6, aspect="auto")
        for (row, column), risk in np.ndenumerate(risks):
            text = "<1%" if risk < 0.005 else ">99%" if risk > 0.995 else f"{risk:.0%}"
            ax.text(column, row, text, ha="center", va="center")
        ax.set_xticks(range(len(scenarios)), [wrapped(each, 10) for each in scenarios])
        ax.set_yticks(range(len(states)), [wrapped(each, 28) for each in states])
        ax.set_title(title)
    return stamped(figure, study)
