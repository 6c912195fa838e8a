"""Model-file sections for selectivity curves, one class for each form."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bam_pymc.spec.base import NonNegative, Positive, Section
from bam_pymc.spec.parameters import (
    FractionParameter,
    NonNegativeParameter,
    Parameter,
    PositiveParameter,
    within,
)


class Curve(Section):
    """What every form may add."""

    flat_after: int | None = None
    flat_after_peak: bool = False
    male: str | None = None
    both_sexes_female: bool = False

    def curves(self) -> list[str]:
        """The other curves that this one is built from."""
        return [self.male] if self.male else []


class Ascending(Curve):
    """A form that rises as a logistic. Males reach 50% at ``a50 + male_shift``."""

    a50: Parameter
    slope: PositiveParameter
    male_shift: Parameter | None = None


class Logistic(Ascending):
    form: Literal["logistic"]


class DoubleLogistic(Ascending):
    form: Literal["double_logistic"]
    descent_offset: Parameter
    descent_slope: PositiveParameter


class JoinedLogistic(Ascending):
    form: Literal["joined_logistic"]
    peak_age: int
    descent_a50: Parameter
    descent_slope: PositiveParameter
    floor: FractionParameter


class LogisticExponential(Ascending):
    form: Literal["logistic_exponential"]
    peak_age: Annotated[Parameter, within(0, estimable=False)]
    descent_sigma: PositiveParameter


class AtAge(Curve):
    """Values by age. Older ages repeat the last one, or take the share under ``size_limit``."""

    form: Literal["at_age"]
    values: dict[int, NonNegativeParameter] = Field(default_factory=dict)
    logits: dict[int, Parameter] = Field(default_factory=dict)
    size_limit: Positive | None = None
    growth: str = "population"

    @model_validator(mode="after")
    def _ages(self) -> Self:
        if both := self.values.keys() & self.logits.keys():
            raise ValueError(f"age {min(both)} is in both values and logits")
        if not (self.values or self.logits or self.size_limit):
            raise ValueError("give values, logits or size_limit")
        return self


class Mixture(Curve):
    """A weighted sum of other curves."""

    form: Literal["mixture"]
    of: Annotated[dict[str, NonNegativeParameter], Field(min_length=1)]
    rescale: bool = False

    def curves(self) -> list[str]:
        return [*super().curves(), *self.of]


class Gear(Section):
    """A gear whose closed-season releases include fish that it would otherwise land."""

    fleet: str
    closed_fleet: str
    selectivity: str
    closed_weights: Annotated[list[NonNegative], Field(min_length=1)] = [0.25] * 4

    @model_validator(mode="after")
    def _two_series(self) -> Self:
        if self.fleet == self.closed_fleet:
            raise ValueError("fleet and closed_fleet must be two different series")
        return self


class ClosedSeason(Curve):
    """Discards of undersized fish, mixed with legal fish by the last years' releases."""

    form: Literal["closed_season"]
    discards: str
    undersized: str
    gears: Annotated[list[Gear], Field(min_length=1)]
    open_years: Annotated[int, Field(ge=1)] = 3

    def curves(self) -> list[str]:
        return [*super().curves(), self.undersized, *(gear.selectivity for gear in self.gears)]


class CurrentFishery(Curve):
    """The mean of every stream's last-year curve, weighted by current F. For indices only."""

    form: Literal["current_fishery"]


Selectivity = Annotated[
    Logistic
    | DoubleLogistic
    | JoinedLogistic
    | LogisticExponential
    | AtAge
    | Mixture
    | ClosedSeason
    | CurrentFishery,
    Field(discriminator="form"),
]
