"""Options and steps that the commands share."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bam_pymc.counts import MOST
from bam_pymc.errors import InputError
from bam_pymc.own_process import spare_imports
from bam_pymc.storage import locked

if TYPE_CHECKING:
    from bam_pymc.model import Model
    from bam_pymc.results.result import Result
    from bam_pymc.results.study import Study

BAD_INPUT, NOT_CONVERGED = 2, 3
HELD = ExitStack()
"""The running command's hold on its folder. Closing it saves what the command has written."""

ModelName = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A TOML file, or a name that the command stocks lists."),
]
Data = Annotated[
    Path | None,
    typer.Option(
        "--data", metavar="DIR", help="Folder or workbook of tables, in place of the model's own."
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change one setting for this run. May be repeated."
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Backend = Annotated[
    str | None,
    typer.Option("--backend", metavar="NAME", help="auto (the default), llvm, jax or numba."),
]
Marginal = Annotated[
    bool, typer.Option("--marginal", help="Integrate the deviations out, and estimate their SDs.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**31, help="Seed for the random numbers.")]
WorkerCount = Annotated[
    int | None,
    typer.Option(
        "--workers", min=1, max=MOST["workers"], help="Processes to use. [default: all cores]"
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
]


def open_model(
    name: str, data: Path | None, changes: list[str] | None, backend: str | None = None
) -> "Model":
    """Load the model that the common options describe."""
    from bam_pymc.sources.loading import load
    from bam_pymc.spec.document import parse_change

    if backend:
        os.environ["BAM_PYMC_BACKEND"] = backend
    return load(name, data, dict(map(parse_change, changes or [])))


def start(
    name: str,
    data: Path | None,
    changes: list[str] | None,
    backend: str | None,
    out: Path,
    *,
    in_steps: bool = False,
    marginal: bool = False,
) -> "Model":
    """Load the model, show its notes and hold the output folder.

    All that the command writes is saved by :func:`finish`, unless it saves ``in_steps`` itself.
    """
    spare_imports()
    from bam_pymc.workflow.publishing import publishing

    model = open_model(
        name, data, [*(changes or []), *["likelihood.marginal=true"] * marginal], backend
    )
    for note in model.notes:
        typer.echo(f"Note: {note}", err=True)
    for doubt in model.spec.doubts:
        typer.echo(f"Warning: {doubt}", err=True)
    HELD.enter_context(locked(out) if in_steps else publishing(model, out))
    return model


def finish(out: Path, *converged: bool) -> None:
    """Save the results, say where, and exit with status 3 if any part has not converged."""
    HELD.close()
    if not all(converged):
        typer.echo(f"\nNOT CONVERGED. The results in {out} are saved and marked.", err=True)
        raise typer.Exit(NOT_CONVERGED)
    typer.echo(f"\nResults are in {out}")


def base_of(model: "Model", out: Path) -> "Result":
    """The folder's fit of a model, which is made and saved if need be."""
    from bam_pymc.workflow.base_run import base_fit

    return base_fit(model, out)


def publish(study: "Study", out: Path, fit: "Result | None" = None) -> None:
    """Save a study and its figures, print it, and exit with its verdict."""
    from bam_pymc.workflow.studies import save_study

    typer.echo(repr(study))
    save_study(study, out, fit)
    finish(out, study.converged)


def pairs(option: str, texts: list[str] | None, subject: str = "source") -> dict[str, str]:
    """The names and values of an option that is repeated as NAME=VALUE."""
    found = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value) or name in found:
            raise InputError(option, text, f"give each {subject} once, as {subject.upper()}=VALUE")
        found[name] = value
    return found


def number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(option, text, "this is not a number") from None
