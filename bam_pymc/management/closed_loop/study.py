"""Runs a closed loop, and says what it shows."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bam_pymc.counts import require_count
from bam_pymc.diagnostics.coverage_study.truths import true_model
from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import checked_base, fit
from bam_pymc.estimation.objective import require_model
from bam_pymc.management.closed_loop import scores
from bam_pymc.management.closed_loop.futures import as_truth, continuing, require_future
from bam_pymc.management.closed_loop.options import checked
from bam_pymc.management.closed_loop.procedures import Horizon
from bam_pymc.management.closed_loop.replicates import COLUMNS, Design, run_replicate
from bam_pymc.management.closed_loop.truth import World
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.projections import wording
from bam_pymc.projections.study import require_projectable, unconverged
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, progress_bar, run_tasks
from bam_pymc.spec import weights
from bam_pymc.spec.caveats import joined
from bam_pymc.spec.sections.closed_loop import Procedure
from bam_pymc.spec.sections.settings import MAX_YEARS
from bam_pymc.spec.variables import BENCHMARKS, each_draw, unknowns
from bam_pymc.uncertainty.mcb.ensemble import journal_for

MAX_FAILED = 0.1
_SHOWN = {
    "closed_loop_risks": [
        "p_star",
        "p_overfishing",
        "p_overfished",
        "p_collapsed",
        "years_to_rebuild",
    ],
    "closed_loop_catches": [
        "landings_klb",
        "variability",
        "discards_klb",
        "ssb_error",
        "failed_refits",
    ],
}


def closed_loop(
    model: Model,
    replicates: int = 200,
    years: int = 30,
    *,
    procedures: Mapping[str, Any] | Sequence[str] | None = None,
    source: Result | None = None,
    truth: Mapping[str, Any] | Model | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 1,
    base: Result | None = None,
    workers: Workers = Workers(),
    checkpoint: str | Path | None = None,
) -> Study:
    """Test ways of setting catch limits on simulated stocks, with the real assessment in the loop.

    Parameters
    ----------
    model
        The model that is refitted to the simulated data.
    replicates, years
        The number of true stocks, and of years for which each is managed.
    procedures
        By default, the model file's, or four usual ones if it has none. Otherwise some of their
        names, or a dictionary with the file's keys. A procedure, or its ``rule``, may be a function
        that takes the data and gives the year's limit in thousands of pounds.
    source
        The posterior, MCB ensemble or fit from which the true stocks come. By default, the fit.
    truth
        Another model for the true stocks, or changes to this one. ``source`` must then be of that.
    settings
        Other keys of [closed_loop] to change, such as ``{"implementation_cv": 0.2}``.
    seed
        The same seed gives the same tables, on any number of workers.
    base
        The model's fit. It is made if it is not given.
    workers
        Where the replicates run.
    checkpoint
        A file that records each replicate as it ends, so that the same call resumes the run.

    Returns
    -------
    Study
        ``closed_loop`` has the scores by procedure, ``closed_loop_differences`` those of each pair,
        and ``closed_loop_years`` the trajectories.
    """
    require_model(model)
    require_count("replicates", replicates, 1)
    require_count("years", years, 2)
    require_count("seed", seed, 0)
    first, last = model.settings.years
    if last + years - first >= MAX_YEARS:
        raise InputError(
            "years", "", f"a model may have at most {MAX_YEARS} years, past and future"
        )
    true = true_model(model, truth)
    require_future(model)
    require_future(true)
    options, functions, plan = checked(model, procedures, settings, years)
    base = checked_base(model, base, workers.progress)
    true_fit = base if true is model else fit(true, progress=workers.progress)
    source = true_fit if source is None else source
    require_projectable(source, true, seed, "closed_loop")
    stocks, left_out = _true_stocks(source, true_fit, replicates, seed)
    journal = None
    if checkpoint is not None:
        content = b"".join(
            [stocks["ssb"][0].tobytes(), cloudpickle.dumps(functions) if functions else b""]
        )
        run = (
            true.spec.fingerprint,
            options,
            plan.options,
            years,
            hashlib.sha256(content).hexdigest(),
        )
        journal = journal_for(model, seed, Path(checkpoint), *run)
        with journal.open():  # refuse another run's record before the long preparation
            pass
    assessed = [
        own for name, own in options.procedures.items() if not (own.perfect or name in functions)
    ]
    ends = sorted(
        {y for own in assessed for y in range(last, last + years - own.lag + 1, own.interval)}
    )
    estimates = {u.name: base["estimate"][u.name].values for u in unknowns(model.spec)}
    future = as_truth(true, years, bool(options.mortality))
    world, horizons = World(replace(plan, spec=true.spec), options, future, stocks, seed), {}
    with (
        progress_bar("Preparing the assessments", len(ends), workers.progress) as advance,
        threadpool_limits(1),
    ):
        for end in ends:
            horizons[end] = Horizon.of(model, estimates, end)
            advance(1)
        if not all(own.perfect for own in options.procedures.values()):
            world.objective.bind()
    chosen = {name: (own, functions.get(name)) for name, own in options.procedures.items()}
    design = Design(world, plan, estimates, horizons, chosen, years)
    done = run_tasks(
        run_replicate,
        design,
        range(replicates),
        label="Closed loop",
        workers=workers,
        journal=journal,
    )

    paths = {name: np.stack([each[name] for each in done]) for name in chosen}
    skipped = max(own.lag for own in options.procedures.values()) - 1
    tables = _tables(paths, options.procedures, skipped, last + 1)
    problems, cautions = _failures(paths)
    if left_out:
        text = f"{left_out} of the draws cannot be true stocks, for want of a benchmark."
        cautions.append(warning("projections.draws", text))
    lines = [
        f"{replicates:,} true stocks from the {wording.SOURCES[source.kind]}"
        f"{'' if true is model else ' of another model'}, scored over "
        f"{last + 1 + skipped}-{last + years} against their own benchmarks. Until its first limit, "
        "a procedure fishes at the current F.",
        *(
            f"{name}: {_described(own, name in functions, model)}."
            for name, own in options.procedures.items()
        ),
        f"The data that go on are {', '.join(continuing(model))}.",
        weights.sentence(model.spec),
    ]
    return Study.of(
        model,
        "closed_loop",
        "Closed-loop simulation",
        tables,
        shown=[*_SHOWN],
        lines=lines,
        facts={"source": source.kind, "seed": seed, "stocks": replicates, "years": years},
        problems=[*unconverged(base, None if source is base else source), *problems],
        cautions=cautions,
        caveat=joined([base.attrs["caveat"], source.attrs["caveat"]]),
    )


def _true_stocks(source: Result, true_fit: Result, count: int, seed: int) -> tuple[Arrays, int]:
    """Draws in a random order, with the fit's values of what they lack; and a count of the lost."""
    spec, draws, fitted = true_fit.model.spec, source.draws(), true_fit["estimate"]
    usable = np.flatnonzero(np.isfinite(draws["f_ref"].values) & (draws["ssb_ref"].values > 0))
    if not usable.size:
        cause = "the true stocks have no reference point. Choose a proxy with benchmarks.reference"
        raise InputError("closed_loop", "source", cause)
    rows = np.random.default_rng(seed).permutation(usable)[:count]
    names = {*BENCHMARKS, *each_draw(spec), *(unknown.name for unknown in unknowns(spec))}
    names |= {str(name) for name, each in draws.items() if each.attrs.get("role") == "parameter"}
    found = {
        name: draws[name].values[rows]
        if name in draws
        else np.repeat(fitted[name].values[None], rows.size, 0)
        for name in sorted(names)
    }
    return found, draws.sizes["sample"] - usable.size


def _tables(
    paths: dict[str, np.ndarray], procedures: dict[str, Procedure], skipped: int, first: int
) -> dict[str, pd.DataFrame]:
    each = {name: scores.by_replicate(own, skipped) for name, own in paths.items()}
    table = scores.means(each)
    table.insert(1, "p_star", [own.rule.p_star or np.nan for own in procedures.values()])
    tables = {"closed_loop": table, "closed_loop_years": scores.by_year(paths, first)}
    if pairs := {f"{b} less {a}": each[b] - each[a] for a, b in combinations(each, 2)}:
        tables["closed_loop_differences"] = scores.means(pairs)
    for name, chosen in _SHOWN.items():
        columns = [column + end for column in chosen for end in ("", "_se")]
        tables[name] = table.filter(["procedure", *columns]).dropna(axis=1, how="all")
    return tables


def _failures(paths: dict[str, np.ndarray]) -> tuple[list[Notice], list[Notice]]:
    problems, cautions = list[Notice](), list[Notice]()
    for name, own in paths.items():
        marks = own[:, :, COLUMNS.index("failed")]
        if failed := int(np.nansum(marks)):
            tried = int(np.isfinite(marks).sum())
            text = (
                f"Under {name}, {failed:,} of {tried:,} refits did not converge or had no "
                "benchmark. The last limit then stood until the next assessment."
            )
            notice = warning("closed_loop.NAME.failed", text, name)
            (problems if failed > MAX_FAILED * tried else cautions).append(notice)
    return problems, cautions


def _described(procedure: Procedure, is_function: bool, model: Model) -> str:
    rule = "a function" if is_function else wording.rule(procedure.rule, model.settings)
    between = {
        "fixed": "a fixed catch",
        "projected": "the projected catch",
        "index": "the catch scaled by the indices",
    }
    text = f"{rule}, with perfect knowledge"
    if not procedure.perfect:
        text = (
            f"{rule}, set every {procedure.interval} year(s) from data {procedure.lag} year(s) old"
        )
        text += f", with {between[procedure.between]} in between" * (procedure.interval > 1)
    if procedure.ramp:
        text += ", falling to nothing from {1:g} to {0:g} of the target SSB".format(*procedure.ramp)
    return text + (
        f", changing by at most {procedure.max_change:.0%} a year" if procedure.max_change else ""
    )
