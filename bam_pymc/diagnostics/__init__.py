"""Diagnostics and sensitivity runs. Each function returns a :class:`bam_pymc.Study`."""

from bam_pymc.diagnostics.residual_tables import residuals

__all__ = ["residuals"]
