"""The companion methods beside BAM."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bam_pymc.figures.parts import heading, legend
from bam_pymc.figures.style import COLOURS, SERIES, panels, stamped, styled, with_units
from bam_pymc.results.study import Study

_METHODS = {
    "chapman_robson": ("Chapman-Robson", "o"),
    "regression": ("Regression", "s"),
    "thorson_prager": ("Thorson-Prager", "^"),
}
_COHORTS = {"synthetic": "Year", "true": "Year class"}


@styled
def plot_production(study: Study) -> Figure:
    """The production model's F/Fmsy and B/Bmsy, with their intervals, beside BAM's.

    Parameters
    ----------
    study
        From ``bam_pymc.production``.
    """
    table, facts = study["production_series"], study.facts
    reference = facts["bam_reference"]
    bam = "BAM" if reference == "Fmsy" else f"BAM, against {reference}"
    bands = {
        "percentile": ("bootstrap", SERIES[0]),
        "posterior": ("posterior", COLOURS["posterior"]),
    }
    figure, axes = panels(2, size=(4.4, 3.4))
    for ax, letter in zip(axes, "fb", strict=True):
        name = f"{letter}_over_{letter}msy"
        ax.plot(table["year"], table[name], color=SERIES[0], label="Production model")
        for kind, (label, colour) in bands.items():
            if f"{name}_{kind}_lower" in table:
                limits = (table[f"{name}_{kind}_{side}"] for side in ("lower", "upper"))
                label = f"{facts['level']:.0%} {label} interval"
                ax.fill_between(table["year"], *limits, color=colour, alpha=0.22, lw=0, label=label)
        ax.plot(table["year"], table[f"bam_{letter}_over_ref"], color=COLOURS["fit"], label=bam)
        ax.axhline(1, color="#666666", lw=0.8, ls=":")
        ax.set(xlabel="Year", ylabel=f"{letter.upper()} / {letter.upper()}msy", ylim=(0, None))
        if not facts["identified"]:
            title = "The data do not identify the production model"
            ax.set_title(title, loc="left", fontsize=9, color="#B3261E")
    legend(figure, axes)
    return stamped(figure, study)


@styled
def plot_catch_curves(study: Study) -> Figure:
    """Each method's Z, with two standard errors either side, beside BAM's Z at the same ages.

    Parameters
    ----------
    study
        From ``bam_pymc.catch_curves``.
    """
    table = study["catch_curves"].dropna(subset="z")
    groups = list(table.groupby(["composition", "cohort"], sort=False))
    figure, axes = panels(max(len(groups), 1))
    if not groups:
        axes[0].set_axis_off()
        axes[0].set_title("No curve has enough fish for an estimate.")
        return stamped(figure, study)
    handles: dict[str, Any] = {}
    for ax, ((composition, cohort), rows) in zip(axes, groups, strict=True):
        for place, (method, (label, marker)) in enumerate(_METHODS.items()):
            if len(found := rows[rows["method"] == method]):
                handles[f"{label} \N{PLUS-MINUS SIGN} 2 SE"] = ax.errorbar(
                    found["year"] + 0.2 * (place - 1),
                    found["z"],
                    2 * found["se"],
                    fmt=marker,
                    color=SERIES[place],
                    ms=3,
                    lw=0.7,
                )
        bam = rows.groupby("year")["bam_z"].first()
        bam = bam.reindex(range(bam.index[0], bam.index[-1] + 1))
        (handles["BAM"],) = ax.plot(bam, color=COLOURS["fit"], ls="-", marker="_")
        ax.set(
            xlabel=_COHORTS[str(cohort)],
            ylabel=with_units("Total mortality, Z", "1/yr"),
            xlim=(bam.index[0] - 1, bam.index[-1] + 1),
            ylim=(0, min(ax.get_ylim()[1], 1.6 * rows[["z", "bam_z"]].max(axis=None))),
        )
        heading(ax, f"{composition}, {cohort} cohorts")
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=4)
    return stamped(figure, study)
