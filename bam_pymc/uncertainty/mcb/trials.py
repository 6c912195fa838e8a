"""One MCB trial: its resampled data, and its refit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bam_pymc.estimation.fitting import verdict
from bam_pymc.estimation.objective import TILT, Objective, Start
from bam_pymc.model import Model
from bam_pymc.observations import Source, redrawn
from bam_pymc.results.result import Result
from bam_pymc.spec.matching.layout import Inputs
from bam_pymc.spec.variables import variable_name
from bam_pymc.uncertainty.mcb import error_scales
from bam_pymc.uncertainty.mcb.basins import PILOTS, TOLERANCE, basin_guides, lowest_from
from bam_pymc.uncertainty.mcb.centres import Centres
from bam_pymc.uncertainty.mcb.warm_starts import Guide, guide_for

COLD_CHECKS = 10
"""The first so many trials are also fitted from the model file's start values."""


def resampled(
    model: Model,
    seed: int,
    trial: int,
    fitted: Inputs | None = None,
    centres: Centres | None = None,
) -> Inputs:
    """One trial's inputs and observations, which depend on the seed and its number alone.

    ``fitted`` is the base run's group of that name, for a family that resamples with its spread.
    With ``centres`` the trial is a calibrated one.
    """
    rng = np.random.default_rng([seed, trial])
    inputs = model.spec.joint.at(rng.random(len(model.spec.references.uncertain)))
    inputs |= centres.drawn_spreads(rng) if centres else {}
    drawn = {
        s.name: s.perturbed(rng, inputs)
        if centres and isinstance(s, Source)
        else s.bootstrap(rng, fitted or {}, inputs)
        for s in redrawn(model.spec)
    }
    inputs |= {TILT: centres.tilt(rng, inputs)} if centres else {}
    return inputs | {f"{name}.observed": values for name, values in drawn.items()}


@dataclass
class Job:
    """What every trial of an ensemble shares. ``fitted`` is the base run's group of that name."""

    model: Model
    guides: list[Guide]
    seed: int
    fitted: Inputs
    centres: Centres | None = None

    @classmethod
    def about(cls, model: Model, start: Start, base: Result, seed: int) -> Self:
        """Where the trials start depends on the model alone, and not on the seed."""
        objective, fitted = Objective(model), _arrays(base["fitted"])
        guides = [guide_for(objective, start)]
        centres = Centres.of(objective, base) if model.settings.mcb.scheme == "calibrated" else None
        if model.settings.mcb.starts == "basins":
            pilots = (resampled(model, 0, i, fitted, centres) for i in range(PILOTS))
            guides = basin_guides(objective, guides[0], pilots)
        return cls(model, guides, seed, fitted, centres)

    def given(self, observed: Inputs, fit: Result, seed: int) -> "Job":
        """The job for other observations and their fit. It borrows this one's warm starts."""
        estimate, spec = _arrays(fit["estimate"]), self.model.spec
        held = {
            name: estimate.get(variable_name(name)) for name in error_scales.holders(self.model)
        }
        model = Model(spec.given(observed | {n: v for n, v in held.items() if v is not None}))
        own = replace(self.guides[0], base=error_scales.start_near(model, fit))
        basins = self.guides if len(self.guides) > 1 else []
        centres = self.centres and Centres.of(Objective(model), fit)
        return Job(model, [own, *basins], seed, _arrays(fit["fitted"]), centres)

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.model)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the arrays that a trial's ``values`` hold, in their order."""
        objective, inputs = self.objective, self.model.spec.references.uncertain
        shapes = {name: objective.program.output_shapes[name] for name in objective.each_draw}
        return shapes | {variable_name(name): () for name in inputs}

    def unpacked(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Named arrays, as views of the values by trial."""
        shapes = self.shapes
        parts = np.split(values, np.cumsum([*map(math.prod, shapes.values())])[:-1], axis=1)
        return {
            n: part.reshape(len(values), *shapes[n]) for n, part in zip(shapes, parts, strict=True)
        }


def _arrays(group: Any) -> Inputs:
    return {str(name): array.values for name, array in group.data_vars.items()}


def run_trial(job: Job, trial: int) -> dict[str, Any]:
    """A trial's ``values``, end to end, and its statistics."""
    objective, inputs = (
        job.objective,
        resampled(job.model, job.seed, trial, job.fitted, job.centres),
    )
    solution = lowest_from(objective, job.guides, inputs)
    problems, cold_objective, cold_shift = verdict(objective, solution), np.nan, np.nan
    both = job.model.settings.mcb.starts == "both"
    if problems or both or trial < COLD_CHECKS:
        cold = objective.solve(inputs, tolerance=TOLERANCE)
        if not verdict(objective, cold):
            if problems or (both and cold.optimum.value < solution.optimum.value):
                solution, problems = cold, []
            ssb, cold_ssb = (found.outputs(["ssb"])["ssb"] for found in (solution, cold))
            cold_objective, cold_shift = cold.optimum.value, np.abs(cold_ssb / ssb - 1).max()
    outputs = solution.outputs(objective.each_draw)
    values = [*outputs.values(), *(inputs[name] for name in job.model.spec.references.uncertain)]
    coordinates = objective.coordinates
    return {
        "values": np.concatenate(values, axis=None),
        "objective": solution.optimum.value,
        "cold_objective": cold_objective,
        "cold_ssb_shift": cold_shift,
        "max_gradient": solution.optimum.max_gradient,
        "reason": " ".join(problems),
        "at_bound": ", ".join(dict.fromkeys(coordinates.names[coordinates.at_bound(solution.x)])),
    }
