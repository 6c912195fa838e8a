"""The model-file section for process error: random deviations by year."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from bam_pymc.spec.sections.base import Section, Span
from bam_pymc.spec.sections.parameters import NonNegativeParameter, Parameter, within

MORTALITY = "natural_mortality"
"""The name under which M varies, at all ages together."""


class Process(Section):
    """Deviations by year. ``sd`` is that of a deviation, or of a random walk's step.

    ``reach`` is for M alone: whether its deviations act in their own years only, in the benchmarks
    too, or in the spawner-recruit curve as well.
    """

    form: Literal["independent", "ar1", "random_walk"]
    sd: NonNegativeParameter
    correlation: Annotated[Parameter, within(-0.99, 0.99)] | None = None
    years: Span | None = None
    reach: Literal["own_years", "benchmarks", "curve"] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.form == "ar1") != (self.correlation is not None):
            raise ValueError('form = "ar1" and the key correlation go together')
        if self.form == "random_walk" and self.years and self.years[0] == self.years[1]:
            raise ValueError("a random walk is zero in the first of its years, so it needs two")
        return self


def _quoted(tables: Any) -> Any:
    if isinstance(tables, dict) and tables.keys() & {"selectivity", "indices"}:
        raise ValueError('put what varies in quotes, as in [process."selectivity.trawl.a50"]')
    return tables


Processes = Annotated[dict[str, Process], BeforeValidator(_quoted)]
