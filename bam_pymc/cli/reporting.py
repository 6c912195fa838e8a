"""The ``report`` command."""

from pathlib import Path
from typing import Annotated

import typer

from bam_pymc.cli.common import HELD, Changes, Data, WorkerCount, finish, open_model
from bam_pymc.errors import InputError
from bam_pymc.own_process import spare_imports

app = typer.Typer()


@app.command()
def report(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[DIR | MODEL]",
            help="The folder of results or, with --out, the model that they must be of.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The folder of results.")
    ] = None,
    data: Data = None,
    changes: Changes = None,
    word: Annotated[
        bool, typer.Option("--word", help="Also write report.docx, and each figure and table.")
    ] = False,
    workers: WorkerCount = None,
) -> None:
    """Write report.html and results.xlsx from the results in a folder, without refitting."""
    from bam_pymc.reporting.build import reading, write
    from bam_pymc.results.identity import same_model

    name = target if out else None
    if not (folder := out or target):
        raise InputError("report", "", "name the folder of results: bam-pymc report DIR")
    if not name and (data or changes):
        raise InputError("report", "", "--data and --set need a model: report MODEL --out DIR")
    spare_imports()
    contents = HELD.enter_context(reading(folder))
    model = open_model(name, data, changes) if name else None
    if model and "" not in contents.aliases and not same_model(contents.aliases, model):
        cause = (
            f"its results are not of {name} with these data and settings. Run fit or assess "
            f"again, or report them as they are with: bam-pymc report {folder}"
        )
        raise InputError(folder, "", cause)
    path = write(contents, progress=True, processes=workers, word=word)
    for alerts in contents.alerts():
        for alert in alerts:
            typer.echo(f"Warning: {alert}", err=True)
    typer.echo(f"The report is {path}" + f", and {path.with_suffix('.docx')}" * word)
    finish(contents.folder, contents.converged)
