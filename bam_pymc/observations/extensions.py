"""Observations that an extension adds."""

import numpy as np

from bam_pymc.observations.base import Fitted
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import variable_name


class Added:
    """One observed variable, which is drawn and resampled as a source is."""

    def __init__(self, spec: Specification, name: str) -> None:
        self.spec, self.name, self.seen = spec, name, spec.additions.observed[name]

    def draw(self, rng: np.random.Generator, fitted: Fitted) -> np.ndarray:
        given = {key: np.asarray(fitted[key]) for key in self.seen.noise.keys}
        stream = variable_name(next(iter(self.spec.layout.streams)))
        leading = np.shape(fitted[f"{stream}.predicted"])[:-1]
        rows = [
            self.seen.noise.draw(rng, {key: value[at] for key, value in given.items()})
            for at in np.ndindex(leading)
        ]
        return np.reshape(rows, leading + self.seen.values.shape)

    def bootstrap(self, rng: np.random.Generator, fitted: Fitted, inputs: Fitted) -> np.ndarray:
        observed = self.spec.inputs[f"{self.name}.observed"]
        return self.seen.noise.resample(rng, fitted, observed) if fitted else observed
