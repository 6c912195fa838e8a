"""Whether the weights of removals are whole or gutted."""

import numpy as np

from bam_pymc.spec.specification import Specification


def factors(spec: Specification) -> np.ndarray:
    """By stream, its recorded weight over whole weight."""
    return np.array(
        [
            float(spec.inputs[given.same_as or f"{name}.weight_factor"])
            if (given := stream.weight_factor)
            else 1.0
            for name, stream in spec.settings.streams.items()
        ]
    )


def bases(spec: Specification) -> dict[str, np.ndarray]:
    """Each kind of weight, the one that results use first, and by stream what converts to it."""
    own = factors(spec)
    if (own == 1).all():
        return {"whole": own}
    landed = own[: len(spec.settings.landings)]
    word = "gutted" if (landed < 1).all() else "recorded"
    if spec.settings.benchmarks.weight == "recorded":
        return {word: own / own, "whole": 1 / own}
    return {"whole": own / own, word: own}


def basis(spec: Specification) -> str:
    """The kind of weight in which results give landings and discards."""
    return next(iter(bases(spec)))


def sentence(spec: Specification) -> str:
    """Which weight is which, for the head of a table or a report."""
    own, *other = bases(spec)
    if not other:
        return "All weights are whole weights."
    text = f"Landings and discards are in {own} weight, and biomass is in whole weight."
    if len(ratios := set(factors(spec).round(4))) == 1:
        return f"{text} Whole weight is {1 / ratios.pop():.4g} times gutted weight."
    return text
