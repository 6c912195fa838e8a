"""Uncertain inputs that MCB can draw but that have no posterior.

A multiplier, a composition's weight and the weight of the high-F penalty scale a term that is
not then a density. Sampling one would let constants, such as an index's units, decide its value.
"""

from collections.abc import Mapping

from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.sections.joint import Follower
from bam_pymc.spec.sections.settings import Settings


def term_weights(settings: Settings, uncertain: Mapping[str, Distribution]) -> list[str]:
    """Those of some uncertain inputs that scale a term, themselves or through a shared name."""
    indices = {f"indices.{name}": index for name, index in settings.indices.items()}
    keys = [f"{name}.multiplier" for name in settings.streams | indices]
    keys += [
        f"compositions.{n}.{k}" for n in settings.compositions for k in ("multiplier", "weight")
    ]
    keys += ["likelihood.f_penalty.weight"]
    scaling = {settings.parameters[k].same_as or k for k in keys if k in settings.parameters}
    entries = settings.uncertain.items()
    scaling |= {e.follows for name, e in entries if isinstance(e, Follower) and name in scaling}
    return [name for name in uncertain if name in scaling]
