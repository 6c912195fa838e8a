"""Stock status and estimates, with the fit, the posterior and MCB side by side."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bam_pymc.figures.parts import LEVEL, methods, spelled
from bam_pymc.figures.style import LABELS
from bam_pymc.reporting.blocks import Table, cell, rounded
from bam_pymc.results import estimates
from bam_pymc.results.result import Result
from bam_pymc.results.shares import beyond_draws
from bam_pymc.spec.variables import reference_name

_QUESTIONS = {
    "ssb_status": ("Spawning stock", "p_overfished", "overfished", "Not overfished", -1),
    "f_status": ("Fishing mortality", "p_overfishing", "overfishing", "No overfishing", 1),
}


@dataclass
class Row:
    kind: str
    label: str
    converged: bool
    estimate: str
    interval: str
    chance: str


@dataclass
class Card:
    """One of the two status questions. ``tone`` is "bad", "good" or "unsure"."""

    topic: str
    verdict: str
    tone: str
    basis: str
    event: str
    rows: list[Row]


def percent(chance: float, draws: int = 0) -> str:
    """A probability that never rounds to certainty. ``draws`` is its count, if it is a share."""
    if np.isnan(chance):
        return cell(chance)
    text = "<0.1%" if chance < 0.001 else ">99.9%" if chance > 0.999 else f"{chance:.1%}"
    return beyond_draws(chance, draws) or text


def _ratio(value: float) -> str:
    """Three digits, or as many as it takes to show on which side of 1 a ratio lies."""
    texts = (rounded(value, digits) for digits in range(3, 17))
    return next((t for t in texts if t.rstrip("0") != "1."), "1") if value >= 0 else cell(value)


def _thousands(value: float) -> str:
    return cell(value / 1000)


def _estimate(result: Result, name: str, show: Callable[[float], str] = cell) -> tuple[float, str]:
    found = estimates.interval(result, name, LEVEL)
    value, lower, upper = (float(found[key]) for key in ("estimate", "lower", "upper"))
    return value, cell(lower) if np.isnan(lower) else f"{show(lower)} to {show(upper)}"


def cards(results: list[Result]) -> list[Card]:
    """Whether the stock is overfished and whether overfishing occurs, by the first result."""
    found = []
    settings = results[0].model.settings
    last, count = settings.years[1], settings.benchmarks.current_years
    periods = {
        "ssb_status": f"SSB in {last} / MSST",
        "f_status": f"F in {f'{last - count + 1}\N{EN DASH}' if count > 1 else ''}{last} / "
        + reference_name(settings),
    }
    for name, (topic, key, event, otherwise, side) in _QUESTIONS.items():
        rows, values = [], []
        for result in results:
            value, interval = _estimate(result, name, _ratio)
            chance = estimates.status_probabilities(result)[key] if np.isfinite(value) else np.nan
            text = percent(chance, 0 if result.kind == "fit" else estimates.draw_count(result))
            if np.isfinite(chance) and (
                ends := estimates.probability_bounds(result).get(f"{key}_bounds")
            ):
                text += f" where it exists; {percent(ends[0])} to {percent(ends[1])} of all draws"
            rows.append(
                Row(
                    result.kind,
                    LABELS[result.kind],
                    result.converged,
                    _ratio(value),
                    interval,
                    text,
                )
            )
            values.append(value)
        bad = [side * (value - 1) > 0 for value in values if np.isfinite(value)]
        if np.isnan(values[0]):
            verdict, tone = "No status: the benchmark does not exist", "unsure"
        elif not results[0].converged:
            verdict, tone = "No status: not converged", "unsure"
        else:
            verdict, tone = (event.capitalize(), "bad") if bad[0] else (otherwise, "good")
            if len(set(bad)) > 1:
                verdict, tone = f"{verdict} by {rows[0].label}; methods disagree", "unsure"
        found.append(Card(topic, verdict, tone, periods[name], event, rows))
    return found


def side_by_side(title: str, caption: str, results: list[Result], names: Iterable[str]) -> Table:
    """Single quantities, with an estimate and an interval from each result."""
    drawn, rows = methods(results), []
    for name in names:
        attrs = results[0][estimates.GROUPS[results[0].kind]][name].attrs
        # Millions of recruits, written out three times, would squeeze the other columns in print.
        units, show = ("kfish", _thousands) if attrs["units"] == "fish" else (attrs["units"], cell)
        rows.append([attrs["long_name"], spelled(units).replace(" ", "\N{NO-BREAK SPACE}")])
        for method in drawn:
            value, interval = _estimate(method.result, name, show)
            rows[-1] += [show(value), interval]
    columns = ["Quantity", "Units"]
    for result in results:
        columns += ["Estimate" if result.kind == "fit" else "Median", f"{LEVEL:.0%} interval"]
    groups = [("", 2, ""), *((method.label, 2, method.result.kind) for method in drawn)]
    return Table(title, caption, columns, rows, [False, False] + [True] * 2 * len(drawn), groups)
