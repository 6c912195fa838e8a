"""Many short runs of NUTS on one model, each with its own observations or fixed values."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from bam_pymc.model import Model
from bam_pymc.results.result import Result
from bam_pymc.runner import Workers
from bam_pymc.spec.matching.layout import Inputs
from bam_pymc.uncertainty.nuts import sampler
from bam_pymc.uncertainty.nuts.chains import Stage
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.nuts.geometry.fitting import from_mode, moved
from bam_pymc.uncertainty.nuts.geometry.mapping import Map

TUNE = 30
ATTEMPTS = 3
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
            run = sampler.piloted(density.target(), density.near(base), sampler.Options(), 0, here)
        return cls(density, run.mapping, run.depth)

    def given(self, inputs: Inputs, rng: np.random.Generator | None = None) -> Self:
        """The same for other inputs. With ``rng`` the map is fitted afresh, as new data need."""
        density = replace(self.density, model=Model(self.density.model.spec.given(inputs)))
        old, target = self.mapping, density.target()
        assert old.mode is not None
        mapping = from_mode(target, old.mode, rng) if rng else moved(old, target)
        return replace(self, density=density, mapping=mapping)

    def run(self, chains: int, rng: np.random.Generator) -> sampler.Run:
        """A run in this process that needs no pilots."""
        options = sampler.Options(
            chains=chains, max_depth=min(self.depth + 2, sampler.Options.max_depth)
        )
        run = sampler.Run(self.mapping, options, rng, Workers(1, progress=False))
        run.depth = self.depth if run.fixed else run.depth
        return run


def stage(run: sampler.Run, draws: int) -> Stage:
    return Stage(run.mapping, TUNE, draws, run.accept, run.depth, run.fixed, mirrored=True)
