"""Projections, from one source or several."""

import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bam_pymc.errors import InputError, suggest
from bam_pymc.figures.parts import WIDE, label_axis
from bam_pymc.figures.style import COLOURS, LABELS, LINES, panels, stamped, styled
from bam_pymc.results.study import Study

_TARGET = {"color": "#666666", "linestyle": ":", "linewidth": 1.0}


@styled
def plot_projections(*studies: Study, scenarios: Sequence[str] | str | None = None) -> Figure:
    """A row for each scenario: F, SSB, landings, dead discards and the chance of being rebuilt.

    Parameters
    ----------
    studies
        Projections of one model, each drawn in the colour of its source. Lines are medians, or the
        base run's path, and bands are the intervals of the tables.
    scenarios
        The scenarios to draw; by default, all.
    """
    if not studies or any(getattr(study, "kind", "") != "projections" for study in studies):
        raise InputError("plot_projections", "", "give one or more results of project")
    tables = [study[study.facts["table"]] for study in studies]
    names = _names(tables, scenarios)
    columns = _columns(studies[0], tables)
    size = (1.1 * WIDE / max(len(columns), 4), 1.65)
    figure, axes = panels(len(names) * len(columns), len(columns), size, sharex=True)
    targets = {study.facts["target_ssb"] for study in studies} - {None}
    for row, name in enumerate(names):
        line = axes[row * len(columns) :]
        line[0].set_title(textwrap.shorten(name, 60), loc="left", fontweight="bold", y=1)
        for ax, (column, (label, units)) in zip(line, columns.items(), strict=False):
            for study, table in zip(studies, tables, strict=True):
                _draw(ax, table[table["scenario"] == name], column, study.facts["source"])
            for target in targets if column == "ssb" else ():
                ax.axhline(target, **_TARGET)  # type: ignore[arg-type]
            top = 1 if column == "p_rebuilt" or ax.dataLim.ymax <= 0 else ax.dataLim.ymax
            ax.set_ylim(-0.02 * top, 1.05 * top)
            label_axis(ax.yaxis, label, units, 20)
            ax.yaxis.label.set_fontsize(8)
            ax.locator_params(axis="y", nbins=4)
            ax.xaxis.set_major_locator(MaxNLocator(2, integer=True, steps=[1, 2, 2.5, 3, 5, 10]))
    for ax in axes[-len(columns) :]:
        ax.set_xlabel("Year")
    keys = [
        Line2D(
            [],
            [],
            color=COLOURS[s.facts["source"]],
            linestyle=LINES[s.facts["source"]],
            label=_label(s),
        )
        for s in studies
    ]
    if targets:
        label = f"Base run's SSB at {studies[0].facts['reference']}"
        keys.append(Line2D([], [], label=label, **_TARGET))  # type: ignore[arg-type]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return stamped(figure, *studies)


def _names(tables: list[pd.DataFrame], chosen: Sequence[str] | str | None) -> list[str]:
    known = list(dict.fromkeys(name for table in tables for name in table["scenario"]))
    names = [chosen] if isinstance(chosen, str) else list(chosen or known)
    for name in names:
        if name not in known:
            raise InputError("plot_projections", name, f"no such scenario. {suggest(name, known)}")
    return names


def _columns(study: Study, tables: list[pd.DataFrame]) -> dict[str, tuple[str, str]]:
    """The columns that have something to show, with their labels and units."""
    weight = study.facts["yield_units"]
    columns = {
        "f": ("F", "1/yr"),
        "ssb": ("SSB", study.facts["ssb_units"]),
        f"landings_{weight}": ("Landings", weight),
    }
    if any(table["discards_kfish"].any() for table in tables):
        columns["discards_kfish"] = ("Dead discards", "kfish")
    if any("p_rebuilt" in table for table in tables):
        columns["p_rebuilt"] = ("P(SSB \N{GREATER-THAN OR EQUAL TO} target)", "")
    return columns


def _draw(ax: Axes, rows: pd.DataFrame, column: str, source: str) -> None:
    if column not in rows:
        return
    colour, marker = COLOURS[source], "o" if len(rows) == 1 else ""
    ax.plot(rows["year"], rows[column], color=colour, linestyle=LINES[source], marker=marker)
    if f"{column}_lower" in rows:
        limits = rows[f"{column}_lower"], rows[f"{column}_upper"]
        ax.fill_between(rows["year"], *limits, color=colour, alpha=0.15, linewidth=0)


def _label(study: Study) -> str:
    facts = study.facts
    if facts["source"] == "fit":
        return f"{LABELS['fit']}, deterministic"
    target = "base run's target" if facts["target"] == "base" else "each replicate's own target"
    return f"{LABELS[facts['source']]}, median and {100 * facts['level']:g}% interval; {target}"
