"""What NUTS and MCB make of the terms that extensions add."""

import json

from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results.result import Result


def added_priors(posterior: Result) -> list[str]:
    """The names of the potentials that extensions added to a posterior's model."""
    return json.loads(posterior.attrs.get("added_priors", "[]"))


def mcb_cautions(model: Model) -> list[Notice]:
    """What MCB leaves undone for each added term."""
    additions, cautions = model.spec.additions, []
    for name, seen in additions.observed.items():
        if not seen.noise.draws:
            cautions.append(
                warning(
                    "mcb.not_resampled",
                    f"The added observations '{name}' are not resampled, as their distribution "
                    "cannot be drawn from, so the intervals leave out their error. Give it "
                    "random or dist.",
                )
            )
        elif not seen.noise.centred:
            cautions.append(
                warning(
                    "mcb.not_centred",
                    f"The added observations '{name}' are drawn about the base fit, not about "
                    "their own values, so the trials lack any conflict between them and the "
                    "other data.",
                )
            )
    return cautions + [
        warning(
            "mcb.added_prior",
            f"MCB ignores the added prior '{name}' when it draws {', '.join(inputs)}"
            ", which follow [uncertain] alone. State a belief about an input there.",
        )
        for name, inputs in additions.potentials.items()
        if inputs
    ]
