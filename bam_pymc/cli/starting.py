"""The ``stocks`` and ``init`` commands."""

from pathlib import Path
from typing import Annotated

import typer

from bam_pymc.errors import InputError

app = typer.Typer()


@app.command()
def stocks(
    download: Annotated[
        bool, typer.Option("--download", help="First download every stock's data and results.")
    ] = False,
) -> None:
    """List the shipped models, and whether their data are here yet."""
    from bam_pymc.sources import listing

    table = listing.stocks(download=download)
    rows = [[*table.columns], *table.to_numpy()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    typer.echo("\nData that are not here yet are NOAA's, and are downloaded on first use.")


@app.command()
def init(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Folder to write to.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The same as DIR.")
    ] = None,
    stock: Annotated[
        str | None,
        typer.Option("--from", metavar="STOCK", help="Copy this shipped model and its data."),
    ] = None,
    workbook: Annotated[
        bool, typer.Option("--workbook", help="Write the tables as one Excel workbook.")
    ] = False,
) -> None:
    """Write a model and tables to edit: a small synthetic one, or a stock's. Never overwrites."""
    from bam_pymc.sources.copying import SENSITIVITIES
    from bam_pymc.workflow import starter

    if not (target := folder or out) or (folder and out and folder != out):
        raise InputError("init", "", "name one folder, as in: bam-pymc init my_stock")
    path = starter.init(target, stock, workbook=workbook)
    results, runs = target / "results", target / SENSITIVITIES
    typer.echo(f"Wrote {path} and its tables{'' if stock else ', which are synthetic'}. Next:")
    typer.echo(f"  bam-pymc fit {path} --out {results}")
    if stock and runs.is_file():
        typer.echo(f"  bam-pymc sensitivity {path} --runs {runs} --out {results}")
