"""The model-file section for an age or length composition."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import create_model

from bam_pymc.families.compositions import FAMILIES
from bam_pymc.spec.sections.base import ByYear, NonNegative, Positive, default
from bam_pymc.spec.sections.observations import Family, Source
from bam_pymc.spec.sections.parameters import Parameter

FAMILY_KEYS = {key: value for f in FAMILIES.values() for key, value in f.parameters.items()}
"""The parameters of every family, with their defaults."""

if TYPE_CHECKING:
    _WithParameters = Source
else:
    _WithParameters = create_model(
        "_WithParameters",
        __base__=Source,
        **{key: (Parameter, default(value)) for key, value in FAMILY_KEYS.items()},
    )


class Composition(_WithParameters):
    """A table of age or length compositions."""

    of: str
    table: str | None = None
    likelihood: Family | None = None
    min_n: NonNegative = 0.0
    max_n: Positive | None = None
    growth: ByYear[str] | None = None
    old_ages: Literal["fold", "drop"] = "fold"
    ageing_error: str | None = None
    row_sums: Literal["checked", "as_given", "rescaled"] = "checked"
    empty_rows: Literal["drop", "keep"] = "drop"
    proportions_of: Literal["fish", "weight"] = "fish"
    predicted_years: Literal["own", "index"] = "own"

    def totals(self, observed: np.ndarray) -> np.ndarray:
        """What each redrawn row sums to, as a column.

        A row that is fitted short or empty stays so, or refits would not centre on the base run.
        """
        sums = observed.sum(axis=-1, keepdims=True)
        return sums if self.row_sums == "as_given" else (sums > 0).astype(float)
