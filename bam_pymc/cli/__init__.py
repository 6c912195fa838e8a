"""The ``bam-pymc`` command. Each command is a thin call of a public function.

Command modules import the package's heavy parts inside their functions, so that help is quick.
"""

import errno
import io
import sys
import tempfile
import warnings

import typer

from bam_pymc import own_process
from bam_pymc.cli import (
    admb,
    base_run,
    companions,
    diagnostics,
    exporting,
    intervals,
    management,
    projections,
    reporting,
    starting,
    uncertainty,
    updates,
)
from bam_pymc.cli.common import BAD_INPUT, HELD
from bam_pymc.errors import ConvergenceWarning, InputError

app = typer.Typer(
    help="The Beaufort Assessment Model in PyMC.\n\n"
    "Exit status: 0 done, 2 bad input, 3 finished but not converged or not verified.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_GROUPS = (starting, base_run, uncertainty, reporting, projections, diagnostics, companions, admb)
for module in (*_GROUPS, management, updates, exporting, intervals):
    app.add_typer(module.app)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, turning bad input into a message and an exit status."""
    if arguments is None:
        own_process.claim()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a redirect on Windows is in cp1252
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), HELD:
            # The commands print the verdict themselves.
            warnings.simplefilter("ignore", ConvergenceWarning)
            app(arguments, prog_name="bam-pymc")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)
    except OSError as error:
        unnamed = "a file"
        if error.errno in (errno.EFBIG, errno.ENOSPC):  # a result's own files are always named
            unnamed = f"redirected output, or a temporary file in {tempfile.tempdir or 'TEMP'}"
        typer.echo(f"Error: {error.filename or unnamed}: {error.strerror or error}", err=True)
        sys.exit(BAD_INPUT)
    except RuntimeError as error:
        from bam_pymc.runner import WorkerError

        if not isinstance(error, WorkerError):
            raise
        typer.echo(f"Error: {error}", err=True)
        sys.exit(1)
