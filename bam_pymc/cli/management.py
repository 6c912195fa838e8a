"""The commands that give catch advice."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from bam_pymc.cli.common import (
    HELD,
    Backend,
    Changes,
    Data,
    ModelName,
    Out,
    Scheduler,
    Seed,
    WorkerCount,
    finish,
    publish,
    start,
)

app = typer.Typer()


class Draws(StrEnum):
    mcb = "mcb"
    posterior = "posterior"
    combined = "combined"


class States(StrEnum):
    fit = "fit"
    mcb = "mcb"
    posterior = "posterior"


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


PStar = Annotated[float | None, _option("--p-star", "P", "The chance of overfishing to allow.")]
Probability = Annotated[
    float | None, _option("--probability", "P", "Or the chance of rebuilding to aim at.")
]
ByYear = Annotated[
    int | None, _option("--year", "YEAR", "When to be rebuilt. [default: the legal time frame]")
]
Years = Annotated[int, _option("--years", "N", "The number of years of advice.")]
Like = Annotated[
    str | None,
    _option("--like", "SCENARIO", "Assume this scenario's fleets, interim years and recruitment."),
]
_FROM = "The draws in --out. MCB or the posterior is run if it is not there."


@app.command()
def advice(
    model: ModelName,
    out: Out,
    sources: Annotated[
        list[Draws] | None, typer.Option("--from", help=f"{_FROM} May be repeated. [default: mcb]")
    ] = None,
    p_star: PStar = None,
    probability: Probability = None,
    year: ByYear = None,
    years: Years = 5,
    like: Like = None,
    constant: Annotated[bool, typer.Option("--constant", help="One ABC for all years.")] = False,
    phase_in: Annotated[int, _option("--phase-in", "N", "Reach the ABC in N years.")] = 1,
    current: Annotated[
        float | None, _option("--current", "KLB", "The limit that a phase-in starts from.")
    ] = None,
    data: Data = None,
    changes: Changes = None,
    seed: Seed = 1,
    workers: WorkerCount = None,
    backend: Backend = None,
) -> None:
    """Give the OFL and the ABC by year, for a P* or a probability of rebuilding."""
    loaded = start(model, data, changes, backend, out, in_steps=True)
    from bam_pymc.management import catch_advice

    catch_advice.advice_plan(loaded, p_star, probability, year, years, like, None)
    catch_advice.require_phase_in(phase_in, current, years)
    base, *results = _results(loaded, out, ["fit", *dict.fromkeys(sources or [Draws.mcb])], workers)
    study = catch_advice.advice(
        *results,
        p_star=p_star,
        probability=probability,
        year=year,
        years=years,
        like=like,
        constant=constant,
        phase_in=phase_in,
        current=current,
        model=loaded,
        base=base,
        seed=seed,
    )
    publish(study, out)


@app.command()
def interim(
    model: ModelName,
    out: Out,
    indices: Annotated[Path, _option("--indices", "FILE", "A table of indices with later years.")],
    source: Annotated[Draws, typer.Option("--from", help=_FROM)] = Draws.posterior,
    landings: Annotated[
        list[float] | None,
        _option("--landings", "KLB", "A year's landings since the assessment. Repeat it in order."),
    ] = None,
    window: Annotated[int, _option("--window", "N", "The years to average an index over.")] = 3,
    p_star: PStar = None,
    probability: Probability = None,
    year: ByYear = None,
    years: Years = 3,
    like: Like = None,
    data: Data = None,
    changes: Changes = None,
    seed: Seed = 1,
    workers: WorkerCount = None,
    backend: Backend = None,
) -> None:
    """Update the ABC from new values of an index, with no refit."""
    loaded = start(model, data, changes, backend, out, in_steps=True)
    from bam_pymc.management import catch_advice, new_indices
    from bam_pymc.management.interim import interim_advice

    catch_advice.advice_plan(loaded, p_star, probability, year, years, like, None)
    new_indices.updates(loaded, indices)
    base, result = _results(loaded, out, ["fit", source], workers)
    study = interim_advice(
        result,
        indices,
        landings=landings or None,
        window=window,
        p_star=p_star,
        probability=probability,
        year=year,
        years=years,
        like=like,
        model=loaded,
        base=base,
        seed=seed,
    )
    publish(study, out)


@app.command()
def decision(
    model: ModelName,
    out: Out,
    source: Annotated[
        States, typer.Option("--from", help=f"With fit, the states are sensitivity runs. {_FROM}")
    ] = States.fit,
    scenarios: Annotated[
        list[str] | None, _option("--scenario", "NAME", "A scenario to take. May be repeated.")
    ] = None,
    runs: Annotated[str | None, _option("--runs", "FILE", "The sensitivity set.")] = None,
    only: Annotated[
        list[str] | None, _option("--only", "RUN", "A run to take as a state. May be repeated.")
    ] = None,
    by: Annotated[
        str | None, _option("--by", "NAME", "What orders the draws. [default: ssb_status]")
    ] = None,
    cuts: Annotated[
        list[float] | None,
        _option("--cut", "Q", "A quantile between states. May be repeated. [default: 0.25, 0.75]"),
    ] = None,
    years: Annotated[int | None, _option("--years", "N", "The years to project.")] = None,
    data: Data = None,
    changes: Changes = None,
    seed: Seed = 1,
    workers: WorkerCount = None,
    backend: Backend = None,
) -> None:
    """Make a decision table: each scenario's catches in each state of nature."""
    loaded = start(model, data, changes, backend, out, in_steps=True)
    from bam_pymc.management.decisions import decision_table
    from bam_pymc.runner import Workers

    (result,) = _results(loaded, out, [source], workers)
    study = decision_table(
        result,
        scenarios or None,
        runs=runs,
        only=only or None,
        by=by,
        cuts=cuts or None,
        model=loaded,
        years=years,
        seed=seed,
        workers=Workers(workers),
    )
    publish(study, out)


@app.command()
def closed_loop(
    model: ModelName,
    out: Out,
    replicates: Annotated[int, _option("--replicates", "N", "The number of true stocks.")] = 200,
    years: Annotated[int, _option("--years", "N", "The years for which each is managed.")] = 30,
    source: Annotated[
        States | None,
        typer.Option(
            "--from",
            help="The true stocks. [default: the posterior or MCB in --out, or else the fit]",
        ),
    ] = None,
    procedures: Annotated[
        list[str] | None, _option("--procedure", "NAME", "A procedure to run. May be repeated.")
    ] = None,
    truth: Annotated[
        list[str] | None,
        _option("--truth", "KEY=VALUE", "How the true stock's model differs. May be repeated."),
    ] = None,
    data: Data = None,
    changes: Changes = None,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Test ways of setting catch limits on simulated stocks. It resumes if stopped."""
    loaded = start(model, data, changes, backend, out, in_steps=True)
    from bam_pymc.runner import Workers
    from bam_pymc.spec.document import parse_change
    from bam_pymc.workflow.closed_loops import closed_loop_into

    study = closed_loop_into(
        loaded,
        out,
        source and str(source),
        Workers(workers, scheduler),
        replicates=replicates,
        years=years,
        procedures=procedures or None,
        truth=dict(map(parse_change, truth or [])),
        seed=seed,
    )
    typer.echo(repr(study))
    finish(out, study.converged)


def _results(model: Any, out: Path, kinds: list[Any], workers: int | None) -> list[Any]:
    """A folder's results. What is written after them is saved when the command finishes."""
    from bam_pymc.runner import Workers
    from bam_pymc.workflow.projections import current_results
    from bam_pymc.workflow.publishing import publishing

    found = current_results(model, out, [*map(str, kinds)], Workers(workers))
    HELD.enter_context(publishing(model, out))
    return found
