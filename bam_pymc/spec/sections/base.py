"""Building blocks of the model file: strict sections, year ranges and values by period."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

ALWAYS = 0
"""The period key of a setting that is given once for all years."""


class Section(BaseModel):
    """A table of the model file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def ordered[T: (int, float)](pair: tuple[T, T]) -> tuple[T, T]:
    if pair[0] > pair[1]:
        raise ValueError(f"the first value, {pair[0]}, is greater than the second, {pair[1]}")
    return pair


def not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def has_periods(value: Any) -> bool:
    """Whether a value from the file is a table of first years."""
    return isinstance(value, dict) and any(str(key)[:1].isdecimal() for key in value)


def _periods(value: Any) -> Any:
    if not has_periods(value):
        return {ALWAYS: value}
    for key in map(str, value):
        if not (key.isdecimal() and len(key) <= 4):
            raise ValueError(f"'{key}' is not a year; each key is the first year of a period")
    return dict(sorted(value.items(), key=lambda item: int(item[0])))


Number = Annotated[float, BeforeValidator(not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, Field(ge=0, le=9999), BeforeValidator(not_boolean)]
"""A year or an age."""
Span = Annotated[tuple[Whole, Whole], AfterValidator(ordered)]
Interval = Annotated[tuple[Number, Number], AfterValidator(ordered)]

type ByYear[T] = Annotated[dict[int, T], BeforeValidator(_periods)]
"""One value, or a table that gives the first year of each period: ``{ 1986 = a, 2007 = b }``."""


def span(pair: tuple[int, int]) -> np.ndarray:
    """Every whole number from the first of a pair through the second."""
    return np.arange(pair[0], pair[1] + 1)


def by_year[T](periods: dict[int, T], years: np.ndarray) -> list[T]:
    """The value in force in each year. The first period also covers the years before it."""
    values = list(periods.values())
    positions = np.searchsorted(list(periods), years, side="right") - 1
    return [values[max(position, 0)] for position in positions]


def default(value: Any) -> Any:
    """A default that is validated like a value from the file."""
    return Field(default=value, validate_default=True)
