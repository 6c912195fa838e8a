"""The true stocks of a coverage study, and the observations that they give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bam_pymc.diagnostics.definitions import other_meaning
from bam_pymc.diagnostics.sensitivity_sets import with_changes
from bam_pymc.errors import InputError
from bam_pymc.estimation.simulation import draw_observations
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results.result import Result
from bam_pymc.spec.matching.layout import Inputs
from bam_pymc.spec.variables import variable_name
from bam_pymc.uncertainty.nuts.density import Density

MAX_DEVIATION = 50.0
"""Log deviations beyond this come from a prior that is all but flat."""


def true_model(model: Model, truth: Model | Mapping[str, Any] | None) -> Model:
    """The model that makes the data. It must observe what the model does, and mean the same."""
    if not truth:
        return model
    try:
        true = truth if isinstance(truth, Model) else with_changes(model, truth)
    except InputError as error:
        raise InputError("truth", error.place, error.cause) from None
    if unlike := other_meaning(true, model):
        raise InputError("truth", "", f"it has {unlike[0]}, where the model has {unlike[1]}")
    for name, source in model.spec.layout.sources.items():
        other = true.spec.layout.sources.get(name)
        for key in ("years", "bins", "units"):
            if getattr(other, key, None) != getattr(source, key, None):
                cause = f"the true model must fit this source too, with the same {key}"
                raise InputError("truth", name, cause)
    return true


@dataclass(frozen=True)
class Truths:
    """A point of the true model for each replicate. ``cautions`` name what could not be drawn."""

    density: Density
    points: np.ndarray
    cautions: list[Notice]

    @classmethod
    def drawn(cls, model: Model, fit: Result | None, count: int, seed: int) -> Self:
        """New inputs and deviations about a fit or, with none, everything from its prior."""
        density, rng = Density(Model(model.spec.for_nuts), True), np.random.default_rng(seed)
        spec, held, deviations, cautions = density.model.spec, {}, [], []
        inputs = set(map(variable_name, spec.references.uncertain))
        for unknown in density.coordinates.unknowns if fit is not None else ():
            name = unknown.name
            if unknown.dim and not name.endswith(".log_f") and name not in spec.additions.free:
                deviations.append(name)
            elif name not in inputs:
                assert fit is not None
                held[name] = np.asarray(fit["estimate"].get(name, unknown.start), float)
        values = density.prior_draws(count, rng, held)
        for name in deviations:
            if np.abs(values[name]).max() > MAX_DEVIATION:
                assert fit is not None
                values[name][:] = fit["estimate"][name].values
                cautions.append(
                    warning(
                        "coverage.held",
                        f"{name} have next to no prior, so every truth keeps the fit's.",
                    )
                )
        return cls(density, density.points(values, (count,)), cautions)

    def values(self, number: int) -> dict[str, np.ndarray]:
        """A replicate's derived quantities and benchmarks, as one draw."""
        found = self.density.derived(self.points[None, None, number])
        return {name: values[0] for name, values in found.items()}

    def observations(self, number: int, rng: np.random.Generator) -> Inputs:
        expected = self.density.expected(self.points[number])
        return draw_observations(self.density.model, expected, rng)
