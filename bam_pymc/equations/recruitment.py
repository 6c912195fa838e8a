"""Spawner-recruit curves and their equilibria."""

from typing import Any, NamedTuple

import numpy as np

from bam_pymc.equations.population import Array


def stationary_variance(sigma: Array, rho: Array) -> Array:
    """The long-run variance of AR(1) deviations whose steps have the SD ``sigma``."""
    return sigma**2 / (1 - rho**2)


class SpawnerRecruit(NamedTuple):
    """A curve. ``phi0`` is unfished spawning output per recruit."""

    form: str
    r0: Array
    steepness: Array
    phi0: Array

    def median(self, ssb: Array, xp: Any = np) -> Array:
        """Recruits from a spawning stock, with no deviation and no bias correction."""
        _, r0, h, phi0 = self
        if self.form == "beverton_holt":
            return 0.8 * r0 * h * ssb / (0.2 * r0 * phi0 * (1 - h) + (h - 0.2) * ssb)
        if self.form == "ricker":
            return ssb / phi0 * xp.exp(h * (1 - ssb / (r0 * phi0)))
        return r0 * xp.ones_like(ssb)

    def equilibrium(self, phi: Array, bias_correction: Array, xp: Any = np) -> Array:
        """Recruits at a spawning output per recruit. It is negative where the stock dies out."""
        _, r0, h, phi0 = self
        if self.form == "beverton_holt":
            return r0 * (4 * h * bias_correction * phi - (1 - h) * phi0) / ((5 * h - 1) * phi)
        if self.form == "ricker":
            return r0 * phi0 / phi * (1 + xp.log(bias_correction * phi / phi0) / h)
        return r0 * bias_correction + 0 * phi  # NaN where phi is, as at an F that does not exist
