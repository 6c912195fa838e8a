"""The model file's [production] section."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from bam_pymc.spec.sections.base import NonNegative, Number, Positive, Section, Span, default
from bam_pymc.spec.sections.distributions import Distribution


def _pair(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"the lower bound, {pair[0]:g}, is above the upper, {pair[1]:g}")
    return pair


def _unbounded(prior: Distribution) -> Distribution:
    if prior.bounds:
        raise ValueError("a prior here takes no bounds; use a lognormal, normal or beta")
    return prior


Limits = Annotated[tuple[Positive, Positive], BeforeValidator(_pair), AfterValidator(_rising)]
"""Two bounds, or one number for a parameter that is fixed."""
Prior = Annotated[Distribution, AfterValidator(_unbounded)]


class CatchabilityTrend(Section):
    """Catchability grows by ``slope`` times its first value each year, between two years."""

    slope: Number
    since: int | None = None
    until: int | None = None


class ProductionIndex(Section):
    """An index of biomass. ``weight`` multiplies its squared residuals."""

    weight: Positive = 1.0
    trend: CatchabilityTrend | None = None


class Production(Section):
    """The surplus production model. See docs/companion-methods.md for every key."""

    table: str | None = None
    units: Literal["klb", "lb", "mt", "kg"] | None = None
    years: Span | None = None
    indices: dict[str, ProductionIndex] = default({})
    msy: Limits | None = None
    k: Limits | None = None
    b1_over_k: Positive | None = None
    b1_penalty: NonNegative = 1.0
    priors: dict[Literal["msy", "k", "fmsy", "b1_over_k"], Prior] = default({})

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.table and not self.units:
            raise ValueError('a table needs the units of its yield, such as units = "lb"')
        if self.b1_over_k and not 0.001 <= self.b1_over_k <= 2:
            raise ValueError("b1_over_k must lie between 0.001 and 2")
        return self
