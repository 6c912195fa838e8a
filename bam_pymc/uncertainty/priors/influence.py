"""How much the priors, and each data source, matter."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.errors import InputError
from bam_pymc.notices import Notice, inherited, warning
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec.checks import ranges
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.sections.joint import Draws
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import MANAGEMENT, unknowns, variable_name
from bam_pymc.uncertainty.extension_terms import added_priors

THRESHOLD = 0.05
"""ArviZ's level from which a power-scaling sensitivity deserves attention."""
SHIFTS = 8
_EDGE = 0.05
"""The share of a range that counts as beside its bound."""
_NO_ROOM = 0.002
"""A bound within this share of its range from what the model allows cannot usefully be widened."""


def prior_sensitivity(posterior: Result, *, level: float = 0.9) -> Study:
    """Each scalar parameter's prior beside its posterior, and power-scaling, with no refit.

    ``prior_posterior`` gives both medians and intervals. Its ``contraction`` is one minus the
    ratio of posterior to prior variance: near 0 the data say nothing, and near 1 they decide.
    ``shift`` is the move of the median, in prior SDs. ``status_correlation`` is the stronger of
    its rank correlations with F and SSB status, and ``piled_at`` names a bound that it crowds.

    ``power_scaling`` gives ArviZ's sensitivity of each management quantity to raising one prior or
    one data source to a power near 1 (Kallioinen and others, 2024). From 0.05 it matters, if it is
    also above ``noise``, the most that unrelated draws would score by Monte Carlo error alone. A
    uniform prior is the same at every power, so it is left out: change its bounds to test it.

    Parameters
    ----------
    posterior
        From :func:`sample`.
    level
        The share of the probability that an interval holds.
    """
    if posterior.kind != "posterior":
        raise InputError("prior_sensitivity", "", "it takes a posterior, from sample")
    scaling = _power_scaling(posterior)
    scores = scaling.drop(columns=["component", "group", "noise"])
    ranked = scaling[["component", "group", "noise"]].assign(
        sensitivity=scores.max(axis=1),
        most_for=scores.fillna(0).idxmax(axis=1) if scores.size else "",
    )
    clear = (ranked["sensitivity"] >= THRESHOLD) & ~(ranked["sensitivity"] <= ranked["noise"])
    ranked = ranked[clear].sort_values("sensitivity", ascending=False)
    beside = beside_priors(posterior, level)
    tables = {
        "prior_posterior": beside,
        "power_scaling": scaling,
        "power_scaling_summary": ranked.reset_index(drop=True),
    }
    return Study(
        "prior_sensitivity",
        "Prior and likelihood sensitivity",
        tables,
        shown=["power_scaling_summary"] if len(ranked) else [],
        lines=_headline(posterior, scaling, ranked, beside),
        cautions=[*_cautions(posterior, beside), *posterior.model.spec.doubts],
        facts={"level": level, "threshold": THRESHOLD},
        problems=[] if posterior.converged else [inherited(posterior.warnings[0])],
        model_name=posterior.attrs["title"],
        caveat=posterior.attrs["caveat"],
        fingerprint=posterior.attrs["fingerprint"],
    )


def _headline(
    posterior: Result, scaling: pd.DataFrame, ranked: pd.DataFrame, beside: pd.DataFrame
) -> list[str]:
    """What power-scaling found, and what it could not test."""
    deviations = {unknown.name for unknown in unknowns(posterior.model.spec) if unknown.dim}
    sensitive = list(ranked.loc[ranked["group"] == "prior", "component"])
    tested = [
        n for n in scaling.loc[scaling["group"] == "prior", "component"] if n not in deviations
    ]
    named = ", ".join(name for name in sensitive if name not in deviations) or "none"
    lines = [
        f"Of the {len(tested)} priors that power-scaling can test, a management quantity is "
        f"sensitive ({THRESHOLD} or more, and above its noise) to: {named}."
    ]
    if spreads := [name for name in sensitive if name in deviations]:
        lines.append(f"It is sensitive to the assumed spread of: {', '.join(spreads)}.")
    uniform = [r for _, r in beside.iterrows() if r["prior"].startswith("uniform")]
    uniform.sort(key=lambda row: -abs(np.nan_to_num(row["status_correlation"])))
    if uniform:
        lines.insert(
            0,
            "Uniform priors are NOT TESTED, as they are the same at every power. Change their "
            "bounds and sample again. In order of their correlation with status, they are: "
            f"{', '.join(row['parameter'] for row in uniform)}.",
        )
    return lines


def _cautions(posterior: Result, beside: pd.DataFrame) -> list[Notice]:
    cautions = [
        _piled(posterior.spec, row["parameter"], row["piled_at"])
        for _, row in beside.iterrows()
        if row["piled_at"]
    ]
    if priors := added_priors(posterior):
        text = (
            f"prior_posterior shows the declared priors without the added ones ({', '.join(priors)}"
            "), so its shift and contraction are the work of those priors as well as the data."
        )
        cautions.append(warning("prior_sensitivity.added", text))
    return cautions


def _piled(spec: Specification, name: str, side: str) -> Notice:
    """What can be done about a posterior that piles against a bound, by what sets that bound."""
    at, given = int(side == "upper"), spec.references.uncertain.get(name)
    limits = given.support if given else spec.references.parameters[name].limits
    end, furthest = limits[at], ranges.possible(spec.settings, name)[at]
    said = f"The posterior of {name} piles against its {side} bound"
    width = limits[1] - limits[0]
    if abs(end - furthest) <= _NO_ROOM * (width if np.isfinite(width) else 1.0):
        text = (
            f"{said}, and the model allows nothing beyond {furthest:g}. The data favour a value at "
            "that limit, or else the model does not suit them. No wider bounds can test that."
        )
        return warning("PARAMETER.at_limit", text, name)
    own, cures = spec.settings.parameters[name], []
    if own.bounds and own.bounds[at] == end:
        cures.append("widen its bounds")
    entry = spec.settings.uncertain[name] if given else None
    for place, law in (("prior", own.prior), ("[uncertain] entry", entry)):
        if isinstance(law, Draws):
            cures.append(f"add draws beyond that bound to the table {law.table}")
        elif isinstance(law, Distribution) and law.law.support[at] == end:
            cures.append(f"give its {place} a family that reaches further than the {law.family}")
        elif isinstance(law, Distribution) and law.support[at] == end:
            cures.append(f"widen the bounds of its {place}")
    room = f" It may go as far as {furthest:g}." if np.isfinite(furthest) else ""
    text = (
        f"{said}, so that bound shapes the results, which power-scaling cannot show. "
        f"To test it, {' and '.join(cures)}, and sample again.{room}"
    )
    return warning("PARAMETER.piled", text, name)


def _piled_at(values: np.ndarray, prior: np.ndarray, limits: tuple[float, float]) -> str:
    """The bound, if any, beside which the posterior has much more of its mass than the prior."""
    finite = np.isfinite(limits)
    low, high = np.where(finite, limits, [prior.min(), prior.max()])
    for name, end, is_bound in zip(("lower", "upper"), (low, high), finite, strict=True):
        reach = min(_EDGE * (high - low), values.std() / 2)
        after, before = (np.mean(np.abs(x - end) < reach) for x in (values, prior))
        if is_bound and after > max(2 * _EDGE, 2 * before):
            return name
    return ""


def _status_correlation(posterior: Result, values: np.ndarray) -> float:
    """The stronger of a parameter's rank correlations with the two measures of status."""
    status = pd.DataFrame({n: estimates.samples(posterior, n) for n in ("f_status", "ssb_status")})
    with np.errstate(all="ignore"):
        found = status.rank().corrwith(pd.Series(values).rank())
    return max(found.dropna(), key=abs, default=np.nan)


def beside_priors(posterior: Result, level: float) -> pd.DataFrame:
    """Each scalar parameter's prior and posterior."""
    references, joint, rows = posterior.spec.references, posterior.spec.joint, []
    for name, parameter in references.parameters.items():
        if variable_name(name) not in posterior["posterior"]:
            continue
        given = references.uncertain.get(name)
        limits = given.support if given else parameter.limits
        prior = given or parameter.prior or Distribution(dist="uniform", bounds=limits)
        spread = prior.quantile((np.arange(4000) + 0.5) / 4000, limits)
        ends = [0.5, (1 - level) / 2, (1 + level) / 2]
        median, lower, upper = prior.quantile(ends, limits)
        if name in joint.caps:  # its cap moves it, so the declared distribution is not its prior
            spread = joint.at(np.random.default_rng(0).random((40000, len(joint.marginals))))[name]
            median, lower, upper = np.quantile(spread, ends)
        sd, values = spread.std(), estimates.samples(posterior, variable_name(name))
        found = estimates.interval(posterior, variable_name(name), level)
        after = {key: float(found[key]) for key in estimates.STATISTICS}
        rows.append(
            {
                "parameter": name,
                "prior": str(prior),
                "prior_median": median,
                "prior_lower": lower,
                "prior_upper": upper,
                "posterior_median": after["estimate"],
                "posterior_lower": after["lower"],
                "posterior_upper": after["upper"],
                "contraction": 1 - (after["se"] / sd) ** 2,
                "shift": (after["estimate"] - median) / sd,
                "status_correlation": _status_correlation(posterior, values),
                "piled_at": _piled_at(values, spread, limits),
            }
        )
    return pd.DataFrame(rows)


def _power_scaling(posterior: Result) -> pd.DataFrame:
    from arviz_stats import psense

    draws = posterior["posterior"].to_dataset()[list(MANAGEMENT)]
    usable = draws[[name for name in MANAGEMENT if np.isfinite(draws[name]).all()]]

    def scores(term: xr.DataArray) -> dict[str, float]:
        tree = xr.DataTree.from_dict({"posterior": usable, "log_prior": term.to_dataset()})
        with warnings.catch_warnings(action="ignore"):
            try:
                return {str(k): float(v) for k, v in psense(tree, group="prior").items()}
            except ValueError:  # too few draws to smooth the weights
                return dict.fromkeys(MANAGEMENT, np.nan)

    rows, terms = [], []
    for group in ("prior", "likelihood"):
        for name, term in posterior[f"log_{group}"].data_vars.items():
            summed = term.sum([dim for dim in term.dims if dim not in ("chain", "draw")])
            if np.ptp(summed.values) >= 1e-9:
                rows.append({"component": name, "group": group} | scores(summed))
                terms.append(summed)
    table = pd.DataFrame(rows, columns=["component", "group", *MANAGEMENT])
    # A term that is moved along its chain keeps its autocorrelation, and loses any link to the
    # quantities. What it then scores is in proportion to its SD.
    spreads, unit = np.array([float(term.std()) for term in terms]), []
    for k in range(SHIFTS if terms else 0):
        term = terms[k * len(terms) // SHIFTS]
        moved = term.roll(draw=term.sizes["draw"] * (k + 1) // (SHIFTS + 1)) / term.std()
        unit.append(max(scores(moved).values(), default=np.nan))
    return table.assign(
        noise=(np.mean(unit) + 2.5 * np.std(unit, ddof=1)) * spreads if unit else []
    )
