"""The ``production`` and ``catch-curves`` commands."""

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
    base_of,
    publish,
    start,
)
from bam_pymc.counts import MOST

app = typer.Typer()


@app.command()
def production(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    trials: Annotated[
        int, typer.Option(min=0, max=MOST["trials"], help="Bootstrap trials; 0 for none.")
    ] = 1000,
    nuts: Annotated[bool, typer.Option("--nuts", help="Also sample the posterior.")] = False,
    draws: Annotated[
        int, typer.Option(min=4, max=MOST["draws"], help="NUTS draws in each chain.")
    ] = 1000,
    chains: Annotated[int, typer.Option(min=2, max=MOST["chains"], help="NUTS chains.")] = 4,
    level: Annotated[float, typer.Option(help="Coverage of the intervals.")] = 0.8,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Fit the logistic surplus production model, as ASPIC does, and set it beside BAM."""
    loaded = start(model, data, changes, backend, out)
    study = bam.production(
        loaded,
        trials=trials,
        nuts=nuts,
        draws=draws,
        chains=chains,
        level=level,
        seed=seed,
        base=base_of(loaded, out),
        workers=bam.Workers(workers, scheduler),
    )
    publish(study, out)


@app.command("catch-curves")
def catch_curves(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    first_age: Annotated[
        int | None, typer.Option(help="First fully selected age. [default: each peak + 1]")
    ] = None,
    min_fish: Annotated[int, typer.Option(min=1, help="Fewest fish for an estimate.")] = 30,
    backend: Backend = None,
) -> None:
    """Estimate total mortality from the age compositions, and set it beside BAM's."""
    loaded = start(model, data, changes, backend, out)
    study = bam.catch_curves(
        loaded, first_age=first_age, min_fish=min_fish, base=base_of(loaded, out)
    )
    publish(study, out)
