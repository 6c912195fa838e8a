"""The report and the workbook of an output folder."""

from bam_pymc.reporting.build import report

__all__ = ["report"]
