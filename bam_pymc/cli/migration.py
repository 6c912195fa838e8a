"""The ``init``, ``import`` and ``verify`` commands."""

from pathlib import Path
from typing import Annotated

import typer

from bam_pymc.cli.common import NOT_CONVERGED, Backend, Changes, Data, ModelName, Out, open_model
from bam_pymc.errors import InputError

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Folder to write to.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The same as DIR.")
    ] = None,
) -> None:
    """Write a small working model with synthetic tables, to start from. Never overwrites."""
    from bam_pymc import starter

    if not (target := folder or out) or (folder and out and folder != out):
        raise InputError("init", "", "name one folder, as in: bam-pymc init my_stock")
    path = starter.init(target)
    typer.echo(f"Wrote {path} and its tables, which are synthetic. Next:")
    typer.echo(f"  bam-pymc fit {path} --out {target / 'results'}")


@app.command("import")
def import_admb(
    dat: Annotated[Path, typer.Argument(metavar="DAT", help="BAM's data file.")],
    template: Annotated[
        Path, typer.Option("--template", metavar="TPL", help="Its template. It is read, never run.")
    ],
    out: Out,
) -> None:
    """Turn a BAM data file into tables and a draft model file."""
    from bam_pymc import admb

    typer.echo(repr(admb.import_admb(dat, template, out)))


@app.command()
def verify(
    model: ModelName,
    admb_file: Annotated[
        Path, typer.Argument(metavar="ADMB_FILE", help="The ADMB run's .rdat or .par file.")
    ],
    data: Data = None,
    changes: Changes = None,
    names: Annotated[
        list[str] | None,
        typer.Option(
            "--name",
            metavar="ADMB=OURS",
            help="Match a fleet, curve or parameter that ADMB names otherwise. May be repeated.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Folder for the fit and the tables.")
    ] = None,
    backend: Backend = None,
) -> None:
    """Compare a model with an ADMB run. Exit status 3 if they differ."""
    from bam_pymc import admb
    from bam_pymc.admb.run import Run
    from bam_pymc.estimation.folder import base_fit

    mapping = {}
    for pair in names or []:
        theirs, _, ours = map(str.strip, pair.partition("="))
        if not (theirs and ours):
            raise InputError("--name", pair, "write it as ADMB_NAME=OUR_NAME, such as rGN2=late")
        mapping[theirs] = ours
    loaded, base = open_model(model, data, changes, backend), None
    for note in loaded.notes:
        typer.echo(f"Note: {note}", err=True)
    if out:
        Run(admb_file)  # a bad file is refused before anything is compiled or written
        out.mkdir(parents=True, exist_ok=True)
        base = base_fit(loaded, out)
    study = admb.verify(loaded, admb_file, base=base, names=mapping)
    typer.echo(repr(study))
    if out:
        study.save(out)
        typer.echo(f"\nResults are in {out}")
    if not study.converged:
        typer.echo(f"\nNOT VERIFIED. {study.problems[0]}", err=True)
        raise typer.Exit(NOT_CONVERGED)
