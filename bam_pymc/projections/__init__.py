"""Projections and catch advice, from a fit, an MCB ensemble or a posterior."""

from bam_pymc.projections.study import project

__all__ = ["project"]
