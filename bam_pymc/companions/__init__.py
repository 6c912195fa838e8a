"""The simpler methods that BAM is checked against: surplus production and catch curves."""

from bam_pymc.companions.cohorts import catch_curves
from bam_pymc.companions.surplus import production

__all__ = ["catch_curves", "production"]
