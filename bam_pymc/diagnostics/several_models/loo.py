"""Leave-one-out cross-validation of several posteriors, across their data sources."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.several_models.comparable import comparable_sources
from bam_pymc.errors import InputError
from bam_pymc.notices import Notice, warning
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec.caveats import joined
from bam_pymc.spec.variables import variable_name

MAX_PARETO_K = 0.7
MAX_UNRELIABLE = 0.1
"""If a larger share of a model's observations pass that k, its score cannot be relied on."""


def require_results(results: Any, kinds: Sequence[str], caller: str) -> dict[str, Result]:
    """Two or more named results, all of one of some kinds."""
    if not isinstance(results, Mapping) or len(results) < 2:
        raise InputError(
            caller, "", 'give two or more results by name, as in {"base": a, "low M": b}'
        )
    for name, result in results.items():
        if not isinstance(result, Result) or result.attrs.get("kind") not in kinds:
            makers = " or ".join({"posterior": "sample"}.get(kind, kind) for kind in kinds)
            raise InputError(caller, str(name), f"this is not a result of {makers}")
    if len({result.kind for result in results.values()}) > 1:
        raise InputError(caller, "", "give only posteriors, or only MCB ensembles")
    return {str(name): result for name, result in results.items()}


def compare_models(posteriors: Mapping[str, Result], sources: Sequence[str] | None = None) -> Study:
    """Rank models by how well each predicts an observation that it has not seen.

    One observation is one year of an index or of a composition. Landings and discards are left
    out. Models are refused if they differ in a source's data, sample sizes, multiplier or kind of
    likelihood, since their scores would then not be on one scale.

    Parameters
    ----------
    posteriors
        Two or more results of :func:`sample`, by name.
    sources
        The data to predict, such as ``["indices.headboat"]``. By default, all.

    Returns
    -------
    Study
        ``loo`` has each model's expected log predictive density (``elpd``; higher is better), its
        difference from the best, and its stacking weight. ``loo_sources`` splits the score by
        source, and ``loo_points`` by year.
    """
    import arviz_stats

    results = require_results(posteriors, ["posterior"], "compare_models")
    names = comparable_sources({label: result.spec for label, result in results.items()}, sources)
    first, scores, parts = next(iter(results.values())), {}, []
    for label, result in results.items():
        for name in map(variable_name, names):
            ours, theirs = (each["observed_data"][name].values for each in (first, result))
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9, atol=0):
                raise InputError("LOO", name, f"{label} has other observations of it")
        logs, points = _pointwise(result, names)
        # Where a term is the same in every draw, ArviZ has no tail to fit.
        logs = logs + 1e-10 * np.random.default_rng(0).standard_normal(logs.shape)
        terms = xr.Dataset({"all": (("chain", "draw", "point"), logs)})
        sampled = result["posterior"].to_dataset()[["r0", "ssb_current"]]
        tree = xr.DataTree.from_dict({"posterior": sampled, "log_likelihood": terms})
        with warnings.catch_warnings(action="ignore"):
            scores[label] = found = arviz_stats.loo(tree, pointwise=True)
        parts.append(points.assign(elpd=found.elpd_i.values, pareto_k=found.pareto_k.values))
    points = pd.concat(parts, keys=list(results), names=["model"]).reset_index(0)
    points["unreliable"] = ~(points["pareto_k"] <= MAX_PARETO_K)
    table = _ranking(points, scores)
    sums = (
        points.groupby(["model", "source"], sort=False)[["elpd", "unreliable"]].sum().reset_index()
    )
    best = sums[sums["model"] == table["model"].iloc[0]].set_index("source")["elpd"]
    sums.insert(3, "difference", sums["elpd"] - sums["source"].map(best))
    count = len(parts[0])
    cautions = [
        _unreliable(row.model, row.unreliable, count)
        for row in table.itertuples()
        if row.unreliable
    ]
    return Study(
        "loo",
        "Models compared by cross-validation",
        {"loo": table, "loo_sources": sums, "loo_points": points.reset_index(drop=True)},
        shown=["loo"],
        lines=[
            f"Each model predicts {count} observations, one at a time, from all the other data.",
            _finding(table),
        ],
        facts={"sources": names},
        problems=[text for n, r in results.items() for text in refits.problems_of(f"Run {n}", r)],
        cautions=cautions,
        model_name=first.attrs["title"],
        caveat=joined(result.attrs["caveat"] for result in results.values()),
        fingerprint=first.attrs["fingerprint"],
    )


def _unreliable(run: str, doubtful: int, count: int) -> Notice:
    text = (
        f"Run {run}: {doubtful} of {count} observations have a Pareto k over {MAX_PARETO_K}, so "
        "its score is probably too high."
    )
    if doubtful > MAX_UNRELIABLE * count:
        text += " So many make the ranking unreliable."
    return warning("runs.RUN.pareto_k", text, run)


def _pointwise(result: Result, names: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Log likelihoods by chain, draw and observation, and each observation's source and year."""
    arrays = [result["log_likelihood"][variable_name(name)] for name in names]
    logs = [array.values.reshape(*array.shape[:2], -1) for array in arrays]
    labels = [
        pd.DataFrame({"source": name, "year": _years(array, values.shape[-1])})
        for name, array, values in zip(names, arrays, logs, strict=True)
    ]
    return np.concatenate(logs, axis=-1), pd.concat(labels, ignore_index=True)


def _years(array: xr.DataArray, count: int) -> Any:
    dated = array.ndim == 3 and str(array.dims[-1]).endswith("year")
    return pd.array(array[array.dims[-1]].values if dated else [None] * count, "Int64")


def _ranking(points: pd.DataFrame, scores: Mapping[str, Any]) -> pd.DataFrame:
    import arviz_stats

    # Stacking exponentiates the scores. A shift at each point keeps that finite.
    top = np.max([score.elpd_i.values for score in scores.values()], axis=0)
    for score in scores.values():
        score.elpd_i = score.elpd_i - top
    with warnings.catch_warnings(action="ignore"):
        found = arviz_stats.compare(dict(scores), method="stacking", round_to="none")
    weights = found["weight"].clip(lower=0).round(6)
    columns = {
        "elpd": found["elpd"],
        "difference": found["elpd"] - found["elpd"].max(),
        "difference_se": found["dse"],
        "effective_parameters": found["p"],
        "unreliable": points.groupby("model")["unreliable"].sum().loc[found.index],
        "weight": weights / weights.sum(),
    }
    return pd.DataFrame(columns).rename_axis("model").reset_index()


def _finding(table: pd.DataFrame) -> str:
    best, others = table["model"].iloc[0], table.iloc[1:]
    close = others["model"][-others["difference"] < np.maximum(2 * others["difference_se"], 4)]
    if not len(close):
        return f'"{best}" clearly predicts best.'
    rivals = " or ".join(f'"{name}"' for name in close)
    return f'"{best}" predicts best, but these data cannot tell it from {rivals}.'
