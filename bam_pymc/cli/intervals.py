"""The commands that ask which interval to trust: ``coverage``, ``cut`` and ``combine``."""

from typing import Annotated, Any

import typer

import bam_pymc as bam
from bam_pymc.cli.common import (
    Backend,
    Changes,
    Data,
    ModelName,
    Out,
    Scheduler,
    Seed,
    WorkerCount,
    finish,
    number,
    pairs,
    start,
)
from bam_pymc.counts import MOST
from bam_pymc.errors import InputError

app = typer.Typer()


@app.command()
def coverage(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    replicates: Annotated[
        int, typer.Option(min=2, max=MOST["replicates"], help="Data sets to simulate.")
    ] = 200,
    truth: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="How the true stock differs. May be repeated."),
    ] = None,
    from_priors: Annotated[
        bool, typer.Option("--from-priors", help="Draw every true parameter from its prior.")
    ] = False,
    methods: Annotated[
        str, typer.Option(metavar="A,B", help="The methods to score.")
    ] = "map,mcb,posterior",
    level: Annotated[float, typer.Option(help="Nominal coverage of the intervals.")] = 0.9,
    trials: Annotated[
        int, typer.Option(min=1, max=MOST["trials"], help="MCB trials for each replicate.")
    ] = 100,
    ess: Annotated[
        int, typer.Option(min=10, max=MOST["ess"], help="Effective draws for each replicate.")
    ] = 100,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Measure how often each method's intervals hold a simulated truth. It resumes if stopped."""
    from bam_pymc.spec.document import parse_change
    from bam_pymc.workflow.intervals import coverage_into

    study = coverage_into(
        start(model, data, changes, backend, out, in_steps=True),
        out,
        bam.Workers(workers, scheduler),
        replicates=replicates,
        truth=dict(map(parse_change, truth or [])),
        from_priors=from_priors,
        methods=[name.strip() for name in methods.split(",")],
        level=level,
        trials=trials,
        ess=ess,
        seed=seed,
    )
    typer.echo(repr(study))
    finish(out, study.converged)


@app.command()
def cut(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    chains: Annotated[
        int, typer.Option(min=2, max=MOST["input draws"], help="Draws of the inputs: a chain each.")
    ] = 400,
    draws: Annotated[
        int, typer.Option(min=4, max=MOST["draws"], help="Draws for each chain.")
    ] = 10,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Sample the cut posterior, and explain the gap between the folder's posterior and MCB."""
    from bam_pymc.results.description import verdict
    from bam_pymc.workflow.intervals import compare_into, cut_into

    loaded, where = (
        start(model, data, changes, backend, out, in_steps=True),
        bam.Workers(workers, scheduler),
    )
    result = cut_into(loaded, out, where, chains=chains, draws=draws, seed=seed)
    comparison = compare_into(loaded, out, result)
    typer.echo(f"{verdict(result)}\n\n{comparison!r}")
    finish(out, comparison.converged)


@app.command()
def combine(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    runs: Annotated[
        str | None,
        typer.Option(
            metavar="SET", help="A sensitivity set, as a file or a name. [default: the model's]"
        ),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="RUN", help="Use only this run. May be repeated.")
    ] = None,
    weight: Annotated[
        list[str] | None,
        typer.Option(metavar="RUN=WEIGHT", help="Give one for Base, and for each run to use."),
    ] = None,
    stacking: Annotated[
        bool, typer.Option("--stacking", help="Weight the runs by how well they predict.")
    ] = False,
    source: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Compare on this source alone. May be repeated."),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(min=1, max=MOST["trials"], help="Use MCB with so many trials, not NUTS."),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(min=4, max=MOST["draws"], help="NUTS's draws for each chain.")
    ] = None,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Compare the runs of a sensitivity set, and mix them into one status and projection."""
    given = {
        run: number("--weight", text) for run, text in pairs("--weight", weight, "run").items()
    }
    if given and stacking:
        raise InputError("--stacking", "", "give --weight or --stacking, not both")
    options: dict[str, Any] = {"draws": draws} if draws else {}
    found = bam.combine_runs(
        start(model, data, changes, backend, out, in_steps=True),
        out,
        runs,
        only=only,
        weights="stacking" if stacking else given or None,
        sources=source,
        trials=trials,
        seed=seed,
        workers=bam.Workers(workers, scheduler),
        **options,
    )
    typer.echo("\n\n".join(repr(part) for name, part in found.items() if name != "result"))
    finish(out, *(part.converged for part in found.values()))
