"""Parameters, as the model file declares them."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, Discriminator, Tag, model_validator

from bam_pymc.spec.sections.base import ALWAYS, ByYear, Interval, Number, Section, has_periods
from bam_pymc.spec.sections.distributions import Distribution, overlap


class Rule(NamedTuple):
    """The values that make sense for a setting, and whether it may be estimated."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    estimable: bool = True

    def check(self, parameter: "Parameter") -> None:
        """Raise a ValueError if a parameter cannot serve for the setting."""
        low, high, start = self.low, self.high, parameter.start
        if not (self.estimable or parameter.fixed):
            raise ValueError("this cannot be estimated; give a number")
        allowed = f"{'above' if self.open_low else 'at least'} {low:g}"
        allowed += f" and at most {high:g}" if high < math.inf else ""
        if not low <= start <= high or (self.open_low and start == low):
            raise ValueError(f"must be {allowed}, not {start:g}")
        if not parameter.fixed and overlap(parameter.limits, (low, high)) != parameter.limits:
            raise ValueError(f"must be {allowed}, so narrow its bounds")


def with_marked_prior(entry: dict[str, Any]) -> dict[str, Any]:
    """A parameter's table, with a prior that is marked ``nuts_only`` moved to ``nuts_prior``."""
    prior = entry.get("prior")
    if not (isinstance(prior, dict) and isinstance(prior.get("nuts_only"), bool)):
        return entry
    if prior["nuts_only"] and entry.get("nuts_prior"):
        raise ValueError("give nuts_prior, or a prior with nuts_only, but not both")
    rest = {key: value for key, value in entry.items() if key != "prior"}
    plain = {key: value for key, value in prior.items() if key != "nuts_only"}
    return rest | {"nuts_prior" if prior["nuts_only"] else "prior": plain}


class Parameter(Section):
    """A number (fixed), a table (estimated unless ``fixed``), or the name of another parameter."""

    start: Number
    bounds: Interval | None = None
    fixed: bool = False
    prior: Distribution | None = None
    nuts_prior: Distribution | None = None
    same_as: str | None = None
    _rule: Rule = Rule()

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"start": 0.0, "fixed": True, "same_as": value}
        if isinstance(value, int | float):
            return {"start": value, "fixed": True}
        if not isinstance(value, dict | Parameter):
            raise ValueError(
                "expected a number, a table such as { start = 2, bounds = [0, 5] }, "
                "or another parameter's name"
            )
        return with_marked_prior(value) if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bounds is None and not self.fixed:
            raise ValueError("an estimated parameter needs bounds; add them, or set fixed = true")
        if self.bounds and not self.bounds[0] <= self.start <= self.bounds[1]:
            raise ValueError(f"the start, {self.start:g}, is outside its bounds {[*self.bounds]}")
        for prior in filter(None, (self.prior, self.nuts_prior)):
            if not prior.support[0] <= self.start <= prior.support[1]:
                raise ValueError(f"the start, {self.start:g}, is impossible under {prior}")
        if self.nuts_prior and self.fixed:
            raise ValueError(
                "nuts_prior is for an estimate; to vary a fixed value, use [uncertain]"
            )
        if not self.fixed and not self.limits[0] < self.limits[1]:
            raise ValueError("the bounds leave no room to estimate it; set fixed = true")
        for prior in filter(None, () if self.fixed else (self.prior, self.nuts_prior)):
            prior.require_mass(overlap(self.bounds, prior.support))
        return self

    @property
    def limits(self) -> tuple[float, float]:
        """The range that the bounds and the prior allow."""
        return overlap(self.bounds, self.prior.support if self.prior else None)

    @property
    def domain(self) -> tuple[float, float]:
        """The values that make sense in the model's equations."""
        return self._rule.low, self._rule.high

    @property
    def estimable(self) -> bool:
        return self._rule.estimable

    def restrict(self, rule: Rule) -> Self:
        """Record the values that make sense for the setting, and check its own against them."""
        self._rule = rule
        if not self.same_as:
            rule.check(self)
        return self

    def require_suitable(self, holder: "Parameter") -> None:
        """Raise a ValueError if the parameter that this one shares cannot serve for its setting."""
        self._rule.check(holder)


def within(
    low: float, high: float = math.inf, *, open_low: bool = False, estimable: bool = True
) -> AfterValidator:
    """Restrict a parameter to the values that make sense for it."""

    def check(parameter: Parameter) -> Parameter:
        return parameter.restrict(Rule(low, high, open_low, estimable))

    return AfterValidator(check)


PositiveParameter = Annotated[Parameter, within(0, open_low=True)]
NonNegativeParameter = Annotated[Parameter, within(0)]
FractionParameter = Annotated[Parameter, within(0, 1)]
Weight = Annotated[Parameter, within(0, open_low=True, estimable=False)]
Switch = Annotated[Parameter, within(0, estimable=False)]
"""A weight that may be zero."""
ParameterByYear = Annotated[
    Annotated[Parameter, Tag("once")] | Annotated[ByYear[Parameter], Tag("by period")],
    Discriminator(lambda value: "by period" if has_periods(value) else "once"),
]
"""A parameter that stays a plain ``Parameter`` unless it is given by period."""


def walk(node: Any, path: str = "") -> Iterator[tuple[str, Parameter]]:
    """Every parameter under a section, with its dotted name."""
    if isinstance(node, Parameter):
        yield path, node
    elif isinstance(node, dict) and list(node) == [ALWAYS] and not path.endswith(_BY_AGE):
        yield from walk(node[ALWAYS], path)
    elif isinstance(node, BaseModel | dict):
        for key, child in node.items() if isinstance(node, dict) else node:
            yield from walk(child, f"{path}.{key}" if path else str(key))


_BY_AGE = (".values", ".logits")
