"""The files in ``models/sources``, which say where each shipped assessment's data come from."""

from pathlib import Path, PurePosixPath
from typing import Annotated

from pydantic import Field

from bam_pymc.spec import document
from bam_pymc.spec.sections.base import Section, Span
from bam_pymc.spec.shipped import shipped_models


class Remote(Section):
    """A file in the bamExtras repository."""

    path: str
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
    bytes: int = 25_000_000
    """Its size, or more."""

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name


class Files(Section):
    """ADMB's data file, the template that names its numbers, and the results of NOAA's run."""

    dat: Remote
    template: Remote
    results: Remote


class Recipe(Section):
    """What a data file's bare numbers cannot say. Inputs go by the template's names.

    Attributes
    ----------
    landings
        The units of each fleet's landings. Discards are in thousands of fish.
    life_history
        The input behind each column of the table ``life_history``.
    yearly
        The matrix by year and age behind each table ``yearly_COLUMN``.
    rename
        The usual name for each input that has another. The keys above use the new name.
    omit
        Inputs to leave out.
    """

    landings: dict[str, str]
    life_history: dict[str, str]
    yearly: dict[str, str] = Field(default_factory=dict)
    rename: dict[str, str] = Field(default_factory=dict)
    omit: tuple[str, ...] = ()


class Source(Section):
    """One assessment's files at one commit, and how they become tables.

    ``other_benchmarks`` says why, if the published benchmarks are not those that the published
    template computes.
    """

    name: str
    species: str
    assessment: str
    years: Span
    commit: Annotated[str, Field(pattern="^[0-9a-f]{40}$")]
    files: Files
    recipe: Recipe
    other_benchmarks: str = ""


def source_of(name: str) -> Source | None:
    """The source of a shipped model's data, if they are downloaded."""
    path = shipped_models("sources").get(name)
    return _read(path) if path else None


def source_behind(model_file: Path) -> Source | None:
    """The source of a model file's data, if it is the shipped file itself."""
    shipped = shipped_models().get(model_file.stem)
    same = shipped is not None and shipped.resolve() == model_file.resolve()
    return source_of(model_file.stem) if same else None


def _read(path: Path) -> Source:
    text = document.read_text(path)
    content = document.parse(text, path) | {"name": path.stem}
    return document.validate(Source, content, str(path), text)
