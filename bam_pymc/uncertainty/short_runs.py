"""Many short runs of NUTS on one model, each with its own observations or fixed values."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from bam_pymc.model import Model
from bam_pymc.results.result import Result
from bam_pymc.runner import Workers
from bam_pymc.spec.layout import Inputs
from bam_pymc.uncertainty import nuts
from bam_pymc.uncertainty.chains import Chains, Stage
from bam_pymc.uncertainty.density import Density
from bam_pymc.uncertainty.geometry.fitting import moved
from bam_pymc.uncertainty.geometry.mapping import Map

TUNE = 30
ACCEPT = (0.85, 0.95, 0.99)
"""The acceptance rates that a run tries in turn, for as long as too many of its draws diverge."""
FAULTS = (ArithmeticError, ValueError, RuntimeError)
"""What NumPy, SciPy and nutpie raise for a density that is not finite where they need it."""


@dataclass(frozen=True)
class ShortRuns:
    """What the runs borrow from the model's own posterior: its map, and a trajectory's length."""

    density: Density
    mapping: Map
    depth: int

    @classmethod
    def of(cls, model: Model, base: Result, uncertain: bool, workers: Workers) -> Self:
        """They depend on the model alone, and not on any seed."""
        density = Density(Model(model.spec.for_nuts), uncertain)
        density.evaluator(workers.progress)
        here = replace(workers, scheduler=None)
        with threadpool_limits(1):
            run = nuts.piloted(density.target(), density.near(base), nuts.Options(), 0, here)
        return cls(density, run.mapping, run.depth)

    def given(self, inputs: Inputs) -> Self:
        """The same for the model with other inputs."""
        density = replace(self.density, model=Model(self.density.model.spec.given(inputs)))
        return replace(self, density=density, mapping=moved(self.mapping, density.target()))

    def chains(self, count: int, draws: int, attempt: int, rng: np.random.Generator) -> Chains:
        """Chains of at most so many draws. A later attempt takes more steps, and shorter ones."""
        options, workers = nuts.Options(chains=count), Workers(1, progress=False)
        run = nuts.Run(self.mapping, options, rng, workers)
        depth = min(self.depth + attempt, options.max_depth)
        return run.chains(Stage(self.mapping, TUNE, draws, ACCEPT[attempt], depth, run.fixed))
