"""The age-structured production model: what removals and indices imply without compositions."""

from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bam_pymc.diagnostics import refits
from bam_pymc.estimation.base_run import base_problems
from bam_pymc.estimation.fitting import checked_base
from bam_pymc.model import Model
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import progress_bar
from bam_pymc.spec.variables import unknowns, variable_name

_FIXED = ("selectivity.", "growth.", "recruitment.sigma", "recruitment.autocorrelation")
"""What only compositions and recruitment deviations inform."""


def aspm(model: Model, *, base: Result | None = None, progress: bool = True) -> Study:
    """Fit removals and indices alone, with no recruitment deviations and selectivity fixed.

    Selectivity, growth, the recruitment SD and any process error take the base fit's values. If
    this run follows the indices, fishing and the production function can explain the trend.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    base
        The model's fit. It is made if it is not given.
    progress
        Whether to show progress.

    Returns
    -------
    Study
        ``aspm_fits`` sets the run's status beside the base run's, ``aspm`` has both time series,
        ``aspm_indices`` both fits to the indices, and ``aspm_rmse`` their errors in logs.
    """
    if not model.spec.layout.indices:
        raise model.spec.fault("indices", "an age-structured production model needs a fitted index")
    base = checked_base(model, base, progress)
    reduced = production_model(model, base)
    with threadpool_limits(1), progress_bar("Production run", None, progress):
        held = [u.name for u in unknowns(reduced.spec) if u.name.endswith(".innovations")]
        fit = refits.fit_variant(base["estimate"].to_dataset(), reduced, held)
        runs = {"base": base, "aspm": fit}

    indices = pd.concat(
        pd.DataFrame(
            {
                "source": name,
                "year": series.years,
                "observed": model.spec.inputs[f"{name}.observed"],
            }
            | {
                run: fit["fitted"][f"{variable_name(name)}.predicted"].values
                for run, fit in runs.items()
            }
        )
        for name, series in model.spec.layout.indices.items()
    ).reset_index(drop=True)
    squares = np.log(indices[list(runs)].div(indices["observed"], axis=0)) ** 2
    series = pd.concat({run: refits.series_table(fit) for run, fit in runs.items()}, names=["run"])
    fits = pd.DataFrame([{"run": run, **refits.fit_row(fit)} for run, fit in runs.items()])
    tables = {
        "aspm": series.reset_index("run").reset_index(drop=True),
        "aspm_fits": fits,
        "aspm_indices": indices,
        "aspm_rmse": (squares.groupby(indices["source"], sort=False).mean() ** 0.5).reset_index(),
    }
    return Study.of(
        model,
        "aspm",
        "Age-structured production model",
        tables,
        shown=["aspm_fits", "aspm_rmse"],
        lines=[
            "The two runs fit different data, so their objectives do not compare.",
            "The second table gives each index's root mean squared error, in logs.",
        ],
        facts={"labels": refits.axis_labels(model)},
        problems=base_problems(base) + refits.problems_of("The production run", runs["aspm"]),
        cautions=[
            c.reworded(f"Production run: {c}") for c in refits.own_cautions(model, runs["aspm"])
        ],
    )


def production_model(model: Model, base: Result) -> Model:
    """The model with no compositions and no deviations in recruitment or first-year numbers."""
    changes: dict[str, Any] = {
        name: float(base["estimate"][variable_name(name)])
        for name, parameter in model.spec.references.parameters.items()
        if name.startswith(_FIXED) and not parameter.fixed
    }
    changes |= refits.without(model, ["compositions", *refits.LATER_SECTIONS])
    changes |= {"recruitment.deviations": False, "initial.deviations": False}
    for key in ("early_stanza", "early_level", "early_penalty", "late_penalty"):
        if getattr(model.settings.recruitment, key):
            changes[f"recruitment.{key}"] = None
    for name, years in model.spec.layout.innovation_years.items():
        if years:  # by default they depend on the compositions
            anchored = model.settings.process[name].form == "random_walk"
            changes[f'process."{name}".years'] = [years[0] - anchored, years[-1]]
    if (
        len(bins := model.spec.layout.midpoints) > 1
    ):  # weights and size limits may need the same key
        changes["length_key.midpoints"] = [bins[0], bins[-1]]
        changes["length_key.step"] = bins[1] - bins[0]
    return model.set(changes)
