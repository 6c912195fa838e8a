"""A model with its last years removed."""

from typing import Any

import numpy as np
import xarray as xr

from bam_pymc.diagnostics.refits import LATER_SECTIONS, declaration, key_of, without
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.spec.variables import variable_name

Changes = dict[str, Any]


def _lost(text: str) -> Notice:
    return warning("peel.lost", f"{text}.")


def peel(model: Model, years: int) -> tuple[Model, list[Notice]]:
    """The model less some years, by BAM's rules, with a sentence on each thing that drops out."""
    first, end = model.settings.years[0], model.settings.years[1] - years
    changes: Changes = {"years": [first, end], **without(model, LATER_SECTIONS)}
    changes |= _windows(model, years, end) | {"intended": [*model.settings.intended, "years"]}
    dropped, notes = _exhausted(model, end)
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
        notes.append(_lost(text))
    gone = [
        curve
        for curve in model.spec.references.curves
        if curve not in peeled.spec.references.curves
    ]
    return peeled, notes + [_lost(f"selectivity.{c} starts later and is left out") for c in gone]


def _windows(model: Model, years: int, end: int) -> Changes:
    """Windows that follow the last year move back with it. The others are cut short."""
    settings, changes = model.settings, Changes()
    recruitment, deviations = settings.recruitment, model.spec.layout.deviation_years
    if isinstance(recruitment.deviations, tuple):
        changes["recruitment.deviations"] = [deviations[0], deviations[-1] - years]
    if mean := recruitment.after_deviations:
        changes["recruitment.after_deviations"] = _moved(mean, years, settings.years[0])
    if biology := settings.yearly.reference_years:
        follows = biology[1] == settings.years[1] or biology[0] > end
        changes["yearly.reference_years"] = (
            _moved(biology, years, settings.years[0]) if follows else _cut(biology, end, 0)
        )
    if late := recruitment.late_penalty:
        changes["recruitment.late_penalty.years"] = _moved(late.years, years, deviations[0])
    if early := recruitment.early_penalty:
        changes["recruitment.early_penalty.years"] = _cut(
            early.years, deviations[-1] - years, years
        )
    if stanza := recruitment.early_stanza:
        changes["recruitment.early_stanza.years"] = _cut(stanza.years, end, years)
    if isinstance(window := settings.benchmarks.proxy_recruitment, tuple):
        changes["benchmarks.proxy_recruitment"] = _cut(window, window[1] - years, years)
    for name, stream in settings.streams.items():
        if stream.fill:
            changes[f"{key_of(name)}.fill"] = [
                {"years": _cut(fill.years, end, 0), "from_years": _cut(fill.from_years, end, years)}
                for fill in stream.fill
                if fill.years[0] <= end
            ]
    return changes


def _moved(window: tuple[int, int], years: int, first: int) -> list[int]:
    return [max(year - years, first) for year in window]


def _cut(window: tuple[int, int], end: int, years: int) -> list[int]:
    """A window that stops by ``end``. If it began after that, its start moves back by the peel."""
    return [window[0] - years if window[0] > end else window[0], min(window[1], end)]


def _exhausted(model: Model, end: int) -> tuple[Changes, list[Notice]]:
    """Changes that leave out each source with no data left."""
    layout, settings, changes = model.spec.layout, model.settings, Changes()
    empty = [name for name, source in layout.sources.items() if source.years[0] > end]
    ignored = list(settings.ignore_removals)
    for name in empty:
        if name in layout.indices:
            changes[f"{key_of(name)}.fitted"] = False
        else:
            changes[key_of(name)] = None
        if name in layout.streams:
            fleets = getattr(settings.streams[name], "sources", None)
            ignored += [f"discards.{fleet}" for fleet in fleets] if fleets else [name]
            changes["ignore_removals"] = ignored
    notes = [_lost(f"{name} has no data left and is left out") for name in empty]
    for name, series in layout.indices.items():
        periods = settings.indices[name.removeprefix("indices.")].log_q_periods
        last = max((year for year in series.years if year <= end), default=np.inf)
        changes |= {f"{key_of(name)}.log_q.{year}": None for year in [*periods][1:] if year > last}
        if name not in empty and sum(year <= end for year in series.years) == 1:
            notes.append(_lost(f"{name} has one value left, which says nothing of abundance"))
            if settings.indices[name.removeprefix("indices.")].random_walk:
                changes[f"{key_of(name)}.random_walk"] = None
    return changes, notes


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
    lost = _sampled(model) - _sampled(peeled)
    free = {n: p for n, p in peeled.spec.references.parameters.items() if n in lost and not p.fixed}
    curves = dict.fromkeys(
        curve
        for curve in peeled.spec.references.curves
        for name, parameter in free.items()
        if parameter.prior and name.startswith(f"selectivity.{curve}.")
    )
    notes = [
        _lost(f"selectivity.{c} has no compositions left and rests on its priors") for c in curves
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
    notes = [_lost(f"{n} has lost its data and is fixed at the base estimate") for n in names]
    return (model.set(changes) if names else model), notes
