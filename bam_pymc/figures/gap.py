"""The figure of the gap between the posterior and MCB."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bam_pymc.errors import InputError
from bam_pymc.figures import parts
from bam_pymc.figures.style import COLOURS, panels, stamped, styled
from bam_pymc.results.study import Study

_PARTS = {
    "method": ("Due to the method", COLOURS["cut"]),
    "updating": ("Due to the data's updating of the inputs", COLOURS["posterior"]),
}


@styled
def plot_gap(study: Study) -> Figure:
    """How far the posterior's medians and widths are from MCB's, and why.

    Parameters
    ----------
    study
        From ``bam_pymc.compare``, given a posterior, a cut posterior and an MCB ensemble.
    """
    if "comparison_gap" not in study.tables:
        cause = "give compare a posterior, a cut posterior and an MCB ensemble, all of one model"
        raise InputError("plot_gap", "", cause)
    table = study["comparison_gap"]
    figure, axes = panels(2, 2, (parts.WIDE / 2, 3.8), sharey=True)
    for ax, measure, title in zip(
        axes, ("median", "width"), ("Median", "Width of the interval"), strict=True
    ):
        rows = table[table["measure"] == measure]
        places, scale = np.arange(len(rows)), 100 / rows["mcb"].where(rows["mcb"] > 0)
        for shift, (part, (label, colour)) in zip((-0.18, 0.18), _PARTS.items(), strict=True):
            errors = 2 * scale * rows[f"{part}_mcse"]
            look: dict[str, Any] = {
                "color": colour,
                "label": label,
                "error_kw": {"lw": 0.8, "ecolor": parts.GREY},
            }
            ax.barh(places + shift, scale * rows[part], 0.34, xerr=errors, **look)
        ax.plot(scale * rows["gap"], places, "D", color="black", mec="white", ms=6, label="Both")
        ax.axvline(0, color=parts.GREY, linewidth=0.8)
        ax.set_xlabel("Posterior less MCB (% of MCB)")
        ax.tick_params(axis="y", length=0)
        parts.heading(ax, title)
    axes[0].set_yticks(places, rows["label"])
    axes[0].invert_yaxis()
    parts.legend(figure, axes)
    return stamped(figure, study)
