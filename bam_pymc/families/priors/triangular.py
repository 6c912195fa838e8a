"""The triangular distribution. PyMC calls its mode ``c``."""

from collections.abc import Mapping
from typing import Any, ClassVar

from bam_pymc.families.priors.base import PriorFamily


class Triangular(PriorFamily):
    ways: ClassVar = [("lower", "mode", "upper"), ("lower", "c", "upper")]
    takes = "lower, upper, and mode or c"
    signed = ("lower", "mode", "c", "upper")

    def __init__(self, given: Mapping[str, float]) -> None:
        lower, mode, upper = given["lower"], given["c" if "c" in given else "mode"], given["upper"]
        if not (lower <= mode <= upper and lower < upper):
            raise ValueError("lower must be under upper, with the mode between them")
        self.shape, self.support = (lower, mode, upper), (lower, upper)

    def pymc(self, pm: Any) -> Any:
        lower, mode, upper = self.shape
        return pm.Triangular.dist(lower=lower, c=mode, upper=upper)

    def scipy(self, stats: Any) -> Any:
        lower, mode, upper = self.shape
        return stats.triang((mode - lower) / (upper - lower), lower, upper - lower)
