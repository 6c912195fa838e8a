"""Model-file sections for selectivity curves, one class for each form."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bam_pymc.spec.sections.base import NonNegative, Positive, Section, Span
from bam_pymc.spec.sections.parameters import (
    FractionParameter,
    NonNegativeParameter,
    Parameter,
    PositiveParameter,
    within,
)

PeakAge = Annotated[Parameter, within(0, estimable=False)]


class Curve(Section):
    """What every form may add. ``values`` and ``logits`` overwrite the ages that they list."""

    values: dict[int, NonNegativeParameter] = Field(default_factory=dict)
    logits: dict[int, Parameter] = Field(default_factory=dict)
    flat_after: int | None = None
    flat_after_peak: bool = False
    male: str | None = None
    both_sexes_female: bool = False

    @model_validator(mode="after")
    def _each_age_once(self) -> Self:
        if both := self.values.keys() & self.logits.keys():
            raise ValueError(f"age {min(both)} is in both values and logits")
        return self

    @property
    def listed(self) -> list[int]:
        """The ages that have a value of their own."""
        return sorted([*self.values, *self.logits])

    def curves(self) -> list[str]:
        """The other curves that this one names. ``References.parts`` adds those of streams."""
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
    peak_age: PeakAge
    descent_sigma: PositiveParameter


class HalfGaussian(Curve):
    """Values by age below the peak, where an unlisted age repeats the one before, then a dome."""

    form: Literal["half_gaussian"]
    peak_age: PeakAge
    descent_sigma: PositiveParameter


class AtAge(Curve):
    """Values by age. Older ages repeat the last one, or take the share under ``size_limit``."""

    form: Literal["at_age"]
    size_limit: Positive | None = None
    growth: str = "population"

    @model_validator(mode="after")
    def _ages(self) -> Self:
        if not (self.listed or self.size_limit):
            raise ValueError("give values, logits or size_limit")
        return self


class Mixture(Curve):
    """A weighted sum of other curves."""

    form: Literal["mixture"]
    of: Annotated[dict[str, NonNegativeParameter], Field(min_length=1)]
    rescale: bool = False

    def curves(self) -> list[str]:
        return [*super().curves(), *self.of]


class Largest(Curve):
    """The largest of other curves at each age. A stream or index stands for all its blocks."""

    form: Literal["largest"]
    of: Annotated[list[str], Field(min_length=1)]

    @property
    def fleets_and_surveys(self) -> list[str]:
        """The streams and indices among ``of``."""
        return [n for n in self.of if n.startswith(("landings.", "discards.", "indices."))]

    def curves(self) -> list[str]:
        return [
            *super().curves(),
            *(name for name in self.of if name not in self.fleets_and_surveys),
        ]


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
    """Discards of undersized fish, mixed with legal fish by the last or some years' releases."""

    form: Literal["closed_season"]
    discards: str
    undersized: str
    gears: Annotated[list[Gear], Field(min_length=1)]
    open_years: Annotated[int, Field(ge=1)] = 3
    years: Span | None = None

    @model_validator(mode="after")
    def _one_kind_of_mean(self) -> Self:
        weighted = any("closed_weights" in gear.model_fields_set for gear in self.gears)
        if self.years and (weighted or "open_years" in self.model_fields_set):
            raise ValueError("years takes the place of open_years and closed_weights; remove those")
        return self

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
    | HalfGaussian
    | AtAge
    | Mixture
    | Largest
    | ClosedSeason
    | CurrentFishery,
    Field(discriminator="form"),
]
