"""Priors and the distributions of uncertain inputs, as the model file declares them."""

import math
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import create_model, model_validator

from bam_pymc.families.priors import FAMILIES, PriorFamily
from bam_pymc.spec.base import Interval, Number, Positive, Section

_POSITIVE = ("median", "mode", "sd", "cv", "variance", "alpha", "beta")
_KEYS = dict.fromkeys(
    ["mean", *_POSITIVE, *(key for f in FAMILIES.values() for way in f.ways for key in way)]
)

if TYPE_CHECKING:
    Name = str
    _Numbers = Section
else:
    Name = Literal[*FAMILIES, "truncated_normal"]
    _Numbers = create_model(
        "_Numbers",
        __base__=Section,
        **{key: ((Positive if key in _POSITIVE else Number) | None, None) for key in _KEYS},
    )


def overlap(*intervals: tuple[float, float] | None) -> tuple[float, float]:
    """The range that all the given intervals share."""
    given = [(-math.inf, math.inf), *filter(None, intervals)]
    return max(low for low, _ in given), min(high for _, high in given)


class Distribution(_Numbers):
    """A prior, or the distribution of an uncertain input. ``bounds`` truncates it."""

    dist: Name
    bounds: Interval | None = None
    source: str = ""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        family = FAMILIES[self.family]
        if set(self._given) not in map(set, family.ways):
            raise ValueError(f"a {self.dist} distribution takes {family.takes}")
        if self.bounds is None and (family.flat or self.dist == "truncated_normal"):
            raise ValueError(f"a {self.dist} distribution needs bounds")
        try:
            computable = math.isfinite(sum(self.shape))
        except ArithmeticError:
            computable = False
        if not computable:
            raise ValueError("the spread is too large or too small to compute with")
        if not self.support[0] < self.support[1]:
            raise ValueError(f"the bounds leave no room for a {self.dist} distribution")
        return self

    @property
    def _given(self) -> dict[str, float]:
        return {key: value for key in _KEYS if (value := getattr(self, key)) is not None}

    @property
    def family(self) -> str:
        return self.dist.removeprefix("truncated_")

    @property
    def law(self) -> PriorFamily:
        """The distribution before it is truncated."""
        return FAMILIES[self.family](self._given)

    @property
    def support(self) -> tuple[float, float]:
        return overlap(self.law.support, self.bounds)

    @property
    def shape(self) -> tuple[float, ...]:
        """Mean and SD (of the log, if lognormal), the two beta shapes, or the uniform's ends."""
        return self.law.shape or self.support

    def quantile(self, p: Any, limits: tuple[float, float] | None = None) -> np.ndarray:
        """Quantiles within the distribution's own range, or within narrower limits."""
        return self.law.quantile(limits or self.support, np.asarray(p))

    def __str__(self) -> str:
        text = f"{self.family}({', '.join(f'{value:.4g}' for value in self.shape)})"
        if self.bounds and not self.law.flat:
            text += f" on [{self.bounds[0]:g}, {self.bounds[1]:g}]"
        return text
