"""The ``assess``, ``sample`` and ``mcb`` commands."""

from typing import Annotated, Any

import typer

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

Trials = Annotated[
    int | None, typer.Option(min=1, max=MOST["trials"], help="MCB trials. [default: 3000]")
]
Draws = Annotated[
    int | None,
    typer.Option(min=4, max=MOST["draws"], help="Draws for each chain. [default: until converged]"),
]
Tune = Annotated[
    int | None,
    typer.Option(min=20, max=MOST["tune"], help="Tuning draws for each chain. [default: 30]"),
]
Chains = Annotated[int | None, typer.Option(min=1, max=MOST["chains"], help="Chains. [default: 4]")]
Accept = Annotated[
    float | None, typer.Option(help="NUTS's target acceptance rate. [default: 0.75, or as needed]")
]
Depth = Annotated[
    int | None,
    typer.Option(min=1, max=MOST["max_depth"], help="NUTS's largest tree depth. [default: 10]"),
]
Conditional = Annotated[
    bool, typer.Option("--conditional", help="Hold the uncertain inputs at the base run's values.")
]
Predictive = Annotated[
    bool, typer.Option("--predictive", help="Add prior and posterior predictive draws.")
]


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@app.command()
def assess(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    trials: Trials = None,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    target_accept: Accept = None,
    max_depth: Depth = None,
    conditional: Conditional = False,
    predictive: Predictive = False,
    cut: Annotated[
        bool, typer.Option("--cut", help="Add the cut posterior, to explain any gap to MCB.")
    ] = False,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Fit, sample, run MCB, compare them, project, and write report.html."""
    import bam_pymc as bam
    from bam_pymc.results.description import verdict

    loaded = start(model, data, changes, backend, out, in_steps=True)
    options = _given(
        trials=trials,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        max_depth=max_depth,
    )
    found = bam.assess(
        loaded,
        out,
        uncertain=not conditional,
        predictive=predictive,
        cut=cut,
        seed=seed,
        workers=bam.Workers(workers, scheduler),
        **options,
    )
    for name, part in found.items():
        if name in ("projections_posterior", "projections_mcb"):
            continue
        # The comparison has the estimates of all three methods.
        typer.echo(f"\n{verdict(part) if isinstance(part, bam.Result) else repr(part)}")
    typer.echo(f"\nOpen {out / 'report.html'}")
    finish(out, *(part.converged for part in found.values()))


@app.command()
def sample(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    target_accept: Accept = None,
    max_depth: Depth = None,
    conditional: Conditional = False,
    predictive: Predictive = False,
    keep: Annotated[
        list[str] | None,
        typer.Option(help="More for each draw, such as numbers or indices. It may be repeated."),
    ] = None,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Sample the posterior with NUTS, the uncertain inputs as priors."""
    from bam_pymc.runner import Workers
    from bam_pymc.workflow.draws import sample_into

    loaded = start(model, data, changes, backend, out)
    options = _given(
        draws=draws, tune=tune, chains=chains, target_accept=target_accept, max_depth=max_depth
    )
    result = sample_into(
        loaded,
        out,
        Workers(workers, scheduler),
        uncertain=not conditional,
        predictive=predictive,
        keep=keep or (),
        seed=seed,
        **options,
    )
    typer.echo(repr(result))
    finish(out, result.converged)


@app.command()
def mcb(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    trials: Trials = None,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Run the Monte Carlo/bootstrap. The same command resumes an interrupted run."""
    from bam_pymc.runner import Workers
    from bam_pymc.uncertainty.mcb.ensemble import TRIALS
    from bam_pymc.workflow.draws import mcb_into

    loaded = start(model, data, changes, backend, out, in_steps=True)
    result = mcb_into(loaded, out, Workers(workers, scheduler), trials or TRIALS, seed)
    typer.echo(repr(result))
    finish(out, result.converged)
