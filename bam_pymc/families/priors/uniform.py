"""The uniform distribution, which is also the prior of an estimate that declares none."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bam_pymc.families.priors.base import Limits, PriorFamily


class Uniform(PriorFamily):
    ways: ClassVar = [()]
    takes = "bounds alone"
    flat = True
    of_bam = True

    def __init__(self, given: Mapping[str, float]) -> None:
        self.shape = ()

    def mass(self, limits: Limits) -> float:
        return limits[1] - limits[0]  # of a density of one, so that it truncates like the others

    def quantile(self, limits: Limits, p: np.ndarray) -> np.ndarray:
        return limits[0] + (limits[1] - limits[0]) * p

    def variable(self, pm: Any, name: str, limits: Limits) -> Any:
        return pm.Uniform(name, *limits)
