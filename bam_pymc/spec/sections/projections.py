"""The model file's [projections] section. docs/projections.md describes every key."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bam_pymc.spec.sections.base import (
    Fraction,
    Interval,
    NonNegative,
    Number,
    Positive,
    Section,
    Span,
    default,
)

MAX_F = 20.0
MAX_YEARS = 1000
MAX_REPLICATES = 200_000
_NAMED_RATES = ("current", "msy", "reference", "rebuild")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _rate(value: Any) -> Any:
    """A number, or a rate's name in its one spelling: "Fmsy" is "msy" and "f30" is "F30%"."""
    if _is_number(value) and 0 <= value <= MAX_F:
        return value
    if isinstance(value, str):
        if (name := value.lower().removeprefix("f")) in _NAMED_RATES:
            return name
        if proxy := re.fullmatch(r"[Ff]([1-9]\d?(?:\.\d+)?)%?", value):
            return f"F{float(proxy[1]):g}%"
    names = ", ".join(f'"{name}"' for name in _NAMED_RATES)
    raise ValueError(
        f'expected an F from 0 to {MAX_F:g}, {names} or an SPR proxy such as "F30%", not {value!r}'
    )


def _amount(value: Any) -> Any:
    if value == "current" or (_is_number(value) and 0 <= value < 1e30):
        return value
    raise ValueError(f'expected an amount of zero or more, or "current", not {value!r}')


def _effort(value: Any) -> Any:
    return (value, value) if _is_number(value) else value


def _recruitment(value: Any) -> Any:
    if value == "curve":
        return value
    years = value if isinstance(value, list | tuple) else ()
    if len(years) == 2 and all(type(year) is int for year in years) and years[0] <= years[1]:
        return value
    raise ValueError(f'expected "curve" or [first year, last year], not {value!r}')


def _count(value: Any) -> Any:
    if _is_number(value) and value > MAX_YEARS:
        raise ValueError(f"this is a number of years, at most {MAX_YEARS}, not {value}")
    return value


Years = Annotated[int, Field(ge=1, strict=True), BeforeValidator(_count)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Recruits = Annotated[Literal["curve"] | Span, BeforeValidator(_recruitment)]


class Rising(Section):
    """A logistic selectivity."""

    a50: Number
    slope: Positive


class Rule(Section):
    """How the stock is fished in a year: at an F, for fixed landings, or at a P*."""

    f: Annotated[float | str, BeforeValidator(_rate)] | None = None
    landings: Annotated[float | Literal["current"], BeforeValidator(_amount)] | None = None
    p_star: Probability | None = None
    p_star_sets: Literal["landings", "f"] = "landings"
    multiplier: Annotated[NonNegative, Field(le=100)] = 1.0
    units: Literal["klb", "lb", "mt", "kg", "kfish", "fish"] | None = None
    closed: list[str] = default([])
    scale: dict[str, Annotated[NonNegative, Field(le=100)]] = default({})
    selectivity: dict[str, str | list[Fraction] | Rising] = default({})
    moratorium: bool = False
    effort: Annotated[Interval, BeforeValidator(_effort)] = (1.0, 1.0)
    release_mortality: dict[str, Fraction] = default({})

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        given = self.model_fields_set
        if [self.f, self.landings, self.p_star].count(None) != 2:
            raise ValueError("give exactly one of f, landings and p_star")
        if self.moratorium and self.f in (None, "rebuild"):
            raise ValueError('a moratorium needs the F that it starts from, such as f = "current"')
        if "effort" in given and not self.moratorium:
            raise ValueError("effort has no effect without moratorium = true")
        if "p_star_sets" in given and not self.p_star:
            raise ValueError("p_star_sets has no effect without p_star")
        if not 0 <= self.effort[0] <= self.effort[1] <= 10:
            raise ValueError("effort is a multiple of the effort at f, from 0 to 10")
        if self.units and (
            self.f is not None or self.landings == "current" or self.p_star_sets == "f"
        ):
            raise ValueError("units has no effect without an amount of landings or p_star")
        if "multiplier" in given and (self.p_star or self.f == "rebuild"):
            raise ValueError('multiplier cannot be used with p_star or f = "rebuild"')
        return self

    @property
    def changes(self) -> dict[str, Any]:
        """How the fleets differ from those of the last years, other than by closure."""
        released = {} if self.moratorium else self.release_mortality
        keys = {"scale": self.scale, "selectivity": self.selectivity, "release_mortality": released}
        return {key: value for key, value in keys.items() if value}

    @property
    def zeros(self) -> list[str]:
        """The keys that are zero, and so stop all fishing."""
        levels = {"f": self.f, "landings": self.landings, "multiplier": self.multiplier}
        return [key for key, level in (levels | {"effort": self.effort[1]}).items() if level == 0]

    @property
    def finds_f(self) -> bool:
        """Whether F is found by the projection, and not given."""
        return self.f in (None, "rebuild")

    def same_rule(self, other: "Rule") -> bool:
        """Whether two interim periods or scenarios fish alike."""
        return all(getattr(self, key) == getattr(other, key) for key in Rule.model_fields)


class Interim(Rule):
    """Years between the assessment and the start of management."""

    years: Years = 1

    @model_validator(mode="after")
    def _not_rebuilding(self) -> Self:
        if self.f == "rebuild":
            raise ValueError('f = "rebuild" belongs in a scenario, not in interim years')
        return self


class Scenario(Rule):
    """A rule that holds from the end of the interim years."""

    probability: Probability | None = None
    year: int | None = None
    interim: list[Interim] | None = None
    recruitment: Recruits | None = None

    @model_validator(mode="after")
    def _rebuilding(self) -> Self:
        if self.f != "rebuild" and (self.probability or self.year is not None):
            raise ValueError('probability and year have no effect without f = "rebuild"')
        return self


class Projections(Section):
    """The scenarios, and what they share."""

    source: str = ""
    years: Years = 10
    replicates: Annotated[int, Field(ge=1, le=MAX_REPLICATES, strict=True)] = 10_000
    level: Probability = 0.9
    target: Literal["own", "base"] = "own"
    rates: Literal["own", "base"] = "own"
    recruitment: Recruits = "curve"
    max_f: Annotated[Positive, Field(le=MAX_F)] = 3.0
    rebuilding_start: int | None = None
    spawning_z: Literal["same_year", "previous_year"] = "same_year"
    fleet_f: Literal["pattern", "shares"] = "pattern"
    interim: list[Interim] = default([])
    scenarios: dict[str, Scenario] = default({})
