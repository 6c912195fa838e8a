"""Figures of the diagnostics that refit a model. Each takes the study of that name."""

from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from bam_pymc.errors import InputError, suggest
from bam_pymc.figures.style import COLOURS, SERIES, blank, panels, stamped, styled, with_units
from bam_pymc.results.study import Study

type _Style = dict[str, Any]

_BASE: _Style = {"color": COLOURS["fit"], "linestyle": "-", "linewidth": 1.8}
_GUIDE: _Style = {"color": "#999999", "linestyle": ":", "linewidth": 1, "zorder": 0}
_CUTOFF: _Style = _GUIDE | {"linestyle": "--"}
_FAILED = "#B3261E"
_MOST_COMPONENTS = 10
_MOST_NAMED_RUNS = 12
_LINEAR_RISE = 10


def _label(study: Study, name: str) -> str:
    return with_units(*study.facts["labels"][name])


def _whole_numbers(axes: Iterable[Axes], label: str = "Year") -> None:
    for ax in axes:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        ax.set_xlabel(label)


def _marked(name: object, rows: pd.DataFrame) -> str:
    return str(name) + ("" if rows["converged"].all() else " (not converged)")


@styled
def plot_reweight(study: Study) -> Figure:
    """Each source's SDNR and weight, by iteration.

    Parameters
    ----------
    study
        From ``bam_pymc.reweight``.
    """
    figure, axes = panels(2, size=(4.6, 3.6))
    for name, rows in study["reweight_iterations"].groupby("source", sort=False):
        for ax, column in zip(axes, ("sdnr", "weight"), strict=True):
            ax.plot(rows["iteration"], rows[column], marker=".", label=name)
    axes[0].axhline(1, **_GUIDE)
    for ax, label in zip(axes, ("SDNR", "Weight"), strict=True):
        ax.set(yscale="log", ylabel=label)
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, 0.45), max(high, 2.2))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("")
    _whole_numbers(axes, "Iteration")
    axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return stamped(figure, study)


@styled
def plot_profile(study: Study) -> Figure:
    """The total, and the components that change most, each above its own lowest value.

    Parameters
    ----------
    study
        From ``bam_pymc.profile``.
    """
    facts = study.facts
    total, parts = study[facts["stem"]], study[f"{facts['stem']}_components"]
    figure, axes = panels(2, size=(4.6, 3.6))
    good = total["change"].where(total["converged"])
    axes[0].plot(total["value"], good, marker=".", **_BASE)
    axes[0].axhline(facts["cutoff"], **_CUTOFF, label="95% cutoff")
    if (failed := total.loc[~total["converged"], "value"]).size:
        axes[0].plot(failed, 0 * failed, "x", color=_FAILED, label="Not converged")
    parts = parts.assign(change=parts["change"].where(parts["converged"]))
    largest = parts.groupby("component")["change"].max().nlargest(_MOST_COMPONENTS)
    for name in largest.index:
        rows = parts[parts["component"] == name]
        axes[1].plot(rows["value"], rows["change"], label=name)
    axes[0].axvline(facts["base_value"], **_GUIDE, label="Base run")
    axes[1].axvline(facts["base_value"], **_GUIDE)
    for ax, title in zip(axes, ("Total", "Components that change most"), strict=True):
        ax.set(title=title, xlabel=with_units(facts["label"], facts["units"]))
        ax.set_ylabel("Rise in objective (log-likelihood units)")
        ax.locator_params(axis="x", nbins=5)
        if ax.get_ylim()[1] > 5 * _LINEAR_RISE:  # or the far ends would flatten the minimum
            top = 1.3 * ax.get_ylim()[1]
            ax.set_yscale("symlog", linthresh=_LINEAR_RISE, linscale=1.5)
            ticks = [0, 2, 4, 6, 8, *10.0 ** np.arange(1, np.log10(top))]
            ax.set(yticks=ticks, ylim=(-0.5, top), ylabel="Rise in objective (log scale above 10)")
            ax.yaxis.set_major_formatter("{x:g}")
    handles = [handle for ax in axes for handle in ax.get_legend_handles_labels()[0]]
    axes[1].legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
    return stamped(figure, study)


@styled
def plot_retro(study: Study) -> Figure:
    """The peels over the base run in its last years, and each index's one-year forecasts.

    Parameters
    ----------
    study
        From ``bam_pymc.retrospective``.
    """
    peels, base, forecasts = study["retro"], study["retro_base"], study["retro_hindcast"]
    names, indices = ("ssb", "recruits", "f"), list(dict.fromkeys(forecasts["source"]))
    figure, axes = panels(len(names) + len(indices), columns=3, size=(3.6, 2.9))
    since = peels["end_year"].min() - 15
    peels, base = peels[peels["year"] >= since], base[base["year"] >= since]
    ends = sorted(set(peels["end_year"]), reverse=True)
    colours = dict(
        zip(ends, mpl.colormaps["viridis"](np.linspace(0.15, 0.9, len(ends))), strict=True)
    )
    rho, mase = study["retro_rho"].set_index("quantity"), study["retro_mase"].set_index("source")
    for ax, name in zip(axes, names, strict=False):
        ax.plot(base["year"], base[name], label="Base", **_BASE)
        for end in ends:
            rows = peels[peels["end_year"] == end]
            style: _Style = {
                "color": colours[end],
                "linestyle": "-" if rows["converged"].all() else ":",
            }
            ax.plot(
                rows["year"], rows[name], "o", markevery=[-1], label=_marked(end, rows), **style
            )
        ax.set(
            title=f"Mohn's rho {rho['rho'][name]:.2f}", ylabel=_label(study, name), ylim=(0, None)
        )
    axes[0].legend(ncols=2)
    for ax, name in zip(axes[len(names) :], indices, strict=True):
        rows = forecasts[forecasts["source"] == name].sort_values("year")
        ax.plot(rows["year"], rows["observed"], "o", label="Observed", **_BASE)
        ax.plot(rows["year"], rows["naive"], "+", color="#666666", label="Last observation")
        shades = [colours[end] for end in rows["end_year"]]
        ax.scatter(rows["year"], rows["forecast"], c=shades, marker="D", label="Forecast")
        ax.set(title=f"{name}, MASE {mase['mase'][name]:.2f}", ylabel="Index (relative)")
        ax.set(ylim=(0, None), xlim=(ends[-1] + 0.5, ends[0] + 1.5))
    if indices:
        axes[len(names)].legend()
    _whole_numbers(axes)
    return stamped(figure, study)


@styled
def plot_sensitivity(study: Study, group: str | None = None) -> Figure:
    """Status through time and the phase plot, for every run or for those of one ``group``.

    A few runs each have a colour. Many are coloured by group.

    Parameters
    ----------
    study
        From ``bam_pymc.sensitivity``.
    group
        The one group of runs to draw. By default all are drawn.
    """
    stem = study.facts["stem"]
    runs = study[f"{stem}_fits"][["run", "group"]].merge(study[stem], on="run")
    base, runs = runs.iloc[0], runs.iloc[1:]
    if group is not None:
        if group not in set(runs["group"]):
            raise InputError("group", group, suggest(group, dict.fromkeys(runs["group"])))
        runs = runs[runs["group"] == group]
    series = dict(iter(study[f"{stem}_series"].groupby("run", sort=False)))
    few = len(runs) <= _MOST_NAMED_RUNS
    keys = runs["run"] if few else runs["group"].replace("", "Other runs")
    figure, axes = panels(4, size=(4.8, 3.4))
    phase, key_panel = axes[2:]
    order, handles = list(dict.fromkeys(keys)), {}
    for ax, name in zip(axes, ("f_over_ref", "ssb_over_msst"), strict=False):
        rows = series[base["run"]]
        ax.plot(rows["year"], rows[name], zorder=3, **_BASE)
        for run, key in zip(runs["run"], keys, strict=True):
            lap, shade = divmod(order.index(key), len(SERIES))
            style: _Style = {
                "color": SERIES[shade],
                "linestyle": ("-", "--", ":")[lap % 3],
                "linewidth": 1,
            }
            ax.plot(series[run]["year"], series[run][name], **style)
        ax.axhline(1, **_GUIDE)
        ax.set(ylabel=_label(study, name), ylim=(0, None))
    status = runs[["f_status", "ssb_status"]].dropna()
    extremes = {*status["f_status"].nlargest(1).index, *status["f_status"].nsmallest(1).index}
    extremes |= {*status["ssb_status"].nlargest(1).index}
    for (row, run), key in zip(runs.iterrows(), keys, strict=True):
        lap, shade = divmod(order.index(key), len(SERIES))
        point = (run["f_status"], run["ssb_status"])
        label = f"{key}: {run['description']}".rstrip(": ") if few else key
        (handles[label],) = phase.plot(
            *point, color=SERIES[shade], marker="os^"[lap % 3], linestyle=("-", "--", ":")[lap % 3]
        )
        if few or row in extremes:
            phase.annotate(run["run"], point, (6, 5), textcoords="offset points", fontsize=7)
    star = phase.plot(base["f_status"], base["ssb_status"], marker="*", markersize=11, **_BASE)
    handles = {"Base": star[0], **handles}
    shown = study[stem][study[stem]["run"].isin([base["run"], *runs["run"]])]
    if len(failed := shown[~shown["converged"]]):
        (handles["Not converged"],) = phase.plot(
            failed["f_status"], failed["ssb_status"], "x", color=_FAILED, markersize=11
        )
    phase.axhline(1, **_GUIDE)
    phase.axvline(1, **_GUIDE)
    phase.set(xlabel=_label(study, "f_status"), ylabel=_label(study, "ssb_status"))
    phase.set(xlim=(0, max(1.2, phase.get_xlim()[1])), ylim=(0, max(1.2, phase.get_ylim()[1])))
    _whole_numbers(axes[:2])
    key_panel.set_axis_off()
    title = "Posterior medians" if study.facts["nuts"] else None
    key_panel.legend(handles.values(), handles.keys(), loc="center left", title=title)
    return stamped(figure, study)


@styled
def plot_jitter(study: Study) -> Figure:
    """Each start's objective against the base fit's, and the status that it gives.

    Parameters
    ----------
    study
        From ``bam_pymc.jitter``.
    """
    figure, axes = panels(2, size=(4.4, 3.4))
    looks = {
        "same": (SERIES[0], "o", "Same minimum"),
        "higher": (SERIES[1], "^", "Higher minimum"),
        "lower": (_FAILED, "v", "Beats the base fit"),
        "not converged": ("#666666", "x", "Not converged"),
    }
    for outcome, rows in study["jitter"].groupby("outcome"):
        colour, marker, label = looks[str(outcome)]
        axes[0].plot(rows["start"], rows["change"], marker, color=colour, label=label)
        axes[1].plot(rows["f_status"], rows["ssb_status"], marker, color=colour)
    axes[0].axhline(0, **_GUIDE)
    axes[0].set_yscale("symlog", linthresh=1)
    axes[0].yaxis.set_major_formatter("{x:g}")
    low, high = axes[0].get_ylim()
    axes[0].set(
        ylim=(min(low, -1), max(high, 1)), ylabel="Objective less base (log-likelihood units)"
    )
    base = study.facts["base"]
    axes[1].plot(base["f_status"], base["ssb_status"], "k+", markersize=14, label="Base fit")
    axes[1].set(xlabel=_label(study, "f_status"), ylabel=_label(study, "ssb_status"))
    axes[1].set(xlim=(0, 1.1 * axes[1].get_xlim()[1]), ylim=(0, 1.1 * axes[1].get_ylim()[1]))
    _whole_numbers(axes[:1], "Start")
    axes[0].legend(frameon=True)  # or its marks would pass for starts
    axes[1].legend(loc="lower left", frameon=True)
    return stamped(figure, study)


@styled
def plot_aspm(study: Study) -> Figure:
    """The production run beside the base run: population, fishing and the fit to each index.

    Parameters
    ----------
    study
        From ``bam_pymc.aspm``.
    """
    names, indices = ("ssb", "recruits", "f"), study["aspm_indices"].groupby("source", sort=False)
    figure, axes = panels(len(names) + len(indices), columns=3, size=(3.6, 2.8))
    looks: dict[str, _Style] = {
        "base": _BASE | {"label": "Base"},
        "aspm": {"color": SERIES[1], "label": "Production"},
    }
    for ax, name in zip(axes, names, strict=False):
        for run, rows in study["aspm"].groupby("run", sort=False):
            ax.plot(rows["year"], rows[name], **looks[str(run)])
        ax.set(ylabel=_label(study, name), ylim=(0, None))
    for ax, (source, rows) in zip(axes[len(names) :], indices, strict=True):
        points = ax.plot(rows["year"], rows["observed"], "o", c="#666666", fillstyle="none", ms=4)
        for run, look in looks.items():
            ax.plot(rows["year"], rows[run], **look)
        ax.set(title=source, ylabel="Index (relative)", ylim=(0, None))
    axes[0].legend([*axes[0].lines, *points], ["Base", "Production", "Observed index"])
    _whole_numbers(axes)
    return stamped(figure, study)


@styled
def plot_self_test(study: Study) -> Figure:
    """Errors and coverage of the time series, and of the management quantities.

    Parameters
    ----------
    study
        From ``bam_pymc.self_test``.
    """
    figure = blank(11, 6.3)
    axes, (by_year, errors, coverage) = (
        row.subplots(1, 3) for row in figure.subfigures(2, squeeze=False).flat
    )
    series = study["self_test_series"].groupby("quantity", sort=False)
    for ax, (name, rows) in zip(axes, series, strict=True):
        title = study.facts["labels"][name][0]
        band = 100 * rows["error_5"], 100 * rows["error_95"]
        ax.fill_between(rows["year"], *band, color="#CCCCCC", label="Middle 90% of refits")
        ax.plot(rows["year"], 100 * rows["median_error"], label="Median", **_BASE)
        ax.axhline(0, **_GUIDE | {"zorder": 2})
        ax.set(title=title, ylabel="Error (% of true value)")
        by_year.plot(rows["year"], 100 * rows["coverage"], label=title)
    nominal, table = 100 * study.facts["level"], study["self_test"]
    by_year.axhline(nominal, **_GUIDE)
    by_year.set(ylabel="Interval coverage (%)", ylim=(0, 102))
    labels = [study.facts["labels"][name][0] for name in table["quantity"]]
    bias, reach = 100 * table["relative_bias"], 200 * table["relative_bias_se"]
    errors.errorbar(bias, labels, xerr=reach, fmt="o", color=COLOURS["fit"])
    errors.axvline(0, **_GUIDE)
    errors.set_xlabel("Mean error, with 2 SE (%)")
    coverage.plot(100 * table["coverage"], labels, "o", color=COLOURS["fit"])
    coverage.axvline(nominal, **_GUIDE)
    coverage.set(xlabel="Interval coverage (%)", xlim=(0, 102))
    coverage.tick_params(labelleft=False)
    for ax in (errors, coverage):
        ax.invert_yaxis()
    for ax in (axes[0], by_year):
        ax.legend()
    _whole_numbers([*axes, by_year])
    return stamped(figure, study)
