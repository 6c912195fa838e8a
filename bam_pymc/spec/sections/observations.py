"""Model-file sections for removals, indices and the likelihoods."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from bam_pymc.families.compositions import FAMILIES
from bam_pymc.spec.sections.base import (
    ALWAYS,
    ByYear,
    Fraction,
    Interval,
    NonNegative,
    Number,
    Positive,
    Section,
    Span,
    Whole,
    default,
)
from bam_pymc.spec.sections.parameters import (
    NonNegativeParameter,
    Parameter,
    ParameterByYear,
    PositiveParameter,
    Switch,
    Weight,
    within,
)

if TYPE_CHECKING:
    Family = str
else:
    Family = Literal[*FAMILIES]
Units = Literal["klb", "lb", "mt", "kmt", "kg", "kfish", "fish"]
Mortality = Annotated[Parameter, within(0, 1, open_low=True)]


class Source(Section):
    """A data source. ``weight`` acts on its CVs or sample sizes, ``multiplier`` on its term."""

    weight: Weight = default(1.0)
    multiplier: Switch = default(1.0)


class Measured(Source):
    """A series with CVs. What stands in for its table's cells is data, so dumps leave it out."""

    cv: Positive | None = Field(default=None, exclude=True)


class Fill(Section):
    """Years without data that take the geometric mean F of other years."""

    years: Span
    from_years: Span


class Landings(Measured):
    """One series of removals, with an F for each year."""

    selectivity: ByYear[str]
    units: Units | None = Field(default=None, exclude=True)
    growth: ByYear[str] | None = None
    scale: ByYear[PositiveParameter] = default(1.0)
    weight_factor: PositiveParameter | None = None
    in_total_mortality: bool = True
    log_f_start: Number = -3.0
    log_f_bounds: Interval = (-20.0, 3.0)
    fill: list[Fill] = default([])

    @model_validator(mode="after")
    def _start(self) -> Self:
        if not self.log_f_bounds[0] < self.log_f_start < self.log_f_bounds[1]:
            raise ValueError(f"log_f_start is outside its bounds {[*self.log_f_bounds]}")
        periods = sorted(fill.years for fill in self.fill)
        for before, after in pairwise(periods):
            if after[0] <= before[1]:
                raise ValueError(f"fill covers {after[0]} twice")
        return self


class Discards(Landings):
    """Dead discards. ``sources`` adds several fleets' releases, each with its own mortality."""

    release_mortality: ByYear[Mortality] | None = None
    sources: dict[str, ByYear[Mortality]] | None = None

    @model_validator(mode="after")
    def _mortality(self) -> Self:
        if (self.release_mortality is None) == (not self.sources):
            raise ValueError("give either release_mortality or sources")
        return self


class Trend(Section):
    """Catchability grows by ``slope`` times its first value each year through ``until``."""

    slope: Parameter
    until: Whole
    since: Whole | None = None


class DensityDependence(Section):
    """Catchability follows (unfished biomass / biomass) ** exponent, from ``min_age`` up."""

    exponent: Parameter
    min_age: int


class RandomWalk(Section):
    variance: Weight


class Index(Measured):
    """An index of abundance or, with ``fitted = false``, a survey that has compositions only."""

    selectivity: ByYear[str] = Field(default_factory=dict)
    units: Literal["fish", "klb", "mt", "ssb"] = "fish"
    growth: ByYear[str] | None = None
    weight_factor: PositiveParameter | None = None
    timing: Fraction = 0.5
    fitted: bool = True
    years: Span | None = None
    log_q: ParameterByYear = default({"start": -10.0, "bounds": [-30.0, 10.0]})
    trend: Trend | None = None
    density_dependence: DensityDependence | None = None
    random_walk: RandomWalk | None = None
    extra_sd: NonNegativeParameter | None = None
    student_df: Annotated[Parameter, within(1)] | None = None

    @model_validator(mode="after")
    def _what_it_sees(self) -> Self:
        if self.units != "ssb" and not self.selectivity:
            raise ValueError("the key 'selectivity' is missing")
        idle = self.model_fields_set & {"selectivity", "growth", "timing", "weight_factor"}
        if self.units == "ssb" and idle:
            raise ValueError(f'units = "ssb" follows the spawning stock, so remove {min(idle)}')
        if self.units == "fish" and self.weight_factor:
            raise ValueError('weight_factor has no effect with units = "fish"')
        return self

    @property
    def log_q_periods(self) -> dict[int, Parameter]:
        return self.log_q if isinstance(self.log_q, dict) else {ALWAYS: self.log_q}


class FPenalty(Section):
    """A penalty on each year's F above a limit."""

    form: Literal["exponential", "square"] = "exponential"
    above: Positive = 3.0
    weight: Switch = default(1.0)


class Likelihood(Section):
    """Choices that hold for every data source."""

    compositions: Family = "dirichlet_multinomial"
    lognormal_epsilon: NonNegative = 1e-5
    composition_epsilon: NonNegative = 1e-5
    cv_as_sd: bool = False
    marginal: bool = False
    f_penalty: FPenalty | None = None
