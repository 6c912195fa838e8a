"""The model file's [closed_loop] section. docs/closed-loop.md describes every key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bam_pymc.spec.sections.base import Fraction, Interval, NonNegative, Positive, Section, default
from bam_pymc.spec.sections.projections import Recruits, Scenario

Lag = Annotated[int, Field(ge=0, le=20, strict=True)]
Cv = Annotated[NonNegative, Field(le=2)]


class Procedure(Section):
    """A way of setting each year's catch limit."""

    rule: Scenario = default({"f": "reference"})
    interval: Annotated[int, Field(ge=1, le=100, strict=True)] = 5
    data_lag: Annotated[Lag, Field(ge=1)] = 1
    management_lag: Lag = 1
    between: Literal["fixed", "projected", "index"] = "fixed"
    indices: Annotated[list[str], Field(min_length=1)] | None = None
    max_change: Annotated[Fraction, Field(gt=0)] | None = None
    ramp: Interval | None = None
    perfect: bool = False

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        rule, given = self.rule, self.model_fields_set
        if self.perfect and (idle := given & {"interval", "between"}):
            raise ValueError(f"{min(idle)} has no effect with perfect knowledge")
        if self.interval == 1 and "between" in given:
            raise ValueError("between has no effect when every year has an assessment")
        if self.indices and self.between != "index":
            raise ValueError('indices has no effect without between = "index"')
        if self.ramp and not 0 <= self.ramp[0] < self.ramp[1]:
            raise ValueError("ramp is the SSB, over its target, at which fishing stops and is full")
        if rule.interim is not None:
            raise ValueError("rule.interim has no effect, as the lags set the years in between")
        if rule.moratorium and not self.perfect:
            raise ValueError("a moratorium sets no catch limit, so give it perfect = true")
        if rule.moratorium and (self.ramp or self.max_change):
            raise ValueError("ramp and max_change have no effect on a moratorium")
        if self.perfect and (rule.p_star or rule.f == "rebuild"):
            raise ValueError("perfect knowledge has no probabilities, so give its rule an F")
        assumed = rule.model_fields_set & {"recruitment", "extra_m", "benchmarks"}
        if self.perfect and assumed:
            raise ValueError(
                f"rule.{min(assumed)} has no effect, as perfect knowledge assumes nothing"
            )
        if rule.f == "rebuild" and rule.year is None:
            raise ValueError('f = "rebuild" needs the year in which the plan ends')
        return self

    @property
    def lag(self) -> int:
        """The years from the last data to the limit that rests on them."""
        return self.data_lag + self.management_lag


class ClosedLoop(Section):
    """How the true stock and fishery behave in the future, and the procedures to try on them."""

    random_recruitment: bool = True
    recruitment: Recruits = default("curve")
    mortality: dict[int, Annotated[Positive, Field(le=10)]] = default({})
    catchability_drift: dict[str, Annotated[float, Field(ge=-0.5, le=0.5)]] = default({})
    implementation_cv: Cv | dict[str, Cv] = 0.0
    discards: Literal["quota", "effort"] = "quota"
    procedures: dict[str, Procedure] = default({})
