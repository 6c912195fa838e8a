"""Advice between assessments, from new values of an index and with no refit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.counts import require_count
from bam_pymc.errors import InputError
from bam_pymc.management.catch_advice import (
    Like,
    advice_plan,
    cautions_of,
    require_draws,
    rule_lines,
)
from bam_pymc.management.limits import NAME, Advisor
from bam_pymc.management.new_indices import Predictor, Update, not_forecast, updates
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.projections.study import Run, base_for, unconverged
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec import document, weights
from bam_pymc.spec.sections.projections import Interim
from bam_pymc.uncertainty.priors.reweighting import LEAST_ESS, MAX_K, smoothed, systematic

WINDOW = 3
"""The years over which an index is averaged."""


def index_ratio(values: np.ndarray, years: np.ndarray, last: int, window: int = WINDOW) -> Any:
    """The mean of an index's latest values over that of its values at an assessment to ``last``."""
    then = values[..., years <= last][..., -window:]
    return values[..., -window:].mean(axis=-1) / then.mean(axis=-1)


def interim_advice(
    result: Result,
    indices: pd.DataFrame | str | Path,
    *,
    landings: Sequence[float] | None = None,
    window: int = WINDOW,
    p_star: float | None = None,
    probability: float | None = None,
    year: int | None = None,
    years: int = 3,
    like: Like = None,
    model: Model | None = None,
    base: Result | None = None,
    seed: int = 1,
    settings: Mapping[str, Any] | None = None,
) -> Study:
    """Update the ABC from new values of indices, by scaling it and by reweighting a posterior.

    Parameters
    ----------
    result
        The assessment's posterior or MCB ensemble. Only a posterior is reweighted.
    indices
        A DataFrame or a CSV file, laid out as the model's table of indices, with later years.
    landings
        What was landed in each year since the assessment, in thousands of pounds. By default the
        interim years' rules, and then the ABC, are taken to have been followed.
    window
        The number of years over which an index is averaged for scaling.
    p_star, probability, year, like, model, base, seed, settings
        As for :func:`advice`.
    years
        The number of years of advice after the last new value.

    Returns
    -------
    Study
        ``interim`` has the assessment's ABC, the scaled one and the reweighted one by year, and
        ``interim_indices`` each index's ratio. ``facts`` has Pareto k and the ESS.
    """
    require_draws((result,), model, seed, "interim_advice")
    require_count("window", window, 1)
    model = model or result.model
    new, last = updates(model, indices), model.settings.years[1]
    end = max(update.values.index[-1] for update in new.values())
    plan = advice_plan(model, p_star, probability, year, years, like, settings)
    asked, base = plan.options.scenarios[NAME], base_for(plan, result, base)
    start = plan.management_year(asked)
    if landings is not None and len(landings) != max(end + 1, start) - last - 1:
        cause = f"give one amount for each year from {last + 1} to {max(end, start - 1)}"
        raise InputError("interim_advice", "landings", cause)
    assessed = Advisor(Run(plan, result, base, seed), years + max(end + 1 - start, 0))
    before = assessed.table(assessed.scenario(False, 1, None))
    ratios = _ratios(new, last, window)
    ratio = float(np.exp(np.log(ratios["ratio"]).mean()))
    table = before[["year", "abc_klb"]].tail(years).reset_index(drop=True)
    table = table.rename(columns={"abc_klb": "assessed_abc_klb"})
    table["scaled_abc_klb"] = reference = ratio * before["abc_klb"].iloc[0]
    lines = [
        f"The scaled ABC, {reference:,.4g}, is {ratio:.3g} times the assessment's ABC for {start}: "
        f"the mean of an index's last {window} value(s) over that of its last {window} to {last}."
        + " It takes the geometric mean of the indices' ratios."
        * (len(new) > 1)
    ]
    facts: dict[str, Any] = {"source": result.kind, "seed": seed, "ratio": ratio}
    problems, cautions, advisor = unconverged(result, base), cautions_of(assessed, before), assessed
    why = [*filter(None, (not_forecast(model, short) for short in new))]
    why += ["only a posterior can be updated by a likelihood"] * (result.kind == "mcb")
    why += ["the model has terms added in Python"] * ("additions" in result.attrs)
    if why:
        unused = " The landings that were given have no effect." * (landings is not None)
        text = f"There is no reweighted ABC, as {why[0]}.{unused}"
        cautions.append(warning("interim.not_reweighted", text))
    else:
        taken = before["abc_klb"].iloc[:-years].tolist() if landings is None else list(landings)
        advisor = _after(assessed, taken, landings is None, years)
        if _reweight(advisor, new, end, facts):
            updated = advisor.table(advisor.scenario(False, 1, None))
            cautions += cautions_of(advisor, updated)
            kept = updated.filter(regex=r"^(ofl|abc)_(?!discards|f$)|^p_overfish")
            table = table.join(kept.add_prefix("reweighted_"))
            lines.append(
                "The reweighted advice weights each projected replicate by the new values' "
                f"likelihood. Pareto k is {facts['pareto_k']:.2f}, and the weights are worth "
                f"{facts['ess']:,.0f} of the posterior's draws."
            )
        else:
            text = (
                f"The reweighted ABC is refused: Pareto k is {facts['pareto_k']:.2f} and the ESS "
                f"{facts['ess']:.0f}, where at most {MAX_K} and at least {LEAST_ESS} are needed. "
                "The assessment hardly foresaw the new values. Assess the stock again."
            )
            problems.append(warning("interim.refused", text))
    return Study.of(
        model,
        "interim",
        "Interim advice",
        {"interim": table.assign(weight=weights.basis(model.spec)), "interim_indices": ratios},
        shown=["interim", "interim_indices"],
        lines=[*lines, *rule_lines(advisor)],
        facts=facts,
        problems=problems,
        cautions=list(dict.fromkeys(cautions)),
        caveat=result.attrs["caveat"],
        fingerprint=result.attrs["fingerprint"],
    )


def _ratios(new: dict[str, Update], last: int, window: int) -> pd.DataFrame:
    rows = [
        (
            short,
            years[-1],
            index_ratio(update.values.to_numpy(), years, last, window),
            update.rescaled,
        )
        for short, update in new.items()
        if len(years := update.values.index.to_numpy())
    ]
    return pd.DataFrame(rows, columns=["index", "last_year", "ratio", "rescaled_by"])


def _after(assessed: Advisor, taken: list[float], follows: bool, years: int) -> Advisor:
    """The advisor for the years after some landings, which follow or replace the interim years."""
    run, asked = assessed.run, assessed.asked
    periods = list(run.plan.interim(asked)) if follows else []
    if taken:
        period = {**asked.fleets, "landings": taken, "units": "klb"}
        periods.append(document.validate(Interim, period, "interim_advice", ""))
    scenario = asked.model_copy(update={"interim": periods, "year": assessed.findings.get("year")})
    options = run.plan.options.model_copy(update={"scenarios": {NAME: scenario}})
    return Advisor(Run(replace(run.plan, options=options), run.result, run.base, run.seed), years)


def _reweight(advisor: Advisor, new: dict[str, Update], end: int, facts: dict[str, Any]) -> bool:
    """Resample an advisor's replicates by the new values' likelihood, if the weights allow it."""
    predictor, rows = Predictor(advisor.run.result, [*new]), advisor.projector.replicates.rows
    logs = np.zeros(rows.size)
    for year in advisor.projector.opening(advisor.asked)[1:]:
        for short, update in new.items():
            if year.year in update.cv.index:
                logs += predictor.log_likelihood(short, update, year, rows)
    shares, k = smoothed(logs)
    facts |= {"pareto_k": k, "ess": float(1 / (np.bincount(rows, shares) ** 2).sum())}
    if k > MAX_K or facts["ess"] < LEAST_ESS:
        return False
    advisor.projector.keep(systematic(shares, advisor.run.seed), end)
    return True
