"""Likelihoods for age and length compositions. A file's name is the model file's name for it."""

from bam_pymc.families.compositions.base import CompositionFamily, Spread
from bam_pymc.families.discovery import families_in

FAMILIES = families_in(__name__, __path__, CompositionFamily)

__all__ = ["FAMILIES", "CompositionFamily", "Spread"]
