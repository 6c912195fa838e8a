"""Parameters against their bounds and priors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_pymc.errors import InputError, suggest
from bam_pymc.figures import parts
from bam_pymc.figures.style import panel, panels, stamped, styled
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.variables import variable_name

Prior = tuple[Distribution | None, tuple[float, float]]
_PRIOR = "#C3CAD1"


def _priors(results: Sequence[Result]) -> dict[str, Prior]:
    """The prior and limits of each scalar that any of the results estimates or draws."""
    found: dict[str, Prior] = {}
    for result in sorted(results, key=lambda result: result.kind != "posterior"):
        references, group = result.spec.references, result[estimates.GROUPS[result.kind]]
        for name, parameter in references.parameters.items():
            if variable_name(name) in group:
                uncertain = references.uncertain.get(name)
                prior = (uncertain, uncertain.support) if uncertain else None
                found.setdefault(variable_name(name), prior or (parameter.prior, parameter.limits))
    return found


def parameter_names(*results: Result) -> list[str]:
    """The scalars that :func:`plot_priors` draws: uncertain inputs, then estimated parameters."""
    inputs = {variable_name(name) for r in results for name in r.model.spec.references.uncertain}
    return sorted(_priors(results), key=lambda name: name not in inputs)


@styled
def plot_parameters(fit: Result, *, ax: Axes | None = None) -> Figure:
    """Where each scalar estimate and its 90% interval lie between its bounds, over its prior.

    Parameters
    ----------
    fit
        From ``bam_pymc.fit``.
    ax
        Your own axes to draw into. By default there is a new figure.
    """
    parts.require(fit)
    table, priors = estimates.parameters(fit, parts.LEVEL, False), _priors([fit])
    table = table[table.index.isin(priors)]  # an extension's variables may have no bounds
    own = ax is None
    figure, ax = panel(ax, (parts.WIDE, 1.3 + 0.18 * len(table)))
    rows, low = np.arange(len(table)), table["lower_bound"].to_numpy(float)
    width = table["upper_bound"].to_numpy(float) - low
    middle, lower, upper = (
        (table[key].to_numpy(float) - low) / width for key in ("estimate", "lower", "upper")
    )
    ranges = np.full((len(table), 2), np.nan)
    for row, name in enumerate(table.index):
        prior, limits = priors[name]
        if prior and not prior.law.flat:
            ranges[row] = (prior.quantile([0.05, 0.95], limits) - low[row]) / width[row]
    ax.hlines(rows, 0, 1, color=parts.PALE, linewidth=0.6)
    if np.isfinite(ranges).any():
        ax.hlines(rows, *ranges.T, color=_PRIOR, linewidth=6, label="Central 90% of the prior")
    ax.hlines(rows, lower, upper, color="k", linewidth=1.2)
    flagged = (table["flag"] != "").to_numpy()
    ax.plot(middle[~flagged], rows[~flagged], "ko", ms=3.5, label="Estimate and 90% interval")
    if flagged.any():
        look: dict[str, Any] = {"color": "#B3261E", "ms": 6, "label": "At a bound or unidentified"}
        ax.plot(middle[flagged], rows[flagged], "D", **look)
    ax.set_yticks(rows, [parts.plain_name(name) for name in table.index], fontsize=7.5)
    for row, (first, last) in enumerate(zip(low, low + width, strict=True)):
        look = {"fontsize": 7, "color": parts.GREY, "va": "center", "in_layout": False}
        ax.text(-0.02, row, f"{first:.4g}", ha="right", **look)
        ax.text(1.02, row, f"{last:.4g}", **look)
    ax.set_xticks([0, 1], ["Lower bound", "Upper bound"])
    ax.set(xlim=(-0.13, 1.13), ylim=(len(table) - 0.3, -0.7), xlabel="Position between the bounds")
    ax.vlines([0, 1], -0.7, len(table) - 0.3, color=parts.GREY, linewidth=0.7)
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(length=0)
    parts.legend(figure, [ax], own)
    return stamped(figure, fit)


def _prior_density(ax: Axes, prior: Distribution | None, limits: tuple[float, float]) -> None:
    """The central 99% of a prior. Bounds alone are shown only as far as the draws reach."""
    if prior is None:
        left, right = ax.get_xlim()
        x = np.array([max(left, limits[0]), min(right, limits[1])])
        heights = np.full(2, 1 / (limits[1] - limits[0]))
    else:
        shares = np.linspace(0.005, 0.995, 300)
        x = prior.quantile(shares, limits)
        heights = 1 / np.gradient(x, shares)
    ax.fill_between(x, heights, color=_PRIOR, linewidth=1, zorder=0, label="Prior")


@styled
def plot_priors(*results: Result, names: Sequence[str] | None = None) -> Figure:
    """Each scalar parameter's or uncertain input's prior, under its posterior and MCB densities.

    Parameters
    ----------
    *results
        Any of a fit, a posterior and an MCB ensemble. The priors are the posterior's.
    names
        The parameters to draw, such as "recruitment.steepness"; all by default.
    """
    drawn, priors = parts.methods(results), _priors(results)
    names = [names] if isinstance(names, str) else names
    names = parameter_names(*results) if names is None else [variable_name(n) for n in names]
    if not names:
        raise InputError("names", "", "there is no scalar parameter to draw")
    figure, axes = panels(len(names), 4, (2.1 if len(names) > 2 else 3.2, 1.5))
    for ax, name in zip(axes, names, strict=True):
        if name not in priors:
            raise InputError("names", name, f"no such parameter. {suggest(name, priors)}")
        for method in drawn:
            if name in method.result[estimates.GROUPS[method.result.kind]]:
                parts.density(ax, method, name)
            elif method.result.kind == "fit":
                fixed = method.result.model.spec.references.parameters[parts.plain_name(name)].start
                ax.axvline(fixed, color="k", linestyle=":", linewidth=1.1, label="Fixed in the fit")
        _prior_density(ax, *priors[name])
        parts.density_axes(ax)
        ax.locator_params(axis="x", nbins=3, min_n_ticks=2)
        label = parts.plain_name(name)
        if len(label) > 30:
            section, _, rest = label.partition(".")
            label = f"{section}.\n{parts.wrapped(rest, 30)}"
        ax.set_xlabel(label, fontsize=7.5)
    for ax in axes[::4]:
        ax.set_ylabel("Density")
    parts.legend(figure, axes)
    return stamped(figure, *results)
