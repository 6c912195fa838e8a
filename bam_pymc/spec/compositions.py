"""The model-file section for an age or length composition."""

from typing import Literal

from bam_pymc.spec.base import (
    ByYear,
    NonNegative,
    default,
)
from bam_pymc.spec.observations import Family, Source
from bam_pymc.spec.parameters import (
    Parameter,
)


class Composition(Source):
    """A table of age or length compositions."""

    of: str
    table: str | None = None
    likelihood: Family | None = None
    log_dispersion: Parameter = default({"start": 0.0, "bounds": [-10.0, 10.0]})
    min_n: NonNegative = 0.0
    growth: ByYear[str] | None = None
    old_ages: Literal["fold", "drop"] = "fold"
    ageing_error: str | None = None
