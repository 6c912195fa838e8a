"""A model with more years, in which data go on being collected as they were of late."""

from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.diagnostics.peeling import windows
from bam_pymc.diagnostics.refits import LATER_SECTIONS, without
from bam_pymc.model import Model
from bam_pymc.observations import sources
from bam_pymc.observations.base import key_of
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.spec.variables import coordinates, unknowns
from bam_pymc.tables import Tables

RECENT = 3
"""A source goes on if it has data in so many last years. Its errors are the mean of as many."""


def require_future(model: Model) -> None:
    """Refuse a model whose last years do not say how its stock and its data would go on."""
    spec = model.spec
    varying = [name for name in spec.references.processes if not name.startswith("indices.")]
    for key, found in (
        ("yearly", model.settings.yearly.columns and "biology that changes by year"),
        ("process", varying and f"process error in {varying[0]}"),
        ("", spec.extensions and "terms added in Python"),
    ):
        if found:
            raise spec.fault(key, f"a closed loop cannot carry {found} into the future")


def continuing(model: Model) -> list[str]:
    """The sources that have data in the future."""
    layout, last = model.spec.layout, model.settings.years[1]
    fished = [name for name, series in layout.streams.items() if series.last_year == last]
    sampled = layout.indices | {n: r for n, r in layout.compositions.items() if not r.pooled}
    found = fished + [name for name, each in sampled.items() if each.years[-1] > last - RECENT]
    of = {f"compositions.{name}": each.of for name, each in model.settings.compositions.items()}
    return [name for name in found if of.get(name) not in layout.streams.keys() - {*fished}]


def extended(model: Model, years: int, changes: dict[str, Any] | None = None) -> Model:
    """The model with more years. Their observations only hold the place of simulated ones."""
    first, last = model.settings.years
    frames = {
        name: frame[frame["year"] <= last] if "year" in frame else frame
        for name, frame in model.tables.frames.items()
    }
    own: dict[str, Any] = {"years": [first, last + years], **without(model, LATER_SECTIONS)}
    own |= windows(model, -years, last + years)
    added: dict[str, list[pd.DataFrame]] = {name: [frame] for name, frame in frames.items()}
    every = sources(model.spec)
    for source in map(every.__getitem__, continuing(model)):
        table, rows = source.latest(frames, RECENT)
        added[table] += [rows.assign(year=last + step) for step in range(1, years + 1)]
        index = model.settings.indices.get(source.short) if table == "indices" else None
        if index and index.years:
            own[f"{key_of(source.name)}.years"] = [index.years[0], last + years]
    texts = {
        name: pd.concat(parts).pipe(_once, name).to_csv(index=False)
        for name, parts in added.items()
    }
    return Model(model.spec.changed(own | (changes or {}), Tables.from_text(texts)))


def _once(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Two compositions may read one table."""
    return frame.drop_duplicates("year") if "n" in frame and name != "removals" else frame


def as_truth(model: Model, years: int, varying_m: bool) -> Model:
    """The extended model, freed so that it can follow any recruits, F and M."""
    last, deviations = model.settings.years[1], model.spec.layout.deviation_years
    changes: dict[str, Any] = {
        "recruitment.sum_to_zero": False,
        "recruitment.deviations": [deviations[0] if deviations else last + 1, last + years],
        "recruitment.after_deviations": None,
        **{f"{key_of(name)}.log_f_bounds": [-40, 4] for name in model.settings.streams},
    }
    if not model.settings.recruitment.after_deviations:
        del changes["recruitment.after_deviations"]
    if varying_m:
        process = {"form": "independent", "sd": 1, "years": [last + 1, last + years]}
        changes[f"process.{MORTALITY}"] = process | {"reach": "own_years"}
    return extended(model, years, changes)


def lengthened(values: dict[str, np.ndarray], model: Model) -> dict[str, np.ndarray]:
    """Values for a shorter model's variables, as this one's: F stays, and deviations are zero."""
    found, labels = {}, coordinates(model.spec)
    for unknown in unknowns(model.spec):
        own = np.asarray(values.get(unknown.name, [] if unknown.dim else unknown.start), float)
        if unknown.dim:
            fill = own[-1] if unknown.name.endswith(".log_f") else 0.0
            own = np.append(own, np.full(len(labels[unknown.dim]) - own.size, fill))
        found[unknown.name] = own
    return found
