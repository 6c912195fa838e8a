"""Flat priors that are far wider than any belief."""

import numpy as np
import pandas as pd

from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.spec.variables import unknowns, variable_name

WIDE = 2.0
"""A flat prior on a log is named if it spans more orders of magnitude than this."""
ROUNDS = 200
MAX_MISS = 0.1
"""A draw takes the removals if it is within so many SDs of each."""
FEW = 50


def flat_priors(model: Model) -> pd.DataFrame:
    """The logs that have only bounds for a prior, and wide ones, the widest first."""
    spec = model.spec.for_nuts
    shaped = {
        variable_name(name)
        for name, parameter in spec.references.parameters.items()
        if parameter.prior and not parameter.prior.law.flat
    }
    rows = [
        (u.name, *u.limits, np.ptp(u.limits) / np.log(10))
        for u in unknowns(spec)
        if ".log_" in u.name and u.name not in shaped | spec.additions.free.keys()
    ]
    table = pd.DataFrame(rows, columns=["parameter", "lower", "upper", "orders_of_magnitude"])
    table = table[table["orders_of_magnitude"] > WIDE]
    return table.sort_values("orders_of_magnitude", ascending=False, ignore_index=True)


def flat_caution(model: Model) -> list[Notice]:
    """A sentence on the flat priors that make prior predictive draws meaningless, if any do."""
    named = [f"{row[0]} ({row[3]:.0f})" for row in flat_priors(model).to_numpy()]
    text = warning(
        "priors.flat",
        "Prior predictive draws are far wider than any belief, as these logs have flat priors "
        f"(over so many orders of magnitude): {', '.join(named)}. prior_check draws F from the "
        "removals instead.",
    )
    return [text] if named else []
