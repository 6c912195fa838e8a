"""The transform under which NUTS samples the logs of F, R0 and catchability."""

from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bam_pymc.spec.coordinates import SHARPNESS


class SoftBounds(Transform):
    """A smooth map onto an interval, which is the identity except near its ends.

    PyMC's logit is curved everywhere. Over hundreds of years and fleets its Jacobian moves the
    mode far from the posterior's mass, and it bends the ridges that the removals cut.
    """

    name = "soft_bounds"
    ndim_supp = 0

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def forward(self, value: Any, *inputs: Any) -> Any:
        above, below = (
            pt.log1mexp(SHARPNESS * gap) for gap in (self.low - value, value - self.high)
        )
        return value + (above - below) / SHARPNESS

    def _pushes(self, value: Any) -> list[Any]:
        return [pt.softplus(SHARPNESS * gap) for gap in (self.low - value, value - self.high)]

    def backward(self, value: Any, *inputs: Any) -> Any:
        up, down = self._pushes(value)
        return pt.clip(value + (up - down) / SHARPNESS, self.low, self.high)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        up, down = self._pushes(value)
        return pt.log1mexp(SHARPNESS * (self.low - self.high)) - up - down
