"""A model's posterior density, compiled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bam_pymc.code_identity import graph_hash
from bam_pymc.engine import Evaluator, Graph, load_program
from bam_pymc.estimation.optimiser import Function
from bam_pymc.model import Model
from bam_pymc.runner import progress_bar
from bam_pymc.spec.coordinates import SHARPNESS, Coordinates


@dataclass(frozen=True)
class Density:
    """The PyMC model's log density over its unconstrained values, Jacobians included."""

    model: Model
    uncertain: bool

    def evaluator(self, progress: bool = False) -> Evaluator:
        def build() -> Graph:
            with progress_bar("Building the posterior density", None, progress):
                from bam_pymc.graph.programs import density_graph

                return density_graph(self.model.spec, self.uncertain)

        priors = self.model.spec.references.uncertain if self.uncertain else {}
        key = f"density {graph_hash()} {self.model.spec.structure} {priors!r}"
        return load_program(key, build).bind(self.model.spec.inputs)

    def __call__(self) -> Function:
        return self.evaluator().value_and_gradient

    @property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.model.spec, self.uncertain)

    @property
    def drivers(self) -> tuple[list[int], list[int]]:
        """The positions that log F follows: those on a logit scale, and the others."""
        coordinates = self.coordinates
        driving = ~np.char.endswith(coordinates.names, ".log_f")
        bounded, others = driving & coordinates.bounded, driving & ~coordinates.bounded
        return np.flatnonzero(bounded).tolist(), np.flatnonzero(others).tolist()

    def unconstrained(self, values: Mapping[str, Any], margin: float = 1e-12) -> np.ndarray:
        """Named values under PyMC's transforms, kept a share of their range inside any bounds."""
        coordinates = self.coordinates
        flat, lower, upper = coordinates.flatten(values), coordinates.lower, coordinates.upper
        least = margin * np.where(coordinates.bounded, upper - lower, 1.0)
        above, below = (np.log(np.maximum(gap, least)) for gap in (flat - lower, upper - flat))
        with np.errstate(invalid="ignore"):
            up, down = (np.log(-np.expm1(-SHARPNESS * np.exp(gap))) for gap in (above, below))
            choices = [flat + (up - down) / SHARPNESS, above - below, above, below]
        return np.select(
            [
                np.char.endswith(coordinates.names, ".log_f"),
                coordinates.bounded,
                np.isfinite(lower),
                np.isfinite(upper),
            ],
            choices,
            flat,
        )
