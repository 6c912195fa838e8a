"""The ``export`` command."""

import typer

from bam_pymc.cli.common import Backend, Changes, Data, ModelName, Out, finish, start

app = typer.Typer()


@app.command()
def export(
    model: ModelName, out: Out, data: Data = None, changes: Changes = None, backend: Backend = None
) -> None:
    """Write the base fit as bam.rdat, for the tools in R, and as two tables for SIS."""
    from bam_pymc.workflow import exporting

    base = exporting.export(start(model, data, changes, backend, out), out, progress=True)
    typer.echo(repr(base))
    finish(out, base.converged)
