"""How much the priors, and each data source, matter."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.equations.draws import quantile
from bam_pymc.errors import InputError
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec.parameters import Distribution
from bam_pymc.spec.variables import MANAGEMENT, variable_name

THRESHOLD = 0.05
"""ArviZ's level from which a power-scaling sensitivity deserves attention."""


def prior_sensitivity(posterior: Result, *, level: float = 0.9) -> Study:
    """Each scalar parameter's prior beside its posterior, and power-scaling, with no refit.

    ``prior_posterior`` gives both medians and intervals. Its ``contraction`` is one minus the
    ratio of posterior to prior variance: near 0 the data say nothing, and near 1 they decide.
    ``shift`` is the move of the median, in prior SDs.

    ``power_scaling`` gives ArviZ's sensitivity of each management quantity to raising one prior or
    one data source to a power near 1 (Kallioinen and others, 2024). From 0.05 it matters. A
    uniform prior is the same at every power, so it is left out: change its bounds to test it.
    """
    if posterior.kind != "posterior":
        raise InputError("prior_sensitivity", "", "it takes a posterior, from sample")
    scaling = _power_scaling(posterior)
    scores = scaling.drop(columns=["component", "group"])
    ranked = scaling[["component", "group"]].assign(
        sensitivity=scores.max(axis=1),
        most_for=scores.fillna(0).idxmax(axis=1) if scores.size else "",
    )
    ranked = ranked[ranked["sensitivity"] >= THRESHOLD].sort_values("sensitivity", ascending=False)
    priors = ", ".join(ranked.loc[ranked["group"] == "prior", "component"]) or "none"
    line = f"Priors to which a management quantity is sensitive ({THRESHOLD} or more): {priors}."
    tables = {
        "prior_posterior": beside_priors(posterior, level),
        "power_scaling": scaling,
        "power_scaling_summary": ranked.reset_index(drop=True),
    }
    return Study(
        "prior_sensitivity",
        "Prior and likelihood sensitivity",
        tables,
        shown=["power_scaling_summary"] if len(ranked) else [],
        lines=[line],
        facts={"level": level, "threshold": THRESHOLD},
        problems=[] if posterior.converged else posterior.warnings[:1],
        model_name=posterior.attrs["title"],
        caveat=posterior.attrs["caveat"],
        fingerprint=posterior.attrs["fingerprint"],
    )


def beside_priors(posterior: Result, level: float) -> pd.DataFrame:
    """Each scalar parameter's prior and posterior."""
    references, rows = posterior.model._references, []
    for name, parameter in references.parameters.items():
        if variable_name(name) not in posterior["posterior"]:
            continue
        given = references.uncertain.get(name)
        limits = given.support if given else parameter.limits
        prior = given or parameter.prior or Distribution(dist="uniform", bounds=limits)
        sd = quantile(prior, limits, (np.arange(4000) + 0.5) / 4000).std()
        median, lower, upper = quantile(
            prior, limits, np.array([0.5, (1 - level) / 2, (1 + level) / 2])
        )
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
            }
        )
    return pd.DataFrame(rows)


def _power_scaling(posterior: Result) -> pd.DataFrame:
    from arviz_stats import psense

    draws = posterior["posterior"].to_dataset()[list(MANAGEMENT)]
    usable = draws[[name for name in MANAGEMENT if np.isfinite(draws[name]).all()]]
    rows = []
    for group in ("prior", "likelihood"):
        for name, term in posterior[f"log_{group}"].data_vars.items():
            summed = term.sum([dim for dim in term.dims if dim not in ("chain", "draw")])
            if np.ptp(summed.values) < 1e-9:
                continue
            tree = xr.DataTree.from_dict({"posterior": usable, f"log_{group}": summed.to_dataset()})
            row = {"component": name, "group": group}
            with warnings.catch_warnings(action="ignore"):
                try:
                    row |= {str(k): float(v) for k, v in psense(tree, group=group).items()}
                except ValueError:  # too few draws to smooth the weights
                    row |= dict.fromkeys(MANAGEMENT, np.nan)
            rows.append(row)
    return pd.DataFrame(rows, columns=["component", "group", *MANAGEMENT])
