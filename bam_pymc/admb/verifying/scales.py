"""The units of an ADMB run, where they are not the fish and tonnes that a model counts."""

import math

import numpy as np

from bam_pymc.admb.reading.run import Run
from bam_pymc.model import Model
from bam_pymc.units import PER_TONNE

LOG_R0 = "recruitment.log_r0"
_MULTIPLES = (1.0, 1e3, 1e6, 1e9)


class Scales:
    """Our units per unit of ADMB's. Only known units are tried, so no other factor can pass.

    Attributes
    ----------
    fish
        The least multiple of fish that brings ADMB's R0 within the model's bounds.
    found
        Each factor other than 1 that was used, by quantity.
    """

    def __init__(self, model: Model, run: Run) -> None:
        log_r0, parameter = run.scalar("log_R0"), model.spec.references.parameters.get(LOG_R0)
        self.fish = 1.0
        if log_r0 is not None and parameter is not None and not parameter.fixed:
            low, high = parameter.limits
            self.fish = next((m for m in _MULTIPLES if low <= log_r0 + math.log(m) <= high), 1.0)
        self.found = {"numbers of fish": self.fish} if self.fish != 1 else {}

    def of_weight(self, quantity: str, admb: object, ours: object, klb: bool = False) -> float:
        """The factor for a total weight: a multiple only if fish are, or with ``klb`` 1000 lb."""
        choices = np.array(_MULTIPLES if self.fish != 1 else [1.0, *[1 / PER_TONNE["klb"]] * klb])
        ratios = np.atleast_1d(np.asarray(ours, float) / np.asarray(admb, float))
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        if not ratios.size:
            return 1.0
        factor = float(choices[np.abs(np.log(choices / np.median(ratios))).argmin()])
        if factor != 1:
            self.found[quantity] = factor
        return factor

    def __str__(self) -> str:
        listed = ", ".join(f"{name} by {factor:g}" for name, factor in self.found.items())
        return f"ADMB's units appear to differ, so its values were multiplied: {listed}."
