"""The MAP fit, the posterior and MCB side by side."""

from typing import TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.notices import Notice, inherited, warning
from bam_pymc.results import estimates
from bam_pymc.results.description import KINDS
from bam_pymc.results.identity import same_model
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec.caveats import joined
from bam_pymc.spec.variables import BENCHMARKS, MANAGEMENT, TIME_SERIES
from bam_pymc.uncertainty.extension_terms import added_priors
from bam_pymc.uncertainty.gap import gap_lines, gap_table
from bam_pymc.uncertainty.nuts.traces import from_trace
from bam_pymc.uncertainty.priors.influence import beside_priors

_NOTABLE_SHIFT = 0.75
"""In prior SDs."""
COLUMNS = {
    "fit": "map",
    "posterior": "posterior",
    "cut": "cut",
    "mcb": "mcb",
    "calibrated": "calibrated",
}
"""The name that each kind of result has among the comparison's columns."""
_STEPS = ("mcb", "cut", "posterior")
_CHANCES = {
    "p_overfished": ("P(overfished)", "ssb_status"),
    "p_overfishing": ("P(overfishing)", "f_status"),
}


def compare(*given: Result | xr.DataTree, level: float = 0.9, model: Model | None = None) -> Study:
    """Benchmarks, status and time series from a fit, a posterior and an MCB ensemble.

    The table ``comparison`` has a row for each quantity, or for each year of a time series. For
    each of ``map``, ``posterior`` and ``mcb`` it gives the estimate (the median of draws), its SE,
    its interval at ``level`` and the Monte Carlo error of that median. ``width_ratio`` is the
    posterior's interval width over MCB's.

    With a cut posterior as well, ``comparison_gap`` splits the difference between the posterior
    and MCB into the part due to the method and the part due to the data's updating of the inputs.

    Parameters
    ----------
    *given
        Any of a fit, a posterior, a cut posterior and an MCB ensemble, all of one model. The
        posterior may be a trace from ``pm.sample`` on ``model.to_pymc()``. With an ensemble of
        each scheme, the calibrated one has the columns ``calibrated``.
    level
        The share of the draws that each interval holds.
    model
        The model of such a trace. It is needed if the trace is alone or the model is extended.
    """
    results = [r if _is_ours(r) else from_trace(r, model or _model_of(given)) for r in given]
    both = (
        len({result.attrs.get("scheme", "bam") for result in results if result.kind == "mcb"}) > 1
    )
    by_kind = {
        "calibrated" if both and r.attrs.get("scheme") == "calibrated" else r.kind: r
        for r in results
    }
    if not results or len(by_kind) < len(results) or by_kind.keys() - COLUMNS.keys():
        cause = "give at most one fit, one posterior and one MCB ensemble, and any cut posterior"
        raise InputError("compare", "", cause)
    if not all(same_model(result, results[0]) for result in results[1:]):
        cause = "these results are of different models or data. Use side_by_side for those"
        raise InputError("compare", "", cause)
    by_kind = {kind: by_kind[kind] for kind in COLUMNS if kind in by_kind}
    parts = [_columns(result, COLUMNS[kind], level) for kind, result in by_kind.items()]
    table = pd.concat([parts[0][_KEYS], *(part.drop(columns=_KEYS) for part in parts)], axis=1)
    table["year"] = table["year"].astype("Int64")
    shown = [
        "label",
        "units",
        *(COLUMNS[kind] + end for kind in by_kind for end in ("", "_lower", "_upper")),
    ]
    if {"posterior", "mcb"} <= by_kind.keys():
        widths = [table[f"{kind}_upper"] - table[f"{kind}_lower"] for kind in ("posterior", "mcb")]
        table["width_ratio"] = widths[0] / widths[1].where(widths[1] > 0)
        shown.append("width_ratio")
    table["level"] = level
    for kind, result in by_kind.items():
        table[f"{COLUMNS[kind]}_converged"] = result.converged
    headline = (
        table.set_index("quantity").loc[[*MANAGEMENT, *_CHANCES], shown].reset_index(drop=True)
    )
    cautions = _reasons(by_kind["posterior"], by_kind["mcb"]) if "width_ratio" in table else []
    draws = {kind: estimates.draw_count(r) for kind, r in by_kind.items() if kind != "fit"}
    tables, explained = {"comparison": table, "comparison_summary": headline}, list[str]()
    if "cut" in by_kind and (obstacle := _obstacle_to_gap(by_kind)):
        cautions.append(
            warning(
                "comparison.gap",
                f"The gap between the posterior and MCB is not explained: {obstacle}.",
            )
        )
    elif "cut" in by_kind:
        tables["comparison_gap"] = gap_table([by_kind[kind] for kind in _STEPS], level)
        explained = gap_lines(tables["comparison_gap"], level)
    return Study(
        "comparison",
        "MAP, posterior and MCB",
        tables,
        shown=["comparison_summary"],
        lines=[
            f"Medians with {level:.0%} intervals; the MAP's are by the delta method.",
            *explained,
        ],
        facts={"level": level, "draws": draws} | ({"gap": explained} if explained else {}),
        problems=[
            inherited(f"{KINDS[r.kind]}: {r.warnings[0]}")
            for r in by_kind.values()
            if not r.converged
        ],
        cautions=[*cautions, *dict.fromkeys(text for r in results for text in r.model.spec.doubts)],
        model_name=results[0].attrs["title"],
        caveat=joined(result.attrs["caveat"] for result in results),
        fingerprint=results[0].attrs["fingerprint"],
    )


def _obstacle_to_gap(by_kind: dict[str, Result]) -> str:
    if not by_kind.keys() >= set(_STEPS):
        return "that takes both of them, beside the cut posterior"
    mcb, cut, posterior = map(by_kind.__getitem__, _STEPS)
    joints = {repr(result.model.spec.joint) for result in (mcb, cut, posterior)}
    if held := mcb.model.spec.held_by_nuts:
        return f"MCB varies {', '.join(held)}, which the posterior holds fixed"
    if any(notice.kind == "nuts.other_minimum" for notice in posterior.warnings):
        return "the posterior lies about another minimum than MCB's trials start from"
    conditional = not posterior.attrs["uncertain"] and mcb.spec.references.uncertain
    return "the three differ in their uncertain inputs" if conditional or len(joints) > 1 else ""


def _is_ours(result: object) -> TypeGuard[Result]:
    return isinstance(result, Result)


def _model_of(given: tuple[object, ...]) -> Model:
    known = [r for r in given if _is_ours(r) and "additions" not in r.attrs]
    if not known:
        raise InputError("compare", "model", "give the model whose to_pymc() the trace is of")
    return known[0].model


def unlike_inputs(posterior: Result, mcb: Result) -> list[Notice]:
    """Cautions if a posterior and an ensemble do not start from the same uncertain inputs."""
    if not posterior.attrs["uncertain"]:
        varied = mcb.spec.references.uncertain
        return [
            warning(
                "comparison.inputs",
                "The posterior holds the uncertain inputs fixed and MCB varies them.",
            )
        ] * bool(varied)
    ours, theirs = (
        {
            n: (d.family, d.shape, d.support, spec.joint.ties(n))
            for n, d in spec.references.uncertain.items()
        }
        for spec in (posterior.spec, mcb.spec)
    )
    names = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    text = "The posterior and MCB are not like for like: they differ in the uncertain inputs"
    return [warning("comparison.inputs", f"{text} {', '.join(names)}.")] if names else []


def _reasons(posterior: Result, mcb: Result) -> list[Notice]:
    """Cautions that name the chief reasons, if there are any, for the posterior to leave MCB."""
    cautions = unlike_inputs(posterior, mcb)
    if mcb.attrs.get("filtered"):
        cautions.append(
            warning(
                "comparison.filters",
                "MCB leaves out the trials that fail [mcb.keep], and NUTS has no such filter.",
            )
        )
    table = beside_priors(posterior, 0.9)
    moves = [
        f"{row['parameter']} from {row['prior_median']:.3g} to {row['posterior_median']:.3g}"
        for _, row in table.iterrows()
        if row["parameter"] in posterior.spec.references.uncertain
        and abs(row["shift"]) > _NOTABLE_SHIFT
    ]
    if moves:
        priors = added_priors(posterior)
        cause = f"The added priors ({', '.join(priors)}) and the data" if priors else "The data"
        text = "move the medians of some uncertain inputs, which MCB does not allow"
        cautions.append(warning("comparison.moved", f"{cause} {text}: {', '.join(moves)}."))
    return cautions


_KEYS = ["quantity", "year", "label", "units"]


def _columns(result: Result, prefix: str, level: float) -> pd.DataFrame:
    rows = []
    for name in (*BENCHMARKS, *TIME_SERIES):
        found = estimates.interval(result, name, level)
        columns = {f"{prefix}_{key}": np.ravel(found[key]) for key in estimates.STATISTICS}
        if result.kind != "fit":
            columns[f"{prefix}_mcse"] = np.ravel(
                _error(result, estimates.samples(result, name), "median")
            )
        keys = [
            name,
            found["year"].values if found.dims else np.nan,
            found.attrs["long_name"],
            found.attrs["units"],
        ]
        rows.append(pd.DataFrame(dict(zip(_KEYS, keys, strict=True)) | columns))
    for key, chance in estimates.status_probabilities(result).items():
        label, name = _CHANCES[key]
        row = dict(zip(_KEYS, [key, np.nan, label, ""], strict=True)) | {
            f"{prefix}_estimate": [chance]
        }
        if result.kind != "fit":
            row[f"{prefix}_mcse"] = np.ravel(
                _error(result, 1.0 * (estimates.samples(result, name) > 1), "mean")
            )
        rows.append(pd.DataFrame(row))
    return pd.concat(rows, ignore_index=True).rename(columns={f"{prefix}_estimate": prefix})


def _error(result: Result, values: np.ndarray, statistic: str) -> np.ndarray:
    """The Monte Carlo standard error of a median or a mean, allowing for autocorrelation."""
    from arviz_stats.base import array_stats

    if values.ndim == 1 and np.isnan(values).any():
        values = values[~np.isnan(values)][None]
    else:
        values = (
            values.reshape(result.attrs.get("chains", 1), -1, *values.shape[1:])
            if len(values)
            else values[None]
        )
    if values.shape[1] < 8:
        return np.full(values.shape[2:], np.nan)
    with np.errstate(all="ignore"):
        return array_stats.mcse(values, chain_axis=0, draw_axis=1, method=statistic)
