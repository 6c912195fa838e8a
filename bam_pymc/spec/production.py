"""The model file's [production] section."""

from bam_pymc.spec.base import Section


class Production(Section):
    pass
