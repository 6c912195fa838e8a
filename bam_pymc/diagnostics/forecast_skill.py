"""Leave-future-out validation: how well a posterior forecasts each index a year ahead."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bam_pymc.counts import require_count
from bam_pymc.diagnostics import refits
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.results.identity import same_model
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers
from bam_pymc.spec.variables import variable_name
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.nuts.sampling import sample
from bam_pymc.uncertainty.priors.reweighting import LEAST_ESS, MAX_K, smoothed

type Scores = dict[tuple[str, int], np.ndarray]
"""By source and year, the log likelihood of each draw."""


def leave_future_out(
    posterior: Result,
    years: int = 5,
    *,
    model: Model | None = None,
    max_k: float = MAX_K,
    seed: int = 1,
    workers: Workers = Workers(),
) -> Study:
    """Score each of the last years' index values, given only the samples of the years before it.

    All landings and discards stay known. The draws are reweighted to take out each later year's
    indices and compositions, and the model is sampled again whenever the weights are too uneven.

    Parameters
    ----------
    posterior
        A result of :func:`sample`.
    years
        The number of last years to forecast.
    model
        Its model, which is needed if that has terms added in Python.
    max_k
        The Pareto k above which the model is sampled again.
    seed
        Seed for those runs.
    workers
        Where their chains run.

    Returns
    -------
    Study
        ``forecast_skill`` has each index's summed log predictive density (``elpd``; higher is
        better), and ``forecast_points`` that of each year, with its Pareto k.
    """
    if not isinstance(posterior, Result) or posterior.kind != "posterior":
        raise InputError("leave_future_out", "posterior", "give a result of sample")
    model = model or posterior.model
    if not same_model(posterior, model):
        raise InputError("leave_future_out", "model", "give the model that was sampled")
    require_count("years", years, 1)
    layout, last = model.spec.layout, model.settings.years[1]
    if not any(series.years[-1] > last - years for series in layout.indices.values()):
        raise InputError("leave_future_out", "years", f"no index has a value after {last - years}")
    if late := [
        n for n, s in (layout.indices | layout.compositions).items() if s.years[0] > last - years
    ]:
        raise InputError(
            "leave_future_out", "years", f"{late[0]} has no data before them. Ask for fewer"
        )
    uncertain = bool(posterior.attrs["uncertain"])
    density = Density(Model(model.spec.for_nuts), uncertain)
    scores, known, rows = _scores(density, posterior), last, list[dict[str, Any]]()
    problems = refits.problems_of("The posterior", posterior)
    for year in range(last, last - years, -1):
        if not (names := [name for name in layout.indices if (name, year) in scores]):
            continue
        weights, k = smoothed(
            -np.sum([v for (_, y), v in scores.items() if year <= y <= known], axis=0)
        )
        if again := bool(k > max_k or 1 / (weights**2).sum() < LEAST_ESS):
            earlier = sample(
                _until(model, year - 1), uncertain=uncertain, seed=seed, workers=workers
            )
            problems += refits.problems_of(f"The posterior of the samples to {year - 1}", earlier)
            scores, known = _scores(density, earlier), year - 1
            weights = np.full(earlier.attrs["draws"], 1 / earlier.attrs["draws"])
        for name in names:
            elpd = float(logsumexp(scores[name, year], b=weights))
            rows.append(
                {"source": name, "year": year, "elpd": elpd, "pareto_k": k, "sampled_again": again}
            )
    points = pd.DataFrame(rows).sort_values(["source", "year"], ignore_index=True)
    skill = (
        points.groupby("source")["elpd"].agg(forecasts="count", elpd="sum", se="sem").reset_index()
    )
    skill["se"] *= skill["forecasts"]
    return Study.of(
        model,
        "forecast_skill",
        "Forecast skill of the posterior",
        {"forecast_skill": skill, "forecast_points": points},
        shown=["forecast_skill"],
        lines=[
            f"The ELPD of all forecasts is {points['elpd'].sum():.2f}. Higher is better, among "
            "models with the same indices. The model was sampled again "
            f"{points.drop_duplicates('year')['sampled_again'].sum()} time(s)."
        ],
        facts={"source": "posterior", "years": years, "seed": seed},
        problems=problems,
    )


def _until(model: Model, year: int) -> Model:
    """The model without its later indices and compositions."""
    names = {"indices", *(rows.table for rows in model.spec.layout.compositions.values())}
    return model.with_tables({n: model.tables[n][model.tables[n]["year"] <= year] for n in names})


def _scores(density: Density, posterior: Result) -> Scores:
    """Of all the whole model's samples, at the draws of a posterior that may have seen fewer."""
    draws, layout = posterior["posterior"], density.model.spec.layout
    for unknown in density.coordinates.unknowns:
        if unknown.name not in draws or draws[unknown.name][0, 0].size != unknown.size:
            cause = f"{unknown.name} belongs to those years, so they cannot be forecast"
            raise InputError("leave_future_out", "years", cause)
    values = {name: draws[name].values for name in density.coordinates.slices}
    points = density.points(values, (draws.sizes["chain"], draws.sizes["draw"]))
    keys = {
        name: f"likelihood:{variable_name(name)}" for name in layout.indices | layout.compositions
    }
    found = density.outputs(points, [*keys.values()])
    return {
        (name, year): found[key][..., place].ravel()
        for name, key in keys.items()
        for place, year in enumerate(layout.sources[name].years)
    }
