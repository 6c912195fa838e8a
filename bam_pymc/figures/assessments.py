"""Several assessments, or the steps from one to the next."""

from itertools import cycle

import pandas as pd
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

_MARKS = "os^Dv<>PX*"


def _series(study: Study, table: pd.DataFrame, series: pd.DataFrame) -> Figure:
    ssb = table["ssb_units"].unique()
    labels = {
        "ssb": ("Spawning stock", ssb[0] if len(ssb) == 1 else "units differ"),
        "ssb_over_msst": ("SSB / MSST", ""),
        "f": ("F", "1/yr"),
        "f_over_ref": ("F / reference F", ""),
        "recruits": ("Recruits", "fish"),
        "biomass": ("Total biomass", "mt"),
    }
    figure, axes = panels(len(labels), size=(4.2, 2.4))
    groups = [*series.groupby(series.columns[0], sort=False)]
    for ax, (name, (label, units)) in zip(axes, labels.items(), strict=True):
        looks = zip(cycle(SERIES), cycle(_MARKS), cycle(["--", ":", "-."]))
        for place, ((key, rows), (colour, mark, line)) in enumerate(
            zip(groups, looks, strict=False)
        ):
            last = place == len(groups) - 1
            ax.plot(
                rows["year"],
                rows[name],
                label=wrapped(f"{key}{'' if rows['converged'].all() else ' (not converged)'}", 36),
                color="black" if last else colour,
                linestyle="-" if last else line,
                linewidth=1.2,
                marker=mark,
                markersize=3.5,
                markevery=slice(len(rows) - 1, None, -10),
            )
        if "_over_" in name:
            reference_line(ax, 1)
        ax.set_ylim(bottom=0)
        label_axis(ax.yaxis, label, units)
        whole_axis(ax)
    legend(figure, axes)
    return stamped(figure, study)


@styled
def plot_assessments(study: Study) -> Figure:
    """Each assessment's SSB, F, recruits, biomass and status through time.

    Parameters
    ----------
    study
        The result of ``side_by_side``.
    """
    require_study(study, "assessments")
    return _series(study, study["assessments"], study["assessments_series"])


@styled
def plot_bridge(study: Study) -> Figure:
    """The same for each step of a bridge.

    Parameters
    ----------
    study
        The result of ``bridge``.
    """
    require_study(study, "bridge")
    return _series(study, study["bridge"], study["bridge_series"])
