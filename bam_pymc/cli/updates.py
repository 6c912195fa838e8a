"""The commands that set one assessment beside another."""

from pathlib import Path
from typing import Annotated

import typer

from bam_pymc.cli.common import HELD, Backend, Out, WorkerCount, base_of, open_model, publish, start
from bam_pymc.errors import InputError

app = typer.Typer()


@app.command()
def bridge(
    old: Annotated[str, typer.Argument(metavar="OLD", help="A model file, or a shipped stock.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The same, for the new model.")],
    out: Out,
    steps: Annotated[
        list[str] | None,
        typer.Option(
            "--step",
            metavar="A,B,...",
            help="Changes to make as one step, such as years or data.*. Repeat it in your order.",
        ),
    ] = None,
    old_data: Annotated[Path | None, typer.Option(metavar="DIR", help="OLD's tables.")] = None,
    new_data: Annotated[Path | None, typer.Option(metavar="DIR", help="NEW's tables.")] = None,
    workers: WorkerCount = None,
    backend: Backend = None,
) -> None:
    """Find what changed between two models, and show what each change did."""
    first = open_model(old, old_data, None, backend)
    second = start(new, new_data, None, backend, out)
    from bam_pymc.runner import Workers
    from bam_pymc.workflow import bridging

    order = [[name.strip() for name in step.split(",")] for step in steps or []]
    base = base_of(second, out)
    publish(bridging.bridge(first, second, order, base=base, workers=Workers(workers)), out)


@app.command()
def side_by_side(
    assessments: Annotated[
        list[str],
        typer.Argument(
            metavar="[LABEL=]PATH...", help="Saved results, folders of them, or ADMB's .rdat files."
        ),
    ],
    out: Out,
) -> None:
    """Set assessments of any years and models side by side."""
    from bam_pymc.workflow import assessments as compared
    from bam_pymc.workflow.publishing import publishing

    given: dict[str, str] = {}
    for text in assessments:
        label, named, path = text.partition("=")
        given |= {label: path} if named and not Path(text).exists() else {text: text}
    if len(given) < len(assessments):
        raise InputError("side-by-side", "", "two of them have the same label")
    study = compared.side_by_side(given)
    HELD.enter_context(publishing(None, out))
    publish(study, out)
