"""Process error."""

from matplotlib.figure import Figure

from bam_pymc.errors import InputError
from bam_pymc.figures import parts
from bam_pymc.figures.style import panels, stamped, styled
from bam_pymc.results import estimates
from bam_pymc.results.result import Result


@styled
def plot_process(*results: Result) -> Figure:
    """The deviations by year of all that has process error, with their intervals.

    Parameters
    ----------
    *results
        Any of a fit, a posterior and an MCB ensemble.
    """
    drawn = parts.methods(results)
    names = drawn[0].result.model.spec.references.processes
    if not names:
        raise InputError("plot_process", "", "the model has no [process] sections")
    figure, axes = panels(len(names), size=(4.2, 2.4))
    for method in drawn:
        found = estimates.interval(method.result, "process_deviation", parts.LEVEL)
        for ax, name in zip(axes, names, strict=True):
            if name in found["process"]:
                own, colour = found.sel(process=name), method.colour
                ax.fill_between(own["year"], own["lower"], own["upper"], fc=colour, alpha=0.15)
                ax.plot(own["year"], own["estimate"], "-", color=colour, label=method.label)
    for ax, name in zip(axes, names, strict=True):
        ax.axhline(0, color=parts.GREY, linewidth=0.7)
        ax.set_ylabel("Deviation")
        parts.heading(ax, name)
        parts.whole_axis(ax)
    parts.legend(figure, axes)
    return stamped(figure, *results)
