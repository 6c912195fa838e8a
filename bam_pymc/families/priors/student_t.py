"""Student's t distribution. ``sigma`` is its scale, and ``sd`` its larger standard deviation."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from bam_pymc.families.priors.base import (
    BY_MOMENTS,
    PriorFamily,
    scale_of,
    variance_of,
    with_spread,
)


class StudentT(PriorFamily):
    ways: ClassVar = [
        ("nu", *way) for way in (("mu", "sigma"), ("mu", "lam"), ("sigma",), *with_spread("mean"))
    ]
    takes = f"nu, and either mu and sigma, or {BY_MOMENTS}"

    def __init__(self, given: Mapping[str, float]) -> None:
        nu = given["nu"]
        if "mean" not in given:
            self.shape = (nu, given.get("mu", 0.0), scale_of(given, "lam"))
        elif nu > 2:
            self.shape = (nu, given["mean"], math.sqrt(variance_of(given) * (nu - 2) / nu))
        else:
            raise ValueError("it has no sd unless nu is above 2; give mu and sigma")

    def pymc(self, pm: Any) -> Any:
        nu, mu, sigma = self.shape
        return pm.StudentT.dist(nu, mu=mu, sigma=sigma)

    def scipy(self, stats: Any) -> Any:
        return stats.t(*self.shape)
