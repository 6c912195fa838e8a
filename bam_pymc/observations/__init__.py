"""A model's data sources, each with its own draws, residuals and peel.

Simulation, MCB, residuals and retrospectives loop over these, and never ask which kind one is.
"""

from bam_pymc.observations.base import Source
from bam_pymc.observations.compositions import Composition
from bam_pymc.observations.extensions import Added
from bam_pymc.observations.series import Index, Removals
from bam_pymc.spec.specification import Specification


def sources(spec: Specification) -> dict[str, Source]:
    """The streams, the indices and the compositions, by name."""
    layout = spec.layout
    kinds = (Removals, layout.streams), (Index, layout.indices), (Composition, layout.compositions)
    return {name: kind(spec, name) for kind, names in kinds for name in names}


def redrawn(spec: Specification) -> list[Source | Added]:
    """All that simulation and MCB draw anew: the sources, and then what extensions observe."""
    added = [
        Added(spec, name) for name, seen in spec.additions.observed.items() if seen.noise.draws
    ]
    return [*sources(spec).values(), *added]
