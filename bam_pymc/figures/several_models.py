"""Figures of several models, compared and combined."""

import numpy as np
from matplotlib.figure import Figure

from bam_pymc.figures import parts
from bam_pymc.figures.style import COLOURS, panels, stamped, styled
from bam_pymc.results.study import Study


@styled
def plot_loo(study: Study) -> Figure:
    """How much worse than the best each model predicts: in all, and for each source.

    Parameters
    ----------
    study
        From ``bam_pymc.compare_models``.
    """
    table, sources = study["loo"], study["loo_sources"]
    rows = max(len(table), len(study.facts["sources"]))
    figure, (whole, split) = panels(2, 2, (parts.WIDE / 2, 1.3 + 0.28 * rows))
    names = [parts.wrapped(f"{r.model} (weight {r.weight:.2f})", 30) for r in table.itertuples()]
    errors = 2 * table["difference_se"]
    whole.errorbar(table["difference"], names, xerr=errors, fmt="o", color=COLOURS["fit"], lw=1)
    for name in table["model"].iloc[1:]:
        own = sources[sources["model"] == name]
        labels = list(map(parts.source_label, own["source"]))
        split.plot(own["difference"], labels, "o", linestyle="", label=name)
    for ax, label in ((whole, "Score less the best, with 2 SE"), (split, "The same, by source")):
        ax.axvline(0, color=parts.GREY, linestyle="--", linewidth=0.9)
        ax.set_xlabel(label)
        ax.margins(y=0.15)
        ax.invert_yaxis()
    parts.legend(figure, [split])
    return stamped(figure, study)


@styled
def plot_combined(study: Study) -> Figure:
    """Status and the reference landings in each run, and in their mixture.

    Parameters
    ----------
    study
        The study "combined", from ``bam_pymc.combine_runs``.
    """
    table, count = study["combined_estimates"], len(study["combined"])
    figure, axes = panels(3, 3, (parts.WIDE / 3, 1.0 + 0.3 * count), sharey=True)
    places, colours = np.arange(count), [parts.GREY] * (count - 1) + [COLOURS["combined"]]
    for ax, name in zip(axes, ("ssb_status", "f_status", "yield_ref"), strict=True):
        rows = table[table["quantity"] == name]
        ax.hlines(places, rows["lower"], rows["upper"], colours, linewidth=2)
        ax.scatter(rows["estimate"], places, 40, colours, edgecolors="white", zorder=3)
        if name.endswith("status"):
            ax.axvline(1, color=parts.GREY, linestyle="--", linewidth=0.9)
        ax.locator_params(axis="x", nbins=4)
        ax.tick_params(axis="y", length=0)
        parts.label_axis(ax.xaxis, rows["label"].iloc[0], rows["units"].iloc[0], 28)
    names = [parts.wrapped(f"{row.run} ({row.weight:.0%})", 26) for row in rows.itertuples()]
    axes[0].set_yticks(places, names)
    axes[0].set_ylim(count - 0.5, -0.5)
    return stamped(figure, study)
