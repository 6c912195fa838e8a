"""A model with its last years removed."""

from typing import Any

import xarray as xr

from bam_pymc.diagnostics.refits import LATER_SECTIONS, declaration, without
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.notices import Notice
from bam_pymc.observations import sources
from bam_pymc.observations.base import Changes, lost
from bam_pymc.observations.series import cut_short
from bam_pymc.spec.variables import variable_name


def peel(model: Model, years: int) -> tuple[Model, list[Notice]]:
    """The model less some years, by BAM's rules, with a sentence on each thing that drops out."""
    first, end = model.settings.years[0], model.settings.years[1] - years
    changes: Changes = {"years": [first, end], **without(model, LATER_SECTIONS)}
    changes |= windows(model, years, end) | {"intended": [*model.settings.intended, "years"]}
    dropped, notes = _of_sources(model, end, years)
    try:
        peeled = model.set(changes | dropped)
    except InputError as error:
        cause = (
            f"the model cannot be peeled to {end}: {error.cause.rstrip('.')}. "
            f"Change that setting, or ask for at most {years - 1} peel(s)."
        )
        raise InputError(model.spec.origin, error.place, cause) from None
    if model.spec.extensions:
        text = "terms added in Python keep their years, and lose what reads a later year"
        notes.append(lost(text))
    gone = [
        curve
        for curve in model.spec.references.curves
        if curve not in peeled.spec.references.curves
    ]
    return peeled, notes + [lost(f"selectivity.{c} starts later and is left out") for c in gone]


def windows(model: Model, years: int, end: int) -> Changes:
    """Windows that follow the last year move back with it, or on. The others are cut short."""
    settings, changes = model.settings, dict[str, Any]()
    recruitment, deviations = settings.recruitment, model.spec.layout.deviation_years
    if isinstance(recruitment.deviations, tuple):
        changes["recruitment.deviations"] = [deviations[0], deviations[-1] - years]
    if mean := recruitment.after_deviations:
        changes["recruitment.after_deviations"] = _moved(mean, years, settings.years[0])
    if biology := settings.yearly.reference_years:
        follows = biology[1] == settings.years[1] or biology[0] > end
        changes["yearly.reference_years"] = (
            _moved(biology, years, settings.years[0]) if follows else cut_short(biology, end, 0)
        )
    if late := recruitment.late_penalty:
        changes["recruitment.late_penalty.years"] = _moved(late.years, years, deviations[0])
    if early := recruitment.early_penalty:
        changes["recruitment.early_penalty.years"] = cut_short(
            early.years, deviations[-1] - years, years
        )
    if stanza := recruitment.early_stanza:
        changes["recruitment.early_stanza.years"] = cut_short(stanza.years, end, years)
    if isinstance(window := settings.benchmarks.proxy_recruitment, tuple):
        changes["benchmarks.proxy_recruitment"] = cut_short(window, window[1] - years, years)
    return changes


def _moved(window: tuple[int, int], years: int, first: int) -> list[int]:
    return [max(year - years, first) for year in window]


def _of_sources(model: Model, end: int, years: int) -> tuple[Changes, list[Notice]]:
    changes, said, ignored = dict[str, Any](), [], list(model.settings.ignore_removals)
    for source in sources(model.spec).values():
        own, notices = source.peel(end, years)
        ignored += own.pop("ignore_removals", [])
        changes |= own
        said += notices
    return changes | {"ignore_removals": ignored}, said


def _sampled(model: Model) -> set[str]:
    """The selectivity parameters that some composition bears on."""
    settings, curves = model.settings, []
    for short, composition in settings.compositions.items():
        named = model.spec.references.selectivity[composition.of]
        years = model.spec.layout.compositions[f"compositions.{short}"].sampled
        curves += list({named[year - settings.years[0]] for year in years})
    for curve in curves:
        curves += [part for part in model.spec.references.parts[curve] if part not in curves]
    prefixes = tuple(f"selectivity.{curve}." for curve in curves)
    return {p.same_as or n for n, p in settings.parameters.items() if n.startswith(prefixes)}


def with_unsampled_fixed(
    model: Model, peeled: Model, estimate: xr.Dataset
) -> tuple[Model, list[Notice]]:
    """Fix at its base estimate each selectivity parameter left with neither data nor a prior."""
    unsampled = _sampled(model) - _sampled(peeled)
    free = {
        n: p for n, p in peeled.spec.references.parameters.items() if n in unsampled and not p.fixed
    }
    curves = dict.fromkeys(
        curve
        for curve in peeled.spec.references.curves
        for name, parameter in free.items()
        if parameter.prior and name.startswith(f"selectivity.{curve}.")
    )
    notes = [
        lost(f"selectivity.{c} has no compositions left and rests on its priors") for c in curves
    ]
    bare = [name for name, parameter in free.items() if not parameter.prior]
    peeled, more = with_fixed(peeled, bare, estimate)
    return peeled, notes + more


def with_fixed(model: Model, names: list[str], estimate: xr.Dataset) -> tuple[Model, list[Notice]]:
    """A model with some parameters fixed at the base fit's estimates."""
    changes = {
        name: declaration(model, name, start=float(estimate[variable_name(name)]), fixed=True)
        for name in names
    }
    notes = [lost(f"{n} has lost its data and is fixed at the base estimate") for n in names]
    return (model.set(changes) if names else model), notes
