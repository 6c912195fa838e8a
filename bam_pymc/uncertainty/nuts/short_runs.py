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
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.nuts.geometry.fitting import from_mode, moved
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.paths import Pace

TUNE = 12
ATTEMPTS = 3
FAULTS = (ArithmeticError, ValueError, RuntimeError)
"""What NumPy, SciPy and the sampler raise for a density that is not finite where they need it."""


@dataclass(frozen=True)
class ShortRuns:
    """What the runs borrow from the model's own posterior: its map and its pace."""

    density: Density
    mapping: Map
    pace: Pace

    @classmethod
    def of(cls, model: Model, base: Result, uncertain: bool, workers: Workers) -> Self:
        """They depend on the model alone, and not on any seed."""
        density = Density(Model(model.spec.for_nuts), uncertain)
        density.evaluator(workers.progress)
        here, starts = replace(workers, scheduler=None), [density.near(base)]
        with threadpool_limits(1):
            run = sampler.piloted(density.target(), starts, sampler.Options(), 0, here)
        return cls(density, run.mapping, run.pace)

    def given(self, inputs: Inputs, rng: np.random.Generator | None = None) -> Self:
        """The same for other inputs. With ``rng`` the map is fitted afresh, as new data need."""
        density = replace(self.density, model=Model(self.density.model.spec.given(inputs)))
        old, target = self.mapping, density.target()
        assert old.mode is not None
        mapping = from_mode(target, old.mode, rng) if rng else moved(old, target)
        return replace(self, density=density, mapping=mapping)

    def run(self, chains: int, rng: np.random.Generator) -> sampler.Run:
        """A run in this process that needs no pilots."""
        options = sampler.Options(chains=chains)
        run = sampler.Run(self.mapping, options, rng, Workers(1, progress=False))
        run.pace = self.pace
        return run
