"""Saving a study with its figures."""

from pathlib import Path
from urllib.parse import quote

from bam_pymc import figures
from bam_pymc.results.kinds import kind_of
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study


def save_study(study: Study, folder: Path, fit: Result | None = None) -> None:
    """Write its tables, and the figures that its kind declares. Some of those need the fit."""
    stem = study.facts.get("stem", study.kind)
    study.save(folder, stem)
    for picture in kind_of(study.kind).pictures:
        if not (picture.file and picture.when(study)):
            continue
        draw, name = getattr(figures, f"plot_{picture.name}"), picture.file.format(stem=stem)
        if "*" not in name:
            draw(study).savefig(folder / name, dpi=150)
        elif fit is not None:
            for short in fit.model.settings.compositions:
                path = folder / name.replace("*", quote(short, safe=""))
                draw(fit, short, residuals=study).savefig(path, dpi=150)
