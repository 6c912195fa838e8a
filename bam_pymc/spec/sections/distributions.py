"""Priors and the distributions of uncertain inputs, as the model file declares them."""

import math
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from bam_pymc.errors import suggest
from bam_pymc.families.priors import FAMILIES, PriorFamily
from bam_pymc.families.priors.base import Limits
from bam_pymc.families.priors_by_name import NAMED, spelled_out
from bam_pymc.families.pymc_priors import FromPymc
from bam_pymc.spec.sections.base import Number, Section, not_boolean, ordered

LEAST_MASS = 1e-9
"""With less than this between its limits, a distribution's quantiles there are imprecise."""
_NAMED = ("mean", "median", "mode", "sd", "cv", "variance", "alpha", "beta")
_SAME = {"truncated_normal": "normal", "log_normal": "lognormal"}
_End = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(not_boolean)]


def overlap(*intervals: tuple[float, float] | None) -> tuple[float, float]:
    """The range that all the given intervals share."""
    given = [(-math.inf, math.inf), *filter(None, intervals)]
    return max(low for low, _ in given), min(high for _, high in given)


@lru_cache(maxsize=1024)
def _law(family: str, given: tuple[tuple[str, Any], ...]) -> PriorFamily:
    return FAMILIES[family](dict(given)) if family in FAMILIES else FromPymc(family, dict(given))


class Distribution(Section):
    """A prior, or the distribution of an uncertain input. ``bounds`` truncates it.

    Its other keys are its family's, which checks them.
    """

    model_config = ConfigDict(extra="allow")

    mean: Number | None = None
    median: Number | None = None
    mode: Number | None = None
    sd: Number | None = None
    cv: Number | None = None
    variance: Number | None = None
    alpha: Number | None = None
    beta: Number | None = None
    dist: str
    bounds: Annotated[tuple[_End, _End], AfterValidator(ordered)] | None = None
    source: str = ""

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        named = isinstance(value, dict) and str(value.get("dist")) in NAMED
        return spelled_out(value) if named else value

    @model_validator(mode="before")
    @classmethod
    def _ends_as_bounds(cls, value: Any) -> Any:
        """PyMC states these two families by ``lower`` and ``upper``."""
        if not isinstance(value, dict) or value.get("dist") not in ("uniform", "truncated_normal"):
            return value
        if not value.keys() & {"lower", "upper"}:
            return value
        rest = dict(value)
        ends = rest.pop("lower", -math.inf), rest.pop("upper", math.inf)
        if rest.get("bounds") is not None:
            raise ValueError("give bounds, or lower and upper, but not both")
        return rest | {"bounds": ends}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._check_keys()
        if self.bounds and np.isnan(self.bounds).any():
            raise ValueError("a bound must be a number")
        try:
            computable = math.isfinite(sum(self.law.shape))
        except ArithmeticError:
            computable = False
        if not computable:
            raise ValueError("the spread is too large or too small to compute with")
        unbounded = self.bounds is None and self.dist == "truncated_normal"
        if unbounded or (self.law.flat and not np.isfinite(self.support).all()):
            raise ValueError(f"a {self.dist} distribution needs bounds")
        if not self.support[0] < self.support[1]:
            raise ValueError(f"the bounds leave no room for a {self.dist} distribution")
        self.require_mass(self.support)
        return self

    def _check_keys(self) -> None:
        family, given = FAMILIES.get(self.family), self._given
        if self.dist == "draws":
            raise ValueError("a table of draws can serve only under [uncertain]")
        if "nuts_only" in given:
            raise ValueError("nuts_only, true or false, is for the prior of an estimated parameter")
        if family and set(given) not in map(set, family.ways):
            takes = f"a {self.dist} distribution takes {family.takes}"
            known = dict.fromkeys([*(k for way in family.ways for k in way), "bounds", "source"])
            if wrong := [key for key in given if key not in known]:
                raise ValueError(f"unknown key '{wrong[0]}': {takes}. {suggest(wrong[0], known)}")
            raise ValueError(takes)
        listed = bool(family and family.listed)
        for key, value in given.items():
            numbers = value if isinstance(value, tuple) else (value,)
            finite = all(type(each) in (int, float) and math.isfinite(each) for each in numbers)
            if not (finite and numbers and listed == isinstance(value, tuple)):
                raise ValueError(f"{key} should be {'a list of numbers' if listed else 'a number'}")
            if family and key not in family.signed and min(numbers) <= 0:
                raise ValueError(f"{key} should be greater than 0, not {min(numbers):g}")

    @property
    def _given(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in _NAMED} | (self.model_extra or {})
        return {
            key: tuple(map(_real, value)) if isinstance(value, list | tuple) else _real(value)
            for key, value in given.items()
            if value is not None
        }

    @property
    def family(self) -> str:
        return _SAME.get(self.dist, self.dist)

    @property
    def law(self) -> PriorFamily:
        """The distribution before it is truncated."""
        return _law(self.family, tuple(self._given.items()))

    @property
    def support(self) -> tuple[float, float]:
        return overlap(self.law.support, self.bounds)

    @property
    def shape(self) -> tuple[float, ...]:
        """Its family's own parameters, or the uniform's ends."""
        return self.law.shape or self.support

    def barely_reaches(self, limits: Limits) -> bool:
        """Whether next to none of its mass lies within some limits."""
        law = self.law
        if law.flat or limits[0] <= law.centre <= limits[1] or limits == law.support:
            return False
        return not law.mass(limits) >= LEAST_MASS

    def require_mass(self, limits: Limits) -> None:
        """Raise a ValueError if it has no mass to compute with between some limits."""
        if self.barely_reaches(limits) and not (self.law.of_bam and self.law.mass(limits) > 0):
            raise ValueError(
                f"{self} has no mass between {limits[0]:g} and {limits[1]:g}; "
                "check its scale, or move it or the bounds"
            )

    def quantile(self, p: Any, limits: tuple[float, float] | None = None) -> np.ndarray:
        """Quantiles within the distribution's own range, or within narrower limits."""
        return self.law.quantile(limits or self.support, np.asarray(p))

    def __str__(self) -> str:
        text = f"{self.family}({', '.join(f'{value:.4g}' for value in self.shape)})"
        if self.bounds and not self.law.flat:
            text += f" on [{self.bounds[0]:g}, {self.bounds[1]:g}]"
        return text


def _real(value: Any) -> Any:
    """Any number as a float, since PyTensor would keep a whole one in a narrow type."""
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else value
