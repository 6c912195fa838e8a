"""The status under each of a fit's rival minima, and the warnings that they call for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bam_pymc.code_identity import results_hash
from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.refits import Refit
from bam_pymc.estimation.base_run import base_problems
from bam_pymc.estimation.fitting import warm_start
from bam_pymc.estimation.minima import RIVAL, other_minima
from bam_pymc.estimation.objective import Objective
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study

MATERIAL = 0.05
"""A minimum differs materially if it moves status, or some year's SSB, by more than this share."""
_STATUS = ["f_status", "ssb_status"]
_MOST_LISTED = 3


@dataclass
class Rivals:
    """A row for the fit and for each other minimum. A materially lower one is a problem."""

    table: pd.DataFrame
    starts: int
    converged: int
    problems: list[Notice]
    cautions: list[Notice]


def rivals_of(model: Model, fit: Result, seed: int = 1) -> Rivals:
    """Search for other minima. The fit is left as it is, even if one of them is lower."""
    objective, estimate = Objective(model), fit["estimate"]
    with threadpool_limits(1):
        found, starts, converged = other_minima(objective, warm_start(model, fit), seed)
    ssb, others = estimate["ssb"].values, [Refit.of(objective, solution) for solution in found]
    columns = ["objective", "converged", *_STATUS, "ssb_current"]
    own = refits.fit_row(fit) | {"ssb_current": ssb[-1]}
    rows = refits.refit_table(model, others).to_dict("records") if others else []
    table = pd.DataFrame([own, *rows])[columns]
    table.insert(0, "minimum", ["the fit", *(f"other {i + 1}" for i in range(len(others)))])
    table.insert(2, "change", table["objective"] - own["objective"])
    table["ssb_shift"] = [0.0, *(np.abs(r.values["ssb"] / ssb - 1).max() for r in others)]

    status = table[_STATUS]
    moved = (status / status.iloc[0] - 1).abs() > MATERIAL
    crossed = (status - 1) * (status.iloc[0] - 1) < 0
    material = (moved | crossed).any(axis=1) | (table["ssb_shift"] > MATERIAL)
    lower = table["change"] < 0
    rivals = Rivals(table, starts, converged, [], [])
    if lower.any() and not material.any():
        text = (
            f"The objective has a minimum that is lower by {-table['change'].min():.2g}, but "
            f"status and every year's SSB there are within {MATERIAL:.0%} of the fit's."
        )
        rivals.cautions.append(warning("minima.slight", text))
    elif (listed := table[material | lower]).size:
        beaten = (material & lower).any()
        (rivals.problems if beaten else rivals.cautions).append(_warning(table.iloc[0], listed))
    if not converged:
        rivals.cautions.append(
            warning(
                "minima.no_search", "No search for other minima converged, so none is ruled out."
            )
        )
    return rivals


def _warning(own: pd.Series, others: pd.DataFrame) -> Notice:
    def status(row: pd.Series) -> str:
        if row[_STATUS].isna().all():
            return f"the last SSB is {row['ssb_current']:.4g}"
        return f"F status is {row['f_status']:.3g} and SSB status {row['ssb_status']:.3g}"

    beaten = (others["change"] < 0).any()
    parts = [
        "The fit is NOT at the lowest minimum." if beaten else "The fit is not the only minimum.",
        f"At its objective of {own['objective']:.2f}, {status(own)}.",
    ]
    for _, row in others.head(_MOST_LISTED).iterrows():
        parts.append(
            f"At {row['objective']:.2f}{'' if row['converged'] else ' (not converged)'}, "
            f"{status(row)}, and a year's SSB differs by up to {row['ssb_shift']:.1%}."
        )
    if len(others) > _MOST_LISTED:
        parts.append(f"The table of minima has {len(others) - _MOST_LISTED} more.")
    return warning("minima.rival", " ".join(parts))


def minima_study(model: Model, base: Result, seed: int) -> Study:
    """The search about a base fit. Its own warnings pass to whatever rests on that fit."""
    rivals = rivals_of(model, base, seed)
    advice = " Standard errors and MCB may cover only the fit's minimum. Run jitter."
    others = len(rivals.table) - 1
    problems, cautions = (
        [n.reworded(n + advice * (n.kind != "minima.slight")) for n in t]
        for t in (rivals.problems, rivals.cautions)
    )
    return Study.of(
        model,
        "minima",
        "Search for other minima",
        {"minima": rivals.table},
        shown=["minima"] if others else [],
        lines=[
            f"Of {rivals.starts} scattered starts, {rivals.converged} converged. They found "
            f"{others or 'no'} other {'minima' if others > 1 else 'minimum'} below the fit's "
            f"objective plus {RIVAL:g}. A short search can miss one."
        ],
        facts={"seed": seed, "code": results_hash()},
        problems=[*base_problems(base), *problems],
        cautions=cautions,
    )
