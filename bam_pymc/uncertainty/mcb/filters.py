"""The filters under [mcb], which decide which converged trials are kept."""

from collections.abc import Mapping

import numpy as np

from bam_pymc.errors import suggest
from bam_pymc.model import Model
from bam_pymc.spec.variables import BENCHMARKS, QUANTITIES, unknowns, variable_name


def check_filters(model: Model) -> None:
    """Refuse, before any trial is run, a filter on something that trials do not have."""
    scalars = [u.name for u in unknowns(model.spec, uncertain=True) if not u.dim]
    scalars += [name for name, quantity in (BENCHMARKS | QUANTITIES).items() if not quantity.dims]
    for key in ("keep", "keep_percentiles"):
        for name in getattr(model.settings.mcb, key):
            if variable_name(name) not in scalars:
                cause = f"no such quantity. {suggest(name, scalars)}"
                raise model.spec.fault(f"mcb.{key}.{name}", cause)


def filter_trials(model: Model, arrays: Mapping[str, np.ndarray], reasons: np.ndarray) -> None:
    """Give a reason to each trial that has none and fails a filter."""
    options, converged = model.settings.mcb, reasons == ""

    def keep(name: str, low: float, high: float, why: str) -> None:
        if (values := arrays.get(variable_name(name))) is None:  # an error's size, which is held
            return
        outside = ~((low <= values) & (values <= high))
        reasons[outside & (reasons == "")] = f"Filtered: {name} is {why}."

    for name, (low, high) in options.keep.items():
        keep(name, low, high, f"outside [{low:g}, {high:g}]")
    for name, ends in options.keep_percentiles.items():
        values = arrays.get(variable_name(name), np.zeros(reasons.size))[converged]
        known = values[np.isfinite(values)]
        low, high = np.percentile(known, ends) if known.size else (np.nan, np.nan)
        keep(name, low, high, f"outside its percentiles [{ends[0]:g}, {ends[1]:g}]")
    if margin := options.drop_near_bound:
        for unknown in unknowns(model.spec):
            if not unknown.dim and np.isfinite(unknown.limits).all():
                low, high = unknown.limits
                gap = margin * (high - low)
                keep(unknown.name, low + gap, high - gap, "near a bound")
