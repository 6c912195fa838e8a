"""The residuals of a fit, as tables."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.counts import require_count
from bam_pymc.errors import InputError
from bam_pymc.estimation.base_run import base_problems
from bam_pymc.model import Model
from bam_pymc.observations import sources, statistics
from bam_pymc.observations.compositions import cells
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.variables import variable_name

RUNS_LEVEL = 0.05
_COLUMNS = {
    "series": ["source", "year", "observed", "predicted", "residual"],
    "bins": ["source", "year", "bin", "observed", "predicted", "pearson", "osa"],
    "years": ["source", "year", "residual", "angle"],
    "spay": ["source", "quantity", "year", "age", "standardised"],
}


def residuals(fit: Result, *, seed: int = 1) -> Study:
    """Residuals of every data source, with SDNRs, runs tests and cohort patterns.

    Parameters
    ----------
    fit
        The result of :func:`bam_pymc.fit` or :func:`bam_pymc.evaluate`.
    seed
        One-step-ahead residuals of counts are randomised.

    Returns
    -------
    Study
        ``residuals_summary`` has a row for each source, ``residuals_series`` the standardised
        residuals of removals and indices, ``residuals_years`` and ``residuals_bins`` those of the
        compositions, and ``residuals_spay`` the standardised proportions at year.
        ``residuals_added`` has the quantile residuals of any observations from extensions.
    """
    if not isinstance(fit, Result) or fit.kind != "fit":
        raise InputError("fit", "", "residuals need the result of bam.fit")
    require_count("seed", seed, 0)
    model, fitted, rng = fit.model, fit["fitted"], np.random.default_rng(seed)
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS}
    summary = []
    for name, source in sources(model.spec).items():
        own = source.residuals(rng, fitted)
        for kind, frame in own.items():
            parts[kind].append(frame.assign(source=name))
        residual = next(iter(own.values()))["residual"].to_numpy()
        weight = model.settings.parameters[source.weight_name].start
        runs, chance = statistics.runs_test(residual)
        summary.append(
            {
                "source": name,
                "years": len(residual),
                "sdnr": statistics.sdnr(residual),
                "sdnr_bam": statistics.sdnr(source.bam_residuals(fitted, weight, "predicted")),
                "runs": runs,
                "runs_p": np.nan if source.free_each_year else chance,
                "osa_sd": statistics.sdnr(own["bins"]["osa"].to_numpy())
                if "bins" in own
                else np.nan,
                "mean_angle": own["years"]["angle"].mean() if "years" in own else np.nan,
            }
        )
    parts["spay"] = list(_cohort_patterns(model, fit))
    table = pd.DataFrame(summary)
    tables = {"residuals_summary": table} | {
        f"residuals_{name}": pd.concat(frames, ignore_index=True)[_COLUMNS[name]]
        if frames
        else pd.DataFrame(columns=_COLUMNS[name])
        for name, frames in parts.items()
    }
    lines = _findings(model, table)
    if added := list(_added(fitted)):
        tables["residuals_added"] = pd.concat(added, ignore_index=True)
        lines += [
            f"The added observations '{rows['source'].iloc[0]}' have a root mean squared residual "
            f"of {np.sqrt((rows['residual'] ** 2).mean()):.2f}, where about 1 is expected."
            for rows in added
        ]
    return Study.of(
        model,
        "residuals",
        "Residuals",
        tables,
        shown=["residuals_summary"],
        lines=lines,
        facts={"seed": seed},
        problems=base_problems(fit),
        fingerprint=fit.attrs["fingerprint"],
    )


def _added(fitted: Any) -> Iterator[pd.DataFrame]:
    """The observations from each extension, with their labels."""
    for name in (n.removesuffix(".residual") for n in fitted.data_vars if n.endswith(".residual")):
        array = fitted[f"{name}.residual"]
        labels = [", ".join(map(str, at)) for at in product(*(array[d].values for d in array.dims))]
        keys = ("observed", "predicted", "residual")
        values = {key: fitted[f"{name}.{key}"].values.ravel() for key in keys}
        yield pd.DataFrame({"source": name, "label": labels} | values)


def _cohort_patterns(model: Model, fit: Result) -> Iterator[pd.DataFrame]:
    """Standardised proportions at year, of abundance and of each age composition."""
    numbers = fit["estimate"]["numbers"].sum("sex").transpose("year", "age").values
    matrices: Mapping[tuple[str, str], tuple[Any, Any, np.ndarray]] = {
        ("abundance", "predicted"): (span(model.settings.years), span(model.settings.ages), numbers)
    } | {
        (name, quantity): (
            rows.years,
            rows.bins,
            fit["fitted"][f"{variable_name(name)}.{quantity}"].values,
        )
        for name, rows in model.spec.layout.compositions.items()
        if rows.kind == "ages" and len(rows.years) >= 3
        for quantity in ("observed", "predicted")
    }
    for (name, quantity), (years, ages, values) in matrices.items():
        standardised = statistics.standardised_proportions(values)
        frame = cells(years, np.array(ages, int), standardised=standardised)
        yield frame.rename(columns={"bin": "age"}).assign(source=name, quantity=quantity)


def _findings(model: Model, summary: pd.DataFrame) -> list[str]:
    # Removals have a free F in every year, so their residuals are not samples of any error.
    judged = summary[~summary["source"].isin(model.spec.layout.streams)]
    tested = judged.dropna(subset="runs_p")
    failed = tested.loc[tested["runs_p"] < RUNS_LEVEL, "source"].tolist()
    lines = [
        f"{len(failed)} of {len(tested)} indices and compositions have too few runs of one sign "
        f"(p < {RUNS_LEVEL:g})" + (f": {', '.join(failed)}." if failed else "."),
        "Removals are fitted almost exactly by design, so their SDNRs are far below 1.",
    ]
    if not np.allclose(judged["sdnr"], judged["sdnr_bam"], equal_nan=True):
        lines.append(
            "sdnr uses each likelihood's own variance. sdnr_bam uses CV / weight and n * weight, "
            "as BAM does, even with cv_as_sd, an extra SD, Student-t errors or a likelihood that "
            "weights itself."
        )
    return lines
