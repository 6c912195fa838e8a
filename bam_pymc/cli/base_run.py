"""The ``fit`` and ``check`` commands."""

from pathlib import Path
from typing import Annotated

import typer

from bam_pymc.cli.common import (
    Backend,
    Changes,
    Data,
    Marginal,
    ModelName,
    Out,
    finish,
    open_model,
    start,
)

app = typer.Typer()


@app.command()
def fit(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    backend: Backend = None,
    marginal: Marginal = False,
) -> None:
    """Fit the base run: the minimum of BAM's objective, with standard errors and benchmarks."""
    loaded = start(model, data, changes, backend, out, marginal=marginal)
    from bam_pymc.workflow.base_run import base_fit  # quicker to import after the start

    result = base_fit(loaded, out, reuse=False)
    typer.echo(repr(result))
    finish(out, result.converged)


@app.command()
def check(
    model: ModelName,
    data: Data = None,
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option(hidden=True)] = None,
) -> None:
    """Validate a model and summarise its data, without compiling."""
    from bam_pymc.spec.plan import check_scenarios

    loaded = open_model(model, data, changes)
    check_scenarios(loaded.spec)
    typer.echo(repr(loaded))
    typer.echo("\nThe model file and its tables are valid.")
