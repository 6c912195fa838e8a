"""The whole model file."""

import re
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bam_pymc.families.compositions import FAMILIES, CompositionFamily
from bam_pymc.spec.sections.base import (
    ByYear,
    Fraction,
    Interval,
    NonNegative,
    Positive,
    Section,
    Span,
    default,
)
from bam_pymc.spec.sections.biology import (
    Growth,
    LengthKey,
    NaturalMortality,
    Ogive,
    Spawning,
    WeightLength,
    Yearly,
)
from bam_pymc.spec.sections.closed_loop import ClosedLoop
from bam_pymc.spec.sections.compositions import Composition
from bam_pymc.spec.sections.joint import Joint, UncertainInput
from bam_pymc.spec.sections.observations import Discards, Index, Landings, Likelihood
from bam_pymc.spec.sections.parameters import Parameter, walk
from bam_pymc.spec.sections.process import MORTALITY, Processes
from bam_pymc.spec.sections.production import Production
from bam_pymc.spec.sections.projections import Projections
from bam_pymc.spec.sections.recruitment import Initial, Recruitment
from bam_pymc.spec.sections.selectivity import Selectivity

FORMAT = 1
MAX_YEARS = 2000
MAX_AGES = 300


class Benchmarks(Section):
    """How reference points and status are defined."""

    reference: Literal["msy", "spr"] = "msy"
    spr: Annotated[float, Field(gt=0, lt=1)] | None = None
    fallback_spr: Annotated[float, Field(gt=0, lt=1)] | None = None
    proxy_recruitment: Literal["equilibrium", "unfished"] | Span = "equilibrium"
    msst: Annotated[Fraction, Field(gt=0)] | Literal["1-M"] = 0.75
    current_years: Annotated[int, Field(ge=1)] = 3
    current_mean: Literal["geometric", "arithmetic"] = "geometric"
    f: Literal["apical", "sum"] = "apical"
    max_f: Positive = 3.0
    yield_units: Literal["klb", "mt"] = "klb"
    weight: Literal["whole", "recorded"] = "whole"
    msy_of: Literal["landings", "removals"] = "landings"

    @model_validator(mode="after")
    def _proxy(self) -> Self:
        if self.reference == "spr" and self.spr is None:
            raise ValueError('reference = "spr" needs the key spr, such as spr = 0.4')
        if "reference" not in self.model_fields_set and self.spr is not None:
            raise ValueError('spr has no effect without reference = "spr"')
        return self

    @property
    def proxy(self) -> float | None:
        """The SPR of the reference point, or of what stands in for an MSY that does not exist."""
        return self.spr if self.reference == "spr" else self.fallback_spr


class Mcb(Section):
    """How the Monte Carlo/bootstrap resamples and refits, and which trials it keeps."""

    scheme: Literal["bam", "calibrated"] = "bam"
    resample: Literal["trips", "fish"] = "trips"
    starts: Literal["warm", "basins", "both"] = "warm"
    dispersion: Literal["held", "refitted"] = "held"
    cv: dict[str, ByYear[NonNegative]] = default({})
    percentiles: dict[str, Interval] = default({})
    keep: dict[str, Interval] = default({})
    keep_percentiles: dict[str, Interval] = default({})
    drop_near_bound: Annotated[Fraction, Field(gt=0, lt=0.5)] | None = None

    @model_validator(mode="after")
    def _percentiles(self) -> Self:
        for key in ("percentiles", "keep_percentiles"):
            for name, (low, high) in getattr(self, key).items():
                if not 0 <= low < 50 < high <= 100:
                    cause = "give percentiles on each side of the median, such as [0.5, 99.5]"
                    raise ValueError(f"{key}.{name}: {cause}")
        return self


class Settings(Section):
    """A validated model file. See docs/model-file.md for every key."""

    format: Literal[1]
    name: str = ""
    caveat: str = ""
    data: str | None = None
    ignore_removals: list[str] = default([])
    intended: list[str] = default([])
    not_imported: list[str] = default([])
    extended_by: list[str] = default([])
    years: Span
    ages: Span
    sexes: Literal[1, 2] = 1
    life_history: dict[str, list[NonNegative]] = default({})
    ogives: dict[str, Ogive] = default({})
    yearly: Yearly = default({})
    weight_length: WeightLength | None = None
    growth: dict[str, Growth]
    length_key: LengthKey = default({})
    natural_mortality: NaturalMortality = default({})
    spawning: Spawning = default({})
    recruitment: Recruitment
    initial: Initial = default({})
    selectivity: dict[str, Selectivity]
    landings: Annotated[dict[str, Landings], Field(min_length=1)]
    discards: dict[str, Discards] = default({})
    indices: dict[str, Index] = default({})
    compositions: dict[str, Composition] = default({})
    process: Processes = default({})
    likelihood: Likelihood = default({})
    benchmarks: Benchmarks = default({})
    extra: dict[str, Parameter] = default({})
    uncertain: dict[str, UncertainInput] = default({})
    joint: dict[str, Joint] = default({})
    mcb: Mcb = default({})
    projections: Projections = default({})
    closed_loop: ClosedLoop = default({})
    production: Production = default({})

    @field_validator("ages")
    @classmethod
    def _ages(cls, ages: tuple[int, int]) -> tuple[int, int]:
        if ages[0] not in (0, 1) or not 3 <= ages[1] - ages[0] + 1 <= MAX_AGES:
            raise ValueError(f"ages must start at 0 or 1 and number from 3 to {MAX_AGES}")
        return ages

    @field_validator("years")
    @classmethod
    def _years(cls, years: tuple[int, int]) -> tuple[int, int]:
        if years[0] < 1 or not 3 <= years[1] - years[0] + 1 <= MAX_YEARS:
            raise ValueError(f"years must be positive and number from 3 to {MAX_YEARS}")
        return years

    @cached_property
    def streams(self) -> dict[str, Landings]:
        """Landings, then discards, under names such as ``landings.trawl``."""
        landings = {f"landings.{name}": stream for name, stream in self.landings.items()}
        return landings | {f"discards.{name}": stream for name, stream in self.discards.items()}

    @cached_property
    def fleets_and_surveys(self) -> dict[str, Landings | Index]:
        """All that has a selectivity: the streams, then the indices."""
        return self.streams | {f"indices.{n}": i for n, i in self.indices.items() if i.selectivity}

    @property
    def samplers(self) -> dict[str, Landings | Index]:
        """The name that release 0.2 gave ``fleets_and_surveys``."""
        return self.fleets_and_surveys

    @property
    def spreads_of_deviations(self) -> list[str]:
        """The parameters that hold the SDs and correlations of deviations."""
        own = r"recruitment\.(sigma|autocorrelation)|process\..*|indices\..*\.random_walk\.variance"
        found = (
            p.same_as or name for name, p in self.parameters.items() if re.fullmatch(own, name)
        )
        return list(dict.fromkeys(found))

    @property
    def recruit_lag(self) -> int:
        """The years from spawning to recruitment."""
        return self.ages[0] if self.recruitment.lag is None else self.recruitment.lag

    @property
    def reference_years(self) -> tuple[int, int]:
        """The years whose mean biology and selectivity the benchmarks and projections use."""
        return self.yearly.reference_years or (self.years[1], self.years[1])

    @property
    def mortality_reach(self) -> str:
        """How far the deviations of M act. Those that die away say nothing of the long run."""
        if (process := self.process.get(MORTALITY)) is None:
            return "own_years"
        lasting = process.form == "random_walk" or self.yearly.reference_years
        return process.reach or ("benchmarks" if lasting else "own_years")

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter that the file gives or implies, by dotted name."""
        return dict(walk({key: getattr(self, key) for key in MODEL_SECTIONS}))

    def family(self, composition: str) -> str:
        """The likelihood of one composition."""
        return self.compositions[composition].likelihood or self.likelihood.compositions

    def density(self, composition: str) -> CompositionFamily:
        """That likelihood's equations."""
        return FAMILIES[self.family(composition)](self.likelihood.composition_epsilon)


MODEL_SECTIONS = (
    "years",
    "ages",
    "sexes",
    "ogives",
    "yearly",
    "weight_length",
    "growth",
    "length_key",
    "natural_mortality",
    "spawning",
    "recruitment",
    "initial",
    "selectivity",
    "landings",
    "discards",
    "indices",
    "compositions",
    "process",
    "likelihood",
    "benchmarks",
    "extra",
)
"""The sections that shape the base run. The others only direct later analyses."""
