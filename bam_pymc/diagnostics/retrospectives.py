"""Retrospective analysis."""

import json
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.counts import require_count
from bam_pymc.diagnostics import hindcast, peeling, refits
from bam_pymc.diagnostics.rival_minima import Rivals, rivals_of
from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import checked_base
from bam_pymc.model import Model
from bam_pymc.notices import Notice
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.spec.variables import variable_name

_COMPARED = ("ssb", "recruits", "f", "biomass")


def retrospective(
    model: Model, peels: int = 5, *, base: Result | None = None, workers: Workers = Workers()
) -> Study:
    """Refit without the last year, the last two, and so on, with the weights unchanged.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    peels
        The most years to remove.
    base
        The model's fit. It is made if it is not given.
    workers
        Where the fits run. By default they use all the local cores.

    Returns
    -------
    Study
        ``retro`` has each peel's time series and ``retro_base`` the base run's. ``retro_fits`` has
        the verdicts, ``retro_rho`` Mohn's rho, and ``retro_errors`` the pairs of estimates behind
        it. ``retro_mase`` scores the one-year forecasts of the indices in ``retro_hindcast``.
        ``retro_minima`` has the status at each minimum that a short search finds for each peel.
    """
    require_count("peels", peels, 1)
    first, last = model.settings.years
    if last - peels - first < 2:
        raise InputError("peels", "", f"{first}-{last} allows at most {last - first - 2} peel(s)")
    planned = [peeling.peel(model, years) for years in range(1, peels + 1)]
    base = checked_base(model, base, workers.progress)
    context = (model, base["estimate"].to_dataset())
    tasks = [peeled for peeled, _ in planned]
    done = run_tasks(_searched_peel, context, tasks, label="Peels", workers=workers)
    fitted = [(peeled, fit) for peeled, fit, *_ in done]

    series, rows, problems = [], [], refits.problems_of("The base fit", base)
    notes, minima = defaultdict(list), []
    for (peeled, fit, later, rivals), (_, earlier) in zip(done, planned, strict=True):
        end = peeled.settings.years[1]
        table = refits.series_table(fit)
        table.insert(0, "objective", fit.attrs["objective"])
        table.insert(0, "end_year", end)
        series.append(table)
        rows.append({"end_year": end, **refits.fit_row(fit)})
        problems += refits.problems_of(f"The peel to {end}", fit)
        problems += [n.reworded(f"Peel to {end}: {n}") for n in rivals.problems]
        rivals.table.insert(0, "end_year", end)
        minima.append(rivals.table)
        for note in (*rivals.cautions, *earlier, *later, *refits.own_cautions(model, fit)):
            notes[note].append(end)
    errors = _errors(base, fitted)
    rho, forecasts = _rho(errors), hindcast.forecasts(model, fitted)
    tables = {
        "retro": pd.concat(series, ignore_index=True),
        "retro_base": refits.series_table(base),
        "retro_fits": pd.DataFrame([{"end_year": last, **refits.fit_row(base)}, *rows]),
        "retro_minima": pd.concat(minima, ignore_index=True),
        "retro_rho": rho,
        "retro_errors": errors,
        "retro_hindcast": forecasts,
        "retro_mase": hindcast.skill(model, forecasts),
    }
    lines = [
        "Mohn's rho is the mean of (peel - base) / base in the years listed, over converged peels.",
        "A MASE under 1 means that one-year forecasts of an index beat its last observed value.",
    ]
    return Study.of(
        model,
        "retro",
        "Retrospective analysis",
        tables,
        shown=["retro_rho", "retro_fits", *(["retro_mase"] if model.spec.layout.indices else [])],
        lines=lines,
        facts={"peels": peels, "labels": refits.axis_labels(model)},
        problems=problems,
        cautions=[n.reworded(f"Peel to {_listed(ends)}: {n}") for n, ends in notes.items()],
    )


def _searched_peel(
    context: tuple[Model, xr.Dataset], peeled: Model
) -> tuple[Model, Result, list[Notice], Rivals]:
    peeled, fit, notes = _fit_peel(context, peeled)
    return peeled, fit, notes, rivals_of(peeled, fit)


def _fit_peel(
    context: tuple[Model, xr.Dataset], peeled: Model
) -> tuple[Model, Result, list[Notice]]:
    model, estimate = context
    peeled, notes = peeling.with_unsampled_fixed(model, peeled, estimate)
    fit = refits.fit_variant(estimate, peeled)
    flags = json.loads(fit.attrs["flags"])
    # A parameter that only the peeled lengths informed, such as a growth CV, is now flat.
    flat = [
        name
        for name in peeled.spec.references.parameters
        if name.startswith("growth.") and flags.get(variable_name(name)) == "unidentified"
    ]
    if flat and not fit.converged:
        peeled, more = peeling.with_fixed(peeled, flat, estimate)
        return peeled, refits.fit_variant(estimate, peeled), notes + more
    return peeled, fit, notes


def _errors(base: Result, peels: list[tuple[Model, Result]]) -> pd.DataFrame:
    """Each peel's last estimates beside the base run's for the same year."""
    rows = []
    for peeled, fit in peels:
        end, deviations = peeled.settings.years[1], peeled.spec.layout.deviation_years
        compared = [(name, name, end) for name in _COMPARED]
        if deviations and deviations[-1] < end:  # the last year's recruits are then not estimated
            compared.append(("recruits, last estimated", "recruits", deviations[-1]))
        for label, name, year in compared:
            own, full = (float(r["estimate"][name].sel(year=year)) for r in (fit, base))
            error = own / full - 1 if full else np.nan
            rows.append((label, end, year, own, full, error, fit.converged))
    columns = ["quantity", "end_year", "year", "peel", "base", "relative_error", "converged"]
    return pd.DataFrame(rows, columns=columns)


def _rho(errors: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, own in errors.groupby("quantity", sort=False):
        used = own[own["converged"]].dropna(subset="relative_error")
        rows.append((name, used["relative_error"].mean(), len(used), _listed(used["year"])))
    return pd.DataFrame(rows, columns=["quantity", "rho", "peels", "years"])


def _listed(years: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(years)))
