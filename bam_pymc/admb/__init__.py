"""BAM's ADMB files: importing a data file, and verifying a model against a finished run."""

from bam_pymc.admb.importing import import_admb
from bam_pymc.admb.verification import verify

__all__ = ["import_admb", "verify"]
