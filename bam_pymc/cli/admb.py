"""The ``import`` and ``verify`` commands."""

from pathlib import Path
from typing import Annotated

import typer

from bam_pymc.cli.common import (
    HELD,
    NOT_CONVERGED,
    Backend,
    Changes,
    Data,
    ModelName,
    Out,
    open_model,
)
from bam_pymc.errors import InputError

app = typer.Typer()


@app.command("import")
def import_admb(
    dat: Annotated[Path, typer.Argument(metavar="DAT", help="BAM's data file.")],
    template: Annotated[
        Path, typer.Option("--template", metavar="TPL", help="Its template. It is read, never run.")
    ],
    out: Out,
    results: Annotated[
        Path | None,
        typer.Option(
            "--results", metavar="RDAT", help="Its .rdat, to settle and verify the model from."
        ),
    ] = None,
) -> None:
    """Turn a BAM assessment into tables and a model file. Exit status 3 if it does not verify."""
    from bam_pymc.admb import conversion

    study = conversion.import_admb(dat, template, out, results)
    typer.echo(repr(study))
    if results and not study.facts["verified"]:
        typer.echo(f"\nNOT VERIFIED. {study.problems[0]}", err=True)
        raise typer.Exit(NOT_CONVERGED)
    typer.echo(
        f"\nNext, open {out / 'model.toml'} and read each CONFIRM comment. The model copies any "
        "oddities of the template.\nIt has no uncertain inputs or projections until you add "
        f"[uncertain] and [projections]. Then:\n  bam-pymc assess {out / 'model.toml'} --out "
        f"{out / 'results'}"
    )


@app.command()
def verify(
    model: ModelName,
    admb_file: Annotated[
        str | None,
        typer.Argument(
            metavar="[ADMB_FILE]",
            help="The ADMB run's .rdat, .RData or .par file, or a stock's name for NOAA's results. "
            "[default: NOAA's results for MODEL]",
        ),
    ] = None,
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
    from bam_pymc.admb.reading.run import Run
    from bam_pymc.sources import verifying
    from bam_pymc.sources.supply import results_file
    from bam_pymc.workflow.base_run import base_fit
    from bam_pymc.workflow.publishing import publishing

    mapping = {}
    for pair in names or []:
        theirs, _, ours = map(str.strip, pair.partition("="))
        if not (theirs and ours):
            raise InputError("--name", pair, "write it as ADMB_NAME=OUR_NAME, such as rGN2=late")
        mapping[theirs] = ours
    loaded, base = open_model(model, data, changes, backend), None
    for note in loaded.notes:
        typer.echo(f"Note: {note}", err=True)
    results, _ = results_file(loaded.spec.source, admb_file)
    if out:
        Run(results)  # a bad file is refused before anything is compiled or written
        HELD.enter_context(publishing(loaded, out))
        base = base_fit(loaded, out)
    study = verifying.verify(loaded, admb_file, base=base, names=mapping)
    typer.echo(repr(study))
    if out:
        study.save(out)
        HELD.close()
        typer.echo(f"\nResults are in {out}")
    if not study.facts["verified"]:
        typer.echo(f"\nNOT VERIFIED. {study.problems[0]}", err=True)
        raise typer.Exit(NOT_CONVERGED)
