"""The ``project`` command."""

from contextlib import suppress
from enum import StrEnum
from typing import Annotated, Any

import typer

from bam_pymc.cli.common import HELD, Backend, Changes, Data, ModelName, Out, Seed, finish, start

app = typer.Typer()


class Source(StrEnum):
    fit = "fit"
    mcb = "mcb"
    posterior = "posterior"


Rate = Annotated[
    str | None,
    typer.Option(
        "--f",
        metavar="F",
        help="One constant F from the first year, in place of the model's scenarios: a number, "
        "current, msy, reference, rebuild or a proxy such as F30%.",
    ),
]
Years = Annotated[
    int | None, typer.Option("--years", metavar="N", help="The number of years to project.")
]
From = Annotated[
    Source, typer.Option("--from", help="The base run, or the MCB or posterior saved in --out.")
]


def _constant(f: str) -> dict[str, Any]:
    rate: float | str = f
    with suppress(ValueError):
        rate = float(f)
    return {"constant_f": {"f": rate, "interim": []}}


@app.command()
def project(
    model: ModelName,
    out: Out,
    data: Data = None,
    changes: Changes = None,
    f: Rate = None,
    years: Years = None,
    source: From = Source.fit,
    seed: Seed = 1,
    backend: Backend = None,
) -> None:
    """Project the stock under the model file's scenarios, or at one constant F."""
    from bam_pymc import projections
    from bam_pymc.notices import warning
    from bam_pymc.spec.plan import make_plan
    from bam_pymc.workflow.base_run import base_fit
    from bam_pymc.workflow.projections import is_current, save, saved_draws
    from bam_pymc.workflow.publishing import publishing

    loaded = start(model, data, changes, backend, out, in_steps=True)
    scenarios = None if f is None else _constant(f)
    plan = make_plan(loaded.spec, scenarios, {} if years is None else {"years": years})
    draws = None if source == "fit" else saved_draws(loaded, out, source.value)
    current = draws is None or is_current(draws)
    HELD.enter_context(publishing(loaded if current else None, out))
    result = base_fit(loaded, out) if draws is None else draws
    base = base_fit(loaded, out) if draws is not None and current and plan.uses_base else None
    study = projections.project(result, scenarios, model=loaded, base=base, years=years, seed=seed)
    if not current:
        text = (
            f"{source.value}.nc was made by another version of bam_pymc, and its benchmarks are "
            "that version's. Run it again before giving advice from these projections."
        )
        study.cautions.append(warning("projections.other_version", text))
    save(study, out)
    typer.echo(repr(study))
    finish(out, study.converged)
