"""Catch curves of a model's age compositions, by year and by year class, beside BAM's Z."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bam_pymc.catch_curve_analysis.estimators import (
    MIN_AGES,
    Curve,
    Estimate,
    chapman_robson,
    regression,
    thorson_prager,
)
from bam_pymc.errors import InputError, suggest
from bam_pymc.estimation.base_run import base_problems, matching_fit, still_used
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.results.conversions import index_mean_weight, observed_removals
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.spec.sections.process import MORTALITY


def catch_curves(
    model: Model,
    *,
    first_age: int | Mapping[str, int] | None = None,
    min_fish: float = 30,
    base: Result | None = None,
) -> Study:
    """Estimate total mortality from each age composition, by three methods.

    Chapman-Robson, log-linear regression and Thorson-Prager are each applied to synthetic cohorts
    (the ages of one year) and to true cohorts (one year class through the years).

    Parameters
    ----------
    model
        The model, from :func:`load`.
    first_age
        The first fully selected age, for all compositions or by name. By default it is one year
        past each curve's peak.
    min_fish
        The fewest fish that an estimate may rest on.
    base
        The model's base fit, which is made if it is not given.

    Returns
    -------
    Study
        ``catch_curves`` has a row for each curve and method, with ``z``, ``se`` and ``bam_z``, or
        else a ``reason``. ``catch_curve_summary`` has their medians.
    """
    layout = model.spec.layout.compositions
    names = [n.removeprefix("compositions.") for n, rows in layout.items() if rows.kind == "ages"]
    if not names:
        raise model.spec.fault(
            "compositions", "catch curves need an age composition, and there is none"
        )
    first = first_age if isinstance(first_age, Mapping) else dict.fromkeys(names, first_age)
    youngest, oldest = model.settings.ages
    for name, age in first.items():
        if name not in names:
            raise InputError("first_age", name, f"no such age composition. {suggest(name, names)}")
        if age is not None and not youngest <= age < oldest:
            raise InputError("first_age", "", f"it must lie from {youngest} to {oldest - 1}")
    if not min_fish >= 1:
        raise InputError("min_fish", "", f"it must be at least 1, not {min_fish}")
    base = matching_fit(model, base)
    estimate = base["estimate"]
    ages, m = estimate["age"].values, estimate["m"].values
    numbers = estimate["numbers"].values.sum(axis=1)
    z_times_numbers = (estimate["numbers"].values * estimate["z"].values).sum(axis=1)

    def bam_z(found: Estimate, curve: Curve, years: np.ndarray) -> float:
        """BAM's Z over the same ages and years, weighted by abundance."""
        used = (curve.ages >= found.first_age) & (curve.ages <= found.last_age)
        cells = (years[used] - model.settings.years[0], curve.ages[used] - youngest)
        return z_times_numbers[cells].sum() / numbers[cells].sum() if used.any() else np.nan

    rows, lines = [], []
    if uncounted := [
        n for n in names if not (model.spec.inputs[f"compositions.{n}.n_fish"] > 0).all()
    ]:
        lines.append(f"Where n_fish is not given, n stands for the fish: {', '.join(uncounted)}.")
    for name in names:
        for cohort, year, curve, years in _curves(model, base, name, lines):
            given = first.get(name)
            if MORTALITY in model.spec.references.processes:
                m = estimate["yearly_m"].values[years - model.settings.years[0]].mean(axis=0)
            start = curve.peak_age + 1 if given is None else given
            methods = {
                "chapman_robson": chapman_robson(curve, start, min_fish),
                "regression": regression(curve, start, min_fish),
                "thorson_prager": thorson_prager(curve, start, min_fish, ages, m),
            }
            rows += [
                [name, cohort, year, method, bam_z(found, curve, years), *found]
                for method, found in methods.items()
            ]
    keys = ["composition", "cohort", "year", "method"]
    table = pd.DataFrame(rows, columns=[*keys, "bam_z", *Estimate._fields])
    table = table[[*keys, "z", "se", "bam_z", *Estimate._fields[2:]]]
    summary = table.groupby(["composition", "cohort", "method"], sort=False).agg(
        curves=("year", "size"),
        estimates=("z", "count"),
        median_z=("z", "median"),
        median_bam_z=("bam_z", "median"),
    )
    lines.insert(
        0,
        f"Z, per year, was estimated in {table['z'].count()} of {len(table)} cases; the table "
        "catch_curves gives the reason for each of the rest.",
    )
    return Study.of(
        model,
        "catch_curves",
        "Catch curves",
        {"catch_curves": table, "catch_curve_summary": summary.reset_index()},
        shown=["catch_curve_summary"],
        lines=lines,
        facts={"min_fish": min_fish, "first_age": dict(first)},
        problems=base_problems(base),
        cautions=[
            warning(
                "catch_curves.assumptions",
                "Catch curves assume steady mortality and, for synthetic cohorts, steady "
                "recruitment. Dome-shaped selectivity makes their Z too high. They are a check, "
                "not an estimate.",
            ),
            *still_used(model, (f"compositions.{name}" for name in names)),
        ],
    )


def _curves(
    model: Model, base: Result, short: str, lines: list[str]
) -> Iterator[tuple[str, int, Curve, np.ndarray]]:
    """Each curve's kind, its year or year class, the curve, and the year of each of its ages."""
    name, composition = f"compositions.{short}", model.settings.compositions[short]
    layout, inputs = model.spec.layout.compositions[name], model.spec.inputs
    ages, years = np.array(layout.bins, int), np.array(layout.years)
    if len(ages) < MIN_AGES:
        lines.append(f"{short} has under {MIN_AGES} ages, and is left out.")
        return
    if composition.proportions_of == "weight":
        lines.append(f"{short} holds proportions of weight, not of fish, and is left out.")
        return
    fish = np.where(inputs[f"{name}.n_fish"] > 0, inputs[f"{name}.n_fish"], inputs[f"{name}.n"])
    counts = inputs[f"{name}.observed"] * fish[:, None]
    plus = composition.old_ages == "fold" or ages[-1] == model.settings.ages[1]
    for year, row in zip(layout.years, counts, strict=True):
        if not row.any():
            continue
        yield (
            "synthetic",
            year,
            Curve(ages, row, np.ones(len(ages)), plus),
            np.full(len(ages), year),
        )

    totals = _yearly_totals(model, base, composition.of)
    if totals is None:
        lines.append(f"{short} has no catch or index, so its true cohorts follow proportions.")
    total = np.ones(len(years)) if totals is None else totals.reindex(years).to_numpy()
    usable = (total > 0) & counts.any(axis=1)
    if layout.pooled:  # a row that covers several years mixes year classes
        usable &= np.count_nonzero(inputs[f"{name}.pooling"], axis=1) == 1
    born = years[:, None] - ages
    cells = usable[:, None] & (ages < ages[-1] + (not plus))
    for year_class in np.unique(born[cells]):
        row, column = np.nonzero(cells & (born == year_class))
        if len(row) >= MIN_AGES:
            effort = fish[row] / total[row]
            curve = Curve(ages[column], counts[row, column], effort / effort.mean())
            yield "true", int(year_class), curve, years[row]


def _yearly_totals(model: Model, base: Result, source: str) -> pd.Series | None:
    """What turns a year's proportions into numbers at age: the catch or the index, in fish."""
    if source in model.spec.layout.streams:
        return observed_removals(model, base, source, "removals_fish")
    if source not in model.spec.layout.indices:
        return None
    values = pd.Series(
        model.spec.inputs[f"{source}.observed"], model.spec.layout.indices[source].years
    )
    in_fish = model.settings.indices[source.removeprefix("indices.")].units == "fish"
    return values if in_fish else values / index_mean_weight(model, base, source)
