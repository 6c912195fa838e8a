"""Sensitivity runs, by MAP or by NUTS."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.counts import require_sampling
from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.definitions import other_meanings
from bam_pymc.diagnostics.sensitivity_sets import BASE, Variant, variants
from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import checked_base
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.uncertainty.nuts.sampler import Options
from bam_pymc.uncertainty.nuts.sampling import sample_with

_LEVEL = 0.9
_QUANTITIES = (*refits.STATUS, "steepness")


def sensitivity(
    model: Model,
    runs: str | Path | Mapping[str, Any] | None = None,
    *,
    only: Sequence[str] | None = None,
    nuts: bool = False,
    base: Result | None = None,
    workers: Workers = Workers(),
    **sampling: Any,
) -> Study:
    """Fit each run of a sensitivity set, and set its status beside the base run's.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    runs
        A TOML file, the name of a shipped set, or the file's ``runs`` table as a dictionary, such
        as ``{"low M": {"set": {"natural_mortality.constant": 0.05}}}``. By default it is the
        shipped set that has the model's name.
    only
        The runs to fit, if not all.
    nuts
        Sample each run's posterior and report medians. An uncertain input that a run sets stays
        at that value in that run.
    base
        The model's fit. It is made if it is not given.
    workers
        Where the fits run. By default they use all the local cores.
    **sampling
        Options of :func:`bam_pymc.sample`, such as ``draws`` and ``seed``.

    Returns
    -------
    Study
        ``sensitivity`` is the status table. ``sensitivity_estimates`` adds 90% intervals and each
        change from base, ``sensitivity_series`` the time series, and ``sensitivity_fits`` the
        verdicts.
    """
    require_sampling(**sampling)
    if sampling and not nuts:
        raise InputError(next(iter(sampling)), "", "this option applies only with NUTS")
    chosen = variants(model, runs, only)
    base = checked_base(model, base, workers.progress)
    estimate, models = base["estimate"].to_dataset(), [run.model for run in chosen]
    fits = run_tasks(refits.fit_variant, estimate, models, label="Sensitivity", workers=workers)

    rest, maps = dict(sampling), dict[str, Any]()
    options = Options(**{f.name: rest.pop(f.name) for f in fields(Options) if f.name in rest})
    status, details, series, verdicts, problems, cautions = [], [], [], [], [], []
    for run, fit in zip([Variant(BASE, "", "", model, []), *chosen], [base, *fits], strict=True):
        result, method = fit, "MAP"
        if nuts and fit.converged:
            result = sample_with(run.model, fit, options, workers=workers, maps=maps, **rest)
            method = "NUTS"
        detail = _estimates(run.name, result)
        details.append(detail)
        values = dict(zip(detail["quantity"], detail["estimate"], strict=True))
        verdict = {"converged": result.converged}
        status.append({"run": run.name, "description": run.description} | values | verdict)
        table = estimates.time_series(result, "estimate", _LEVEL)[list(refits.SERIES)].reset_index()
        table.insert(0, "run", run.name)
        series.append(table.assign(**verdict))
        verdicts.append(
            {"run": run.name, "group": run.group, "method": method, **verdict}
            | {key: fit.attrs[key] for key in ("objective", "max_gradient")}
            | {key: result.attrs.get(key) for key in ("max_rhat", "min_ess", "divergences") if nuts}
            | estimates.status_probabilities(result)
            | ({"held": ", ".join(run.held)} if nuts else {})
            | {"warnings": " ".join(result.warnings)}
        )
        problems += refits.problems_of(f"Run {run.name}", result)
        cautions += [n.reworded(f"Run {run.name}: {n}") for n in refits.own_cautions(model, result)]
        same = np.allclose(detail["estimate"], details[0]["estimate"], 1e-9, 0, equal_nan=True)
        same = same and np.isclose(fit.attrs["objective"], base.attrs["objective"], 1e-12, 0)
        cautions += run.warnings(model, "posterior" if nuts else "fit", bool(same))
        unlike = {n: why for n, why in other_meanings(run.model, model).items() if n in values}
        change = detail["estimate"] / details[0]["estimate"] - 1
        detail["change"] = change.mask(detail["quantity"].isin(list(unlike)))
        if unlike:
            cautions.append(_other_meaning(run.name, unlike))

    tables = {
        "sensitivity": pd.DataFrame(status),
        "sensitivity_estimates": pd.concat(details, ignore_index=True),
        "sensitivity_series": pd.concat(series, ignore_index=True),
        "sensitivity_fits": pd.DataFrame(verdicts),
    }
    suffix = "_nuts" if nuts else ""
    tables = {name.replace("sensitivity", f"sensitivity{suffix}"): t for name, t in tables.items()}
    stem = f"sensitivity{suffix}"
    return Study.of(
        model,
        "sensitivity",
        "Sensitivity runs" + (" by NUTS (posterior medians)" if nuts else ""),
        tables,
        shown=[stem],
        lines=_findings(tables[stem]),
        facts={"stem": stem, "nuts": nuts, "labels": refits.axis_labels(model), **sampling},
        problems=problems,
        cautions=cautions,
    )


def _estimates(run: str, result: Result) -> pd.DataFrame:
    rows = []
    for name in _QUANTITIES:
        interval = estimates.interval(result, name, _LEVEL)
        rows.append(
            {"run": run, "quantity": name, "label": interval.attrs["long_name"]}
            | {key: float(interval[key]) for key in estimates.STATISTICS}
            | {"units": interval.attrs["units"], "converged": result.converged}
        )
    return pd.DataFrame(rows)


def _other_meaning(run: str, unlike: Mapping[str, tuple[str, str]]) -> Notice:
    sides = [f"{ours}, where base has {theirs}" for ours, theirs in dict.fromkeys(unlike.values())]
    text = (
        f"Run {run} differs from base in the meaning or units of {', '.join(unlike)}, so no change "
        f"is given there. It has {'; and '.join(sides)}."
    )
    return warning("runs.RUN.meaning", text, run)


def _findings(table: pd.DataFrame) -> list[str]:
    lines = []
    for name, label, state, side in (
        ("f_status", "F status", "overfishing", 1),
        ("ssb_status", "SSB status", "an overfished stock", -1),
    ):
        values = table[table["converged"]].set_index("run")[name].dropna()
        if len(values):
            lines.append(
                f"{label} runs from {values.min():.3g} ({values.idxmin()}) to {values.max():.3g} "
                f"({values.idxmax()}); {(side * (values - 1) > 0).sum()} of {len(values)} "
                f"converged runs, base included, indicate {state}."
            )
    return lines
