"""Model-file sections for recruitment and the first year."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bam_pymc.spec.sections.base import Section, Span, default
from bam_pymc.spec.sections.parameters import (
    NonNegativeParameter,
    Parameter,
    PositiveParameter,
    Switch,
    within,
)

CENTRED = ("centred", "normal", "normalised")
"""The penalties whose deviations have a mean of zero and a spread of sigma."""


class YearPenalty(Section):
    """``weight`` times the sum of the squared recruitment deviations in ``years``."""

    years: Span
    weight: Switch = default(1.0)


class EarlyStanza(Section):
    """Recruitment deviations that need not sum to zero."""

    years: Span
    weight: Switch = default(1.0)


class Recruitment(Section):
    """The spawner-recruit curve and the deviations from it."""

    form: Literal["beverton_holt", "ricker", "mean"] = "beverton_holt"
    log_r0: Parameter
    steepness: PositiveParameter | None = None
    sigma: PositiveParameter = default(0.6)
    autocorrelation: Annotated[Parameter, within(-1, 1)] = default(0.0)
    bias_correction: PositiveParameter | None = None
    bias_variance: Literal["step", "stationary"] = "step"
    early_level: PositiveParameter | None = None
    correct_next_year: bool = True
    deviations: Span | Literal[False] | None = None
    sum_to_zero: bool = True
    after_deviations: Span | None = None
    after_mean: Literal["recruits", "deviations"] = "recruits"
    lag: Literal[0, 1] | None = None
    penalty: Literal["lognormal", "centred", "normal", "normalised", "squares"] = "lognormal"
    weight: Switch = default(1.0)
    early_stanza: EarlyStanza | None = None
    early_penalty: YearPenalty | None = None
    late_penalty: YearPenalty | None = None

    @model_validator(mode="after")
    def _steepness(self) -> Self:
        if self.form != "mean" and self.steepness is None:
            raise ValueError(f'form = "{self.form}" needs steepness')
        if self.form == "beverton_holt" and self.steepness:
            try:
                within(0.2, 1, open_low=True).func(self.steepness)  # type: ignore[call-arg]
            except ValueError as error:
                raise ValueError(f"steepness {error}") from None
        return self

    @property
    def density(self) -> str:
        """The penalty in force. Free deviations are centred, so that R0 stays the median."""
        return "centred" if self.penalty == "lognormal" and not self.sum_to_zero else self.penalty

    @property
    def mean_recruits(self) -> tuple[int, int] | None:
        """The years whose mean recruits take the curve's place after the last deviation."""
        return self.after_deviations if self.after_mean == "recruits" else None

    @model_validator(mode="after")
    def _one_correction(self) -> Self:
        if self.bias_correction and self.bias_variance == "stationary":
            raise ValueError("bias_variance has no effect when bias_correction is given")
        return self


class InitialTerm(Section):
    """One stream's part in the initial F: its first-year selectivity times an early mean F."""

    stream: str
    f_from: str | None = None
    deviations_from: str | None = None
    whole_series: bool = False


Terms = list[
    Annotated[InitialTerm, BeforeValidator(lambda v: {"stream": v} if isinstance(v, str) else v)]
]


class Initial(Section):
    """The equilibrium from which the first year starts."""

    rule: Literal["share", "level", "selectivity"] = "share"
    f: NonNegativeParameter = default(0.0)
    selectivity: str | None = None
    streams: Terms | None = None
    share_of: Terms | None = None
    mean_years: Annotated[int, Field(ge=1)] = 3
    deviations: bool = False
    deviation_weight: Switch = default(1.0)
    first_year_z: Literal["own", "initial"] = "own"

    @model_validator(mode="after")
    def _rule(self) -> Self:
        if (self.rule == "selectivity") != (self.selectivity is not None):
            raise ValueError('rule = "selectivity" and the key selectivity go together')
        return self
