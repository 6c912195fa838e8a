"""What NUTS and MCB make of the terms that extensions add, as cautions on their results."""

import json
from typing import Any

from bam_pymc.model import Model
from bam_pymc.results.result import Result


def added_terms(model: Model) -> list[Any]:
    """The terms that a model's extensions add."""
    if not model.spec.extensions:
        return []
    from bam_pymc.graph.model import build

    return build(model.spec, uncertain=False).added_terms


def added_priors(posterior: Result) -> list[str]:
    """The names of the potentials that extensions added to a posterior's model."""
    return json.loads(posterior.attrs.get("added_priors", "[]"))


def mcb_cautions(model: Model) -> list[str]:
    """What MCB leaves undone for each added term."""
    cautions = []
    for term in added_terms(model):
        if term.observed:
            cautions.append(
                f"The added observations '{term.name}' are not resampled: every trial fits the "
                "same values, so the intervals leave out their error. NUTS allows for it."
            )
        elif term.inputs:
            cautions.append(
                f"MCB ignores the added prior '{term.name}' when it draws {', '.join(term.inputs)}"
                ", which follow [uncertain] alone. State a belief about an input there."
            )
    return cautions
