"""The commands for diagnostics and sensitivity runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bam_pymc as bam
from bam_pymc.cli.common import (
    Backend,
    Changes,
    Data,
    Marginal,
    ModelName,
    Out,
    Scheduler,
    Seed,
    WorkerCount,
    base_of,
    number,
    pairs,
    publish,
    start,
)
from bam_pymc.counts import MOST
from bam_pymc.errors import InputError
from bam_pymc.storage import together, write_file

if TYPE_CHECKING:
    from bam_pymc.model import Model
    from bam_pymc.results.study import Study

app = typer.Typer()


def _save_changed(model: "Model", study: "Study", folder: Path, heading: str) -> None:
    """Write the model with a study's changes, and its tables, ready to fit."""
    with together() as pending:
        path = model.set(study.facts["changes"]).save(folder)
        write_file(path, f"# {heading}\n".encode() + pending.files[path.absolute()])
    typer.echo(f"{heading} The model file is {path}\n")


@app.command()
def reweight(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    method: Annotated[
        str, typer.Option(help="Standard error of a composition's mean: francis or observed.")
    ] = "francis",
    rule: Annotated[
        str, typer.Option(help="Divide composition weights by SDNR^2 (squared) or SDNR (linear).")
    ] = "squared",
    hold: Annotated[
        list[str] | None,
        typer.Option(metavar="SOURCE=WEIGHT", help="Keep a source at a weight. May be repeated."),
    ] = None,
    borrow: Annotated[
        list[str] | None,
        typer.Option(metavar="SOURCE=LENDER", help="Use another's weight. May be repeated."),
    ] = None,
    unit_start: Annotated[
        bool, typer.Option("--unit-start", help="Start from weights of 1.")
    ] = False,
    min_years: Annotated[int, typer.Option(help="Shorter series are not reweighted.")] = 5,
    tolerance: Annotated[float, typer.Option(help="How near 1 each SDNR must come.")] = 0.05,
    max_iterations: Annotated[
        int, typer.Option(max=MOST["max_iterations"], help="The most fits to try.")
    ] = 30,
    backend: Backend = None,
) -> None:
    """Reweight indices and compositions until their SDNRs are near 1."""
    loaded = start(model, data, changes, backend, out)
    study = bam.reweight(
        loaded,
        method=method,
        rule=rule,
        hold={name: number("--hold", text) for name, text in pairs("--hold", hold).items()},
        borrow=pairs("--borrow", borrow),
        unit_start=unit_start,
        min_years=min_years,
        tolerance=tolerance,
        max_iterations=max_iterations,
    )
    heading = "Reweighted." if study.converged else "Reweighting has NOT CONVERGED."
    _save_changed(loaded, study, out / "reweighted", heading)
    publish(study, out)


@app.command()
def profile(
    model: ModelName,
    out: Out,
    parameter: Annotated[
        str, typer.Option(metavar="NAME", help="steepness, r0, m, or a parameter's dotted name.")
    ] = "r0",
    data: Data = None,
    changes: Changes = None,
    values: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The values to hold it at.")
    ] = None,
    limits: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LOW HIGH", help="Or the ends of an even grid."),
    ] = None,
    points: Annotated[
        int, typer.Option(min=2, max=MOST["points"], help="Points in the grid.")
    ] = 20,
    prior: Annotated[bool, typer.Option(help="Count the parameter's own prior.")] = True,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
    marginal: Marginal = False,
) -> None:
    """Profile the objective, by component, over one parameter."""
    grid = None if values is None else [number("--values", text) for text in values.split(",")]
    if limits and grid:
        raise InputError("--range", "", "give --values or --range, not both")
    if limits:
        grid = [limits[0] + (limits[1] - limits[0]) * i / (points - 1) for i in range(points - 1)]
        grid.append(limits[1])
    loaded = start(model, data, changes, backend, out, marginal=marginal)
    base, pool = base_of(loaded, out), bam.Workers(workers, scheduler)
    publish(
        bam.profile(loaded, parameter, grid, points=points, prior=prior, base=base, workers=pool),
        out,
    )


@app.command()
def retro(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    peels: Annotated[
        int, typer.Option(min=1, max=MOST["peels"], help="The most years to remove.")
    ] = 5,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
    marginal: Marginal = False,
) -> None:
    """Refit without the last years: Mohn's rho and the hindcast skill of each index."""
    loaded, where = (
        start(model, data, changes, backend, out, marginal=marginal),
        bam.Workers(workers, scheduler),
    )
    publish(bam.retrospective(loaded, peels, base=base_of(loaded, out), workers=where), out)


@app.command()
def sensitivity(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    runs: Annotated[
        str | None,
        typer.Option(metavar="SET", help="A TOML file or a shipped set. [default: the model's]"),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="RUN", help="Fit only this run. May be repeated.")
    ] = None,
    nuts: Annotated[bool, typer.Option("--nuts", help="Sample each run's posterior.")] = False,
    draws: Annotated[
        int | None, typer.Option(max=MOST["draws"], help="With --nuts, draws per chain.")
    ] = None,
    tune: Annotated[
        int | None, typer.Option(max=MOST["tune"], help="With --nuts, tuning steps per chain.")
    ] = None,
    chains: Annotated[
        int | None, typer.Option(max=MOST["chains"], help="With --nuts, the number of chains.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="With --nuts, the seed.")] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
    marginal: Marginal = False,
) -> None:
    """Fit a set of named changes to the model, and compare their status with the base run's."""
    loaded = start(model, data, changes, backend, out, marginal=marginal)
    given = {"draws": draws, "tune": tune, "chains": chains, "seed": seed}
    options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    options |= {"base": base_of(loaded, out), "workers": bam.Workers(workers, scheduler)}
    publish(bam.sensitivity(loaded, runs, only=only, nuts=nuts, **options), out)


@app.command()
def jitter(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    starts: Annotated[
        int, typer.Option(min=1, max=MOST["starts"], help="The number of random starts.")
    ] = 50,
    fraction: Annotated[
        float, typer.Option(help="How far a start may move, as a share of its bounds' range.")
    ] = 0.1,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Refit from random start values, to see whether any beats the base fit."""
    loaded = start(model, data, changes, backend, out)
    base, pool = base_of(loaded, out), bam.Workers(workers, scheduler)
    study = bam.jitter(loaded, starts, fraction=fraction, seed=seed, base=base, workers=pool)
    if study.facts["beaten"]:
        heading = "Start values from the jitter run that beat the base fit."
        _save_changed(loaded, study, out / "jitter_best", heading)
    publish(study, out)


@app.command()
def residuals(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    seed: Seed = 1,
    backend: Backend = None,
) -> None:
    """Residuals of the base fit, with SDNRs, runs tests and cohort patterns."""
    loaded = start(model, data, changes, backend, out)
    fit = base_of(loaded, out)
    publish(bam.residuals(fit, seed=seed), out, fit)


@app.command()
def aspm(
    model: ModelName, out: Out, data: Data = None, changes: Changes = None, backend: Backend = None
) -> None:
    """Fit the age-structured production model: no recruitment deviations, selectivity fixed."""
    loaded = start(model, data, changes, backend, out)
    publish(bam.aspm(loaded, base=base_of(loaded, out)), out)


@app.command("self-test")
def self_test(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    replicates: Annotated[
        int, typer.Option(min=2, max=MOST["replicates"], help="Data sets to simulate.")
    ] = 100,
    level: Annotated[float, typer.Option(help="Nominal coverage of the intervals.")] = 0.9,
    seed: Seed = 1,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    backend: Backend = None,
) -> None:
    """Simulate data from the base fit and refit them: bias and interval coverage."""
    loaded = start(model, data, changes, backend, out)
    base, pool = base_of(loaded, out), bam.Workers(workers, scheduler)
    publish(bam.self_test(loaded, replicates, level=level, seed=seed, base=base, workers=pool), out)
