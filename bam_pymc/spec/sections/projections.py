"""The model file's [projections] section. docs/projections.md describes every key."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bam_pymc.spec.sections.base import (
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

MAX_F = 20.0
MAX_YEARS = 1000
MAX_REPLICATES = 200_000
FLEET_KEYS = ("closed", "hold", "shares", "scale", "selectivity", "release_mortality")
"""Those of a rule that say how the fleets fish, and not how much."""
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


def _is_amount(value: Any) -> bool:
    each = value if isinstance(value, list | tuple) else [value]
    return 0 < len(each) <= MAX_YEARS and all(_is_number(v) and 0 <= v < 1e30 for v in each)


def _amount(value: Any) -> Any:
    parts = [*value.values()] if isinstance(value, dict) else [value]
    if value == "current" or (parts and all(map(_is_amount, parts))):
        return value
    raise ValueError(
        'expected an amount of zero or more, "current", a list of amounts by year, or a table of '
        f"amounts by fleet, not {value!r}"
    )


def _effort(value: Any) -> Any:
    return (value, value) if _is_number(value) else value


def _recruitment(value: Any) -> Any:
    """Every way of writing it comes to a list of periods."""
    if value == "curve":
        return [{}]
    parts = list(value) if isinstance(value, list | tuple) else [value]
    if len(parts) == 2 and all(type(year) is int for year in parts) and parts[0] <= parts[1]:
        return [{"years": parts}]
    if parts and all(isinstance(part, dict | Recruiting) for part in parts):
        return parts
    raise ValueError(
        f'expected "curve" or [first year, last year], or tables for periods, not {value!r}'
    )


def _in_order(periods: list["Recruiting"]) -> list["Recruiting"]:
    ends = [period.until for period in periods]
    if None in ends[:-1] or ends[-1] or sorted({*filter(None, ends)}) != ends[:-1]:
        raise ValueError("each period but the last needs until, its last year, in rising order")
    return periods


def _count(value: Any) -> Any:
    if _is_number(value) and value > MAX_YEARS:
        raise ValueError(f"this is a number of years, at most {MAX_YEARS}, not {value}")
    return value


Years = Annotated[int, Field(ge=1, strict=True), BeforeValidator(_count)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Amounts = float | list[float]
"""One amount for every year, or one for each year of the rule, of which the last then repeats."""


class Recruiting(Section):
    """Mean recruitment in some projected years: the curve's, or the mean of some past ``years``."""

    years: Span | None = None
    mean: Literal["arithmetic", "geometric"] = "arithmetic"
    multiplier: Annotated[Positive, Field(le=100)] = 1.0
    until: Whole | None = None

    @model_validator(mode="after")
    def _of_years(self) -> Self:
        if "mean" in self.model_fields_set and not self.years:
            raise ValueError("mean has no effect without years")
        return self


Recruits = Annotated[list[Recruiting], BeforeValidator(_recruitment), AfterValidator(_in_order)]
ExtraM = dict[int, Annotated[NonNegative, Field(le=10)]]


class Rising(Section):
    """A logistic selectivity."""

    a50: Number
    slope: Positive


class Rule(Section):
    """How the stock is fished in a year: at an F, for fixed landings, or at a P*."""

    f: Annotated[float | str, BeforeValidator(_rate)] | None = None
    landings: (
        Annotated[Amounts | Literal["current"] | dict[str, Amounts], BeforeValidator(_amount)]
        | None
    ) = None
    p_star: Probability | None = None
    p_star_sets: Literal["landings", "f"] = "landings"
    multiplier: Annotated[NonNegative, Field(le=100)] = 1.0
    units: Literal["klb", "lb", "mt", "kg", "kfish", "fish"] | None = None
    closed: list[str] = default([])
    hold: list[str] = default([])
    shares: dict[str, Annotated[Fraction, Field(gt=0)]] = default({})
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
        if self.moratorium and (self.hold or self.shares):
            raise ValueError("a moratorium lands nothing, so it cannot take hold or shares")
        if self.shares and isinstance(self.landings, dict):
            raise ValueError("shares has no effect when each fleet is given its landings")
        if self.shares and abs((whole := sum(self.shares.values())) - 1) > 1e-6:
            raise ValueError(f"shares must sum to 1, and these sum to {whole:g}")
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
        """The keys that are zero, and so stop all fishing but that of any streams held."""
        levels = {"f": self.f, "landings": self.landings, "multiplier": self.multiplier}
        return [key for key, level in (levels | {"effort": self.effort[1]}).items() if level == 0]

    @property
    def by_stream(self) -> bool:
        """Whether the streams' F is found in parts, and not as one multiple of today's."""
        return bool(self.hold or self.shares or isinstance(self.landings, dict))

    @property
    def listed_years(self) -> int:
        """The length of its longest list of landings."""
        parts = self.landings.values() if isinstance(self.landings, dict) else [self.landings]
        return max(len(part) if isinstance(part, list) else 1 for part in parts)

    @property
    def finds_f(self) -> bool:
        """Whether F is found by the projection, and not given."""
        return self.f in (None, "rebuild")

    @property
    def fleets(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in FLEET_KEYS}

    def with_level(self, **level: Any) -> Self:
        """The same fleets and assumptions, with another ``f``, ``landings`` or ``p_star``."""
        keys = (
            "f",
            "landings",
            "p_star",
            "p_star_sets",
            "multiplier",
            "units",
            "probability",
            "year",
        )
        fields = type(self).model_fields
        return self.model_copy(update={k: fields[k].default for k in keys if k in fields} | level)

    def same_rule(self, other: "Rule") -> bool:
        """Whether two interim periods or scenarios fish alike."""
        return all(getattr(self, key) == getattr(other, key) for key in Rule.model_fields)


class Interim(Rule):
    """Years between the assessment and the start of management."""

    years: Years = 1

    @model_validator(mode="before")
    @classmethod
    def _as_long_as_its_list(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "years" in given:
            return given
        parts = given.get("landings")
        parts = parts.values() if isinstance(parts, dict) else [parts]
        lengths = [len(part) for part in parts if isinstance(part, list | tuple) and part]
        return given | {"years": max(lengths)} if lengths else given

    @model_validator(mode="after")
    def _not_rebuilding(self) -> Self:
        if self.listed_years > self.years:
            raise ValueError(
                f"it lists landings for {self.listed_years} years, but lasts {self.years}"
            )
        if self.f == "rebuild":
            raise ValueError('f = "rebuild" belongs in a scenario, not in interim years')
        return self


class Scenario(Rule):
    """A rule that holds from the end of the interim years."""

    probability: Probability | None = None
    year: int | None = None
    interim: list[Interim] | None = None
    recruitment: Recruits | None = None
    extra_m: ExtraM | None = None
    benchmarks: Literal["assessed", "changed"] = "assessed"

    @model_validator(mode="after")
    def _rebuilding(self) -> Self:
        if self.f != "rebuild" and (self.probability or self.year is not None):
            raise ValueError('probability and year have no effect without f = "rebuild"')
        if self.benchmarks == "changed" and not (self.closed or self.changes):
            keys = "closed, scale, selectivity or release_mortality"
            raise ValueError(f'benchmarks = "changed" has no effect without {keys}')
        return self


class Projections(Section):
    """The scenarios, and what they share."""

    source: str = ""
    years: Years = 10
    replicates: Annotated[int, Field(ge=1, le=MAX_REPLICATES, strict=True)] = 10_000
    level: Probability = 0.9
    target: Literal["own", "base"] = "own"
    rates: Literal["own", "base"] = "own"
    recruitment: Recruits = default("curve")
    extra_m: ExtraM = default({})
    sectors: dict[str, Annotated[list[str], Field(min_length=1)]] = default({})
    max_f: Annotated[Positive, Field(le=MAX_F)] = 3.0
    rebuilding_start: int | None = None
    spawning_z: Literal["same_year", "previous_year"] = "same_year"
    fleet_f: Literal["pattern", "shares"] = "pattern"
    interim: list[Interim] = default([])
    scenarios: dict[str, Scenario] = default({})
