"""Parameters and their distributions, as the model file declares them."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, Discriminator, Tag, model_validator

from bam_pymc.spec.base import ALWAYS, ByYear, Interval, Number, Positive, Section, has_periods

_LOCATIONS = ("mean", "median", "mode")
_SPREADS = ("sd", "cv", "variance")


class Distribution(Section):
    """A prior, or the distribution of an uncertain input. ``bounds`` truncates it."""

    dist: Literal["normal", "truncated_normal", "lognormal", "beta", "uniform"]
    mean: Number | None = None
    median: Positive | None = None
    mode: Positive | None = None
    sd: Positive | None = None
    cv: Positive | None = None
    variance: Positive | None = None
    alpha: Positive | None = None
    beta: Positive | None = None
    bounds: Interval | None = None
    source: str = ""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        keys = (*_LOCATIONS, *_SPREADS, "alpha", "beta")
        given = {key for key in keys if getattr(self, key) is not None}
        locations = _LOCATIONS if self.dist == "lognormal" else ("mean",)
        choices = [{location, spread} for location in locations for spread in _SPREADS]
        needs = f"{' or '.join(locations)}, with one of sd, cv and variance"
        if self.dist == "beta":
            choices, needs = [*choices, {"alpha", "beta"}], f"alpha and beta, or {needs}"
        elif self.dist == "uniform":
            choices, needs = [set()], "bounds alone"
        if given not in choices:
            raise ValueError(f"a {self.dist} distribution takes {needs}")
        if self.bounds is None and self.dist in ("uniform", "truncated_normal"):
            raise ValueError(f"a {self.dist} distribution needs bounds")
        if self.bounds and not self.support[0] < self.support[1]:
            raise ValueError(f"the bounds leave no room for a {self.dist} distribution")
        if self.family in ("lognormal", "beta") and self.mean is not None and self.mean <= 0:
            raise ValueError(f"the mean of a {self.dist} distribution must be positive")
        if self.mean == 0 and self.cv is not None:
            raise ValueError("a cv has no meaning when the mean is zero; give sd")
        try:
            first, second = self.shape
        except ArithmeticError:
            first = second = math.nan
        if not math.isfinite(first + second) or (second == 0 and "normal" in self.dist):
            raise ValueError("the spread is too large or too small to compute with")
        if self.dist == "beta" and min(first, second) <= 0:
            raise ValueError("no beta distribution has this mean and spread; reduce the spread")
        return self

    @property
    def family(self) -> str:
        return self.dist.removeprefix("truncated_")

    @property
    def support(self) -> tuple[float, float]:
        natural = {"lognormal": (0.0, math.inf), "beta": (0.0, 1.0)}
        return overlap(natural.get(self.dist), self.bounds)

    @property
    def shape(self) -> tuple[float, float]:
        """Mean and SD (of the log, if lognormal), the two beta shapes, or the uniform's ends."""
        if self.dist == "uniform":
            return self.support
        if self.alpha is not None and self.beta is not None:
            return self.alpha, self.beta
        centre = self.median or self.mode or self.mean or 0.0
        variance = self.variance or (self.sd or 0.0) ** 2
        if self.dist == "lognormal":
            variance = variance or math.log1p((self.cv or 0.0) ** 2)
            shift = 0.0 if self.median else variance if self.mode else -variance / 2
            return math.log(centre) + shift, math.sqrt(variance)
        variance = variance or ((self.cv or 0.0) * centre) ** 2
        if self.dist == "beta":
            size = centre * (1 - centre) / variance - 1
            return centre * size, (1 - centre) * size
        return centre, math.sqrt(variance)

    def __str__(self) -> str:
        first, second = self.shape
        text = f"{self.family}({first:.4g}, {second:.4g})"
        if self.bounds and self.dist != "uniform":
            text += f" on [{self.bounds[0]:g}, {self.bounds[1]:g}]"
        return text


def overlap(*intervals: tuple[float, float] | None) -> tuple[float, float]:
    """The range that all the given intervals share."""
    given = [(-math.inf, math.inf), *filter(None, intervals)]
    return max(low for low, _ in given), min(high for _, high in given)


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


class Parameter(Section):
    """A number (fixed), a table (estimated unless ``fixed``), or the name of another parameter."""

    start: Number
    bounds: Interval | None = None
    fixed: bool = False
    prior: Distribution | None = None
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
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bounds is None and not self.fixed:
            raise ValueError("an estimated parameter needs bounds; add them, or set fixed = true")
        if self.bounds and not self.bounds[0] <= self.start <= self.bounds[1]:
            raise ValueError(f"the start, {self.start:g}, is outside its bounds {[*self.bounds]}")
        if self.prior and not self.prior.support[0] <= self.start <= self.prior.support[1]:
            raise ValueError(f"the start, {self.start:g}, is impossible under {self.prior}")
        if not self.fixed and not self.limits[0] < self.limits[1]:
            raise ValueError("the bounds leave no room to estimate it; set fixed = true")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        """The range that the bounds and the prior allow."""
        return overlap(self.bounds, self.prior.support if self.prior else None)

    @property
    def domain(self) -> tuple[float, float]:
        """The values that make sense in the model's equations."""
        return self._rule.low, self._rule.high


def within(
    low: float, high: float = math.inf, *, open_low: bool = False, estimable: bool = True
) -> AfterValidator:
    """Restrict a parameter to the values that make sense for it."""

    def check(parameter: Parameter) -> Parameter:
        parameter._rule = Rule(low, high, open_low, estimable)
        if not parameter.same_as:
            parameter._rule.check(parameter)
        return parameter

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
