"""The warnings that stay with a model's results: valid inputs that may not be what was meant."""

import json
from collections.abc import Sequence
from pathlib import Path

from bam_pymc.notices import Notice, note, warning
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.spec.warnings.magnitudes import magnitudes
from bam_pymc.spec.warnings.no_effect import unshared_extras, without_effect
from bam_pymc.spec.warnings.series import Found, series_warnings
from bam_pymc.spec.warnings.unused import unused

PLACEHOLDER = "placeholder"
"""The curve that an import gives a source when it finds none."""


def judged(
    match: Match, folder: Path | None, changes: Sequence[str], extensions: int
) -> tuple[list[Notice], list[Notice]]:
    """A model's warnings and notes. A warning that the file lists as intended becomes a note."""
    settings = match.settings
    found = dict.fromkeys(
        [
            *magnitudes(match),
            *without_effect(match, changes),
            *series_warnings(match),
            *unused(match, folder, changes),
            *(notice for notices in match.tables.warnings.values() for notice in notices),
            *match.refs.doubts,
            *match.doubts,
        ]
    )
    warnings = [*_left_by_import(settings), *_missing_extensions(settings, extensions)] + [
        notice.reworded(
            f"{notice} If this is as you mean it, add {json.dumps(notice.key, ensure_ascii=False)} "
            "to the list intended, at the top of the model file."
        )
        for notice in found
        if notice.key not in settings.intended
    ]
    notes = [*match.tables.notes, *match.refs.notes, *match.notes, *unshared_extras(settings)]
    notes += [
        note("intended.KEY", f"As intended: {notice.partition('. ')[0].rstrip('.')}.", notice.key)
        for notice in found
        if notice.key in settings.intended
    ]
    if idle := sorted({*settings.intended} - {notice.key for notice in found}):
        text = f"These keys under intended match no warning, and do nothing: {', '.join(idle)}."
        notes.append(note("intended", text))
    return warnings, notes


def _missing_extensions(settings: Settings, attached: int) -> Found:
    if missing := settings.extended_by[attached:]:
        text = (
            f"This model was saved with terms added in Python ({', '.join(missing)}), which a "
            "model file cannot hold. It is another model until you add them again with "
            "Model.extend. To do without them, remove extended_by."
        )
        yield warning("extended_by", text)


def _left_by_import(settings: Settings) -> Found:
    """What an import could not carry over. Only mending the model file ends these."""
    for name in settings.not_imported:
        text = (
            f"The data file's {name} was not imported, so this model is not fitted to it. Add it, "
            "or see that the template ignores it; then take it off the list not_imported."
        )
        yield warning("not_imported.NAME", text, name)
    for name, source in settings.fleets_and_surveys.items():
        curves = source.selectivity
        if PLACEHOLDER in (curves.values() if isinstance(curves, dict) else [curves]):
            text = (
                f"{name} has a placeholder for its selectivity, as import found no curve for it. "
                f"No result can be trusted until {name}.selectivity names the right one."
            )
            yield warning("SOURCE.placeholder", text, name)
