"""The commands that ask which interval to trust: ``coverage``, ``cut`` and ``combine``."""

from typing import Annotated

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
    start,
)
from bam_pymc.counts import MOST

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
