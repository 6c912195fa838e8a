"""Distributions for priors and uncertain inputs. A file's name is the model file's name for it."""

from bam_pymc.families.discovery import families_in
from bam_pymc.families.priors.base import PriorFamily

FAMILIES = families_in(__name__, __path__, PriorFamily)

__all__ = ["FAMILIES", "PriorFamily"]
