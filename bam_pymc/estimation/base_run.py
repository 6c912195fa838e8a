"""The base fit that an analysis rests on, or is set beside."""

from collections.abc import Iterable

from bam_pymc.estimation.fitting import fit
from bam_pymc.model import Model
from bam_pymc.notices import Notice, inherited, warning
from bam_pymc.results.identity import require_fit
from bam_pymc.results.result import Result
from bam_pymc.spec.checks.switches import is_off


def matching_fit(model: Model, base: Result | None, progress: bool = False) -> Result:
    """The given fit, checked to be of this model, or else a new one."""
    if base is None:
        return fit(model, progress=progress)
    require_fit(base, model)
    return base


def base_problems(base: Result) -> list[Notice]:
    """A warning if the fit that an analysis rests on has not converged."""
    if base.converged:
        return []
    return [inherited(f"The base fit has not converged. {base.warnings[0]}")]


def still_used(model: Model, sources: Iterable[str]) -> list[Notice]:
    """A warning for each source that a companion uses, although BAM's side has it switched off."""
    return [
        warning(
            "companion.switched_off",
            f"{name} is used here, although its multiplier of 0 takes it out of BAM's fit.",
        )
        for name in sources
        if is_off(model.settings, name)
    ]
