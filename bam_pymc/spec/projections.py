"""The model file's [projections] section."""

from bam_pymc.spec.base import Section


class Projections(Section):
    pass
