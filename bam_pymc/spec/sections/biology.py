"""Model-file sections for growth, natural mortality and spawning."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import model_validator

from bam_pymc.equations.population import ogive
from bam_pymc.spec.sections.base import Fraction, Positive, Section, Span, Whole, default
from bam_pymc.spec.sections.parameters import FractionParameter, Parameter, PositiveParameter


class WeightLength(Section):
    """Weight is ``a * length ** b``, in ``units``."""

    a: PositiveParameter
    b: PositiveParameter
    units: Literal["g", "kg", "mt"]


class Growth(Section):
    """Size at age: mean length, mean weight and, given ``cv`` or ``sd``, an age-length key."""

    linf: PositiveParameter | None = None
    k: PositiveParameter | None = None
    t0: Parameter | None = None
    timing: Fraction = 0.5
    lengths: str | None = None
    weights: str | None = None
    weight_units: Literal["g", "kg", "mt"] | None = None
    like: str | None = None
    cv: PositiveParameter | None = None
    sd: PositiveParameter | None = None
    min_length: Positive | None = None
    max_length: Positive | None = None
    weight_from_key: bool = False
    weight_length: WeightLength | None = None
    male: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        curve = [value is not None for value in (self.linf, self.k, self.t0)]
        sources = sum([all(curve), bool(self.lengths), bool(self.like)])
        if any(curve) != all(curve) or sources > 1 or not (sources or self.weights):
            raise ValueError("give linf, k and t0, or lengths (a column), or like (another curve)")
        if "timing" in self.model_fields_set and not all(curve):
            raise ValueError("timing has no effect without linf, k and t0")
        if (self.weights is None) != (self.weight_units is None):
            raise ValueError("give weights (a column) and weight_units together")
        if self.weights and (self.weight_length or self.weight_from_key):
            raise ValueError("weights leaves no use for weight_length or weight_from_key")
        if self.cv and self.sd:
            raise ValueError("give cv or sd, not both")
        return self

    @property
    def truncated(self) -> bool:
        return self.min_length is not None or self.max_length is not None


class LengthKey(Section):
    """The bins of the age-length keys, and how a bin's share is worked out."""

    midpoints: tuple[Positive, Positive] | None = None
    step: Positive | None = None
    width: Positive | None = None
    method: Literal["integrated", "density"] = "integrated"
    normal_cdf: Literal["exact", "admb"] = "exact"

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.midpoints is None) != (self.step is None):
            raise ValueError("give midpoints and step together")
        if self.midpoints and self.step:
            steps = (self.midpoints[1] - self.midpoints[0]) / self.step
            if not 1 <= steps <= 1000 or abs(steps - round(steps)) > 1e-6:
                raise ValueError("the midpoints must be from 1 to 1000 whole steps apart")
        return self


class NaturalMortality(Section):
    """M at age, from the table or from Lorenzen's curve, optionally scaled by a constant M."""

    form: Literal["table", "lorenzen"] = "table"
    column: str = "natural_mortality"
    constant: PositiveParameter | None = None
    table_constant: Positive | None = None
    rescale_ages: Span | None = None
    lorenzen_size: Literal["weight", "length"] = "weight"
    lorenzen_a: PositiveParameter = default(3.69)
    lorenzen_b: Parameter = default(-0.305)

    @model_validator(mode="after")
    def _scaling(self) -> Self:
        rules = (self.table_constant is not None) + (self.rescale_ages is not None)
        if rules != (self.constant is not None):
            raise ValueError(
                "constant goes with exactly one of table_constant (the constant M that the "
                "vector at age already stands for) and rescale_ages"
            )
        return self


class LengthMeasure(Section):
    """Another measure of length, ``intercept + slope * length``, such as fork from total."""

    intercept: Parameter = default(0.0)
    slope: PositiveParameter


class Fecundity(Section):
    """Eggs per batch: ``intercept + a * size ** b``, or its exponential.

    With ``column``, that column stands in place of size.
    """

    size: Literal["length", "weight"] = "length"
    length: LengthMeasure | None = None
    column: str | None = None
    intercept: Parameter = default(0.0)
    a: Parameter
    b: Parameter = default(1.0)
    exponential: bool = False
    small_size: Positive | None = None
    small_eggs: Positive | None = None
    batches: Positive | str = 1.0
    scale: Positive = 1.0

    @model_validator(mode="before")
    @classmethod
    def _column_as_given(cls, value: Any) -> Any:
        return {"a": 1.0} | value if isinstance(value, dict) and "column" in value else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.length and (self.size != "length" or self.column):
            raise ValueError('length has no effect with size = "weight" or with a column')
        if self.column and (self.small_size or "size" in self.model_fields_set):
            raise ValueError("column gives the eggs, so remove size and small_size")
        if (self.small_size is None) != (self.small_eggs is None):
            raise ValueError("give small_size and small_eggs together")
        return self


class Gonad(Section):
    """Gonad weight is ``a * weight ** b``, both in grams."""

    a: PositiveParameter
    b: PositiveParameter


class Spawning(Section):
    """What spawning stock measures, and when."""

    output: Literal["female_weight", "mature_weight", "gonad_weight", "eggs", "column"] = (
        "female_weight"
    )
    time: Fraction = 0.5
    growth: str = "population"
    proportion_female: Fraction | str | None = None
    fecundity: Fecundity | None = None
    gonad: Gonad | None = None
    column: str | None = None
    units: str | None = None

    @model_validator(mode="after")
    def _needs(self) -> Self:
        for output, key in (("eggs", "fecundity"), ("gonad_weight", "gonad"), ("column", "column")):
            if self.output == output and getattr(self, key) is None:
                raise ValueError(f'output = "{output}" needs the key {key}')
            if "output" not in self.model_fields_set and getattr(self, key) is not None:
                raise ValueError(f'{key} has no effect without output = "{output}"')
        return self


class Ogive(Section):
    """A share at age, in place of a column: ``level`` times a logistic, or ``level`` alone."""

    a50: Parameter | None = None
    slope: Parameter | None = None
    level: FractionParameter = default(1.0)
    first_age: Whole = 0

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.a50 is None) != (self.slope is None):
            raise ValueError("give a50 and slope together")
        return self

    def at(self, ages: Any, value: Callable[[Parameter], Any], xp: Any) -> Any:
        """The shares, as an array or a tensor. They are zero below ``first_age``."""
        shares = value(self.level) * (ages >= self.first_age).astype(float)
        if self.a50 and self.slope:
            return shares * ogive(ages.astype(float), value(self.a50), value(self.slope), xp)
        return shares


class Yearly(Section):
    """The life-history columns that change from year to year, and which years stand for today.

    Benchmarks and projections use each column's *reference* vector: its mean over
    ``reference_years``, which is the last year alone by default.
    """

    columns: list[str] = default([])
    reference_years: Span | None = None
    reference_vectors: list[str] = default([])
    unfished: Literal["reference", "yearly"] = "reference"
    initial_output: Literal["first_year", "reference"] = "first_year"

    @model_validator(mode="after")
    def _listed(self) -> Self:
        if alien := [name for name in self.reference_vectors if name not in self.columns]:
            raise ValueError(f"'{alien[0]}' is in reference_vectors but not in columns")
        return self
