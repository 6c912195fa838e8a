"""A model: validated settings together with their tables."""

import hashlib
import json
import uuid
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bam_pymc.errors import InputError, suggest
from bam_pymc.sources.catalogue import source_behind
from bam_pymc.sources.supply import tables_folder
from bam_pymc.spec import document
from bam_pymc.spec.extensions import Extension
from bam_pymc.spec.layout import table_names
from bam_pymc.spec.matching import match_tables
from bam_pymc.spec.plausibility import doubts
from bam_pymc.spec.references import resolve
from bam_pymc.spec.settings import FORMAT, MODEL_SECTIONS, Settings
from bam_pymc.spec.shipped import shipped_models
from bam_pymc.spec.tempering import tempering
from bam_pymc.spec.variables import coordinates
from bam_pymc.storage import locked, together, write_file
from bam_pymc.tables import Tables, read_tables

if TYPE_CHECKING:
    import pymc as pm


def load(
    model: str | Path, data: str | Path | None = None, changes: Mapping[str, Any] | None = None
) -> "Model":
    """Read and validate a model. Nothing is compiled.

    Parameters
    ----------
    model
        A TOML file, or the name of a model that ships with the package, as :func:`stocks` lists
        them. A real assessment's data are downloaded on first use, and kept in the user's cache.
    data
        A folder of tables or an .xlsx workbook, in place of the model's own data.
    changes
        Settings to change, by dotted key, as in :meth:`Model.set`.
    """
    path = Path(model)
    if not path.is_file():
        shipped = shipped_models()
        if str(model) not in shipped:
            cause = f"there is no such file or shipped model. {suggest(str(model), shipped)}"
            raise InputError(model, "", cause)
        path = shipped[str(model)]
    text = document.read_text(path)
    content = document.changed(document.parse(text, path), changes or {})
    content.setdefault("name", path.stem)
    if data is None and isinstance(content.get("data"), str):
        data = (path.parent / content["data"]).resolve()
    if data is None and (source := source_behind(path)):
        data = tables_folder(source)
    folder = None if data is None else Path(data).absolute()
    return Model(content, str(path), text, folder, changes=tuple(changes or ()))


class Model:
    """A validated assessment. Make one with :func:`load`; it never changes once made.

    Attributes
    ----------
    settings
        The model file, with its defaults filled in.
    tables
        The observations; ``model.tables["removals"]`` is a DataFrame.
    notes
        What was recognised or left out when the tables were read.
    """

    def __init__(
        self,
        content: document.Document,
        source: str,
        text: str = "",
        folder: Path | None = None,
        tables: Tables | None = None,
        extensions: Mapping[str, Extension] | None = None,
        changes: tuple[str, ...] = (),
    ) -> None:
        self._content, self._source, self._text, self._folder = content, source, text, folder
        self._changes, self._extensions = changes, dict(extensions or {})
        version = content.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise self._fault("format", f"format {version} needs a newer bam_pymc than this one")
        self.settings = document.validate(Settings, content, self._origin, text)
        self._references = resolve(self.settings, self._fault)
        self.tables = self._with_missing(tables)
        matched = match_tables(self.settings, self._references, self.tables, self._fault)
        self._layout, self._inputs = matched.layout, matched.inputs
        self._doubts = doubts(matched, folder, changes)
        self.notes = [*self.tables.notes, *self._references.notes, *matched.notes]

    @property
    def _origin(self) -> str:
        return self._source + (f" (with {', '.join(self._changes)} set)" if self._changes else "")

    def _fault(self, key: str, cause: str) -> InputError:
        """The error for a key of this model's file."""
        return InputError(self._origin, document.locate(self._text, key), cause)

    def _with_missing(self, tables: Tables | None) -> Tables:
        required, optional = table_names(self.settings)
        missing = [name for name in required if tables is None or name not in tables]
        if tables is not None and not missing:
            return tables
        if self._folder is None:
            cause = f"no folder is named for the table {missing[0]}; give it with --data DIR"
            raise self._fault("data", cause)
        found = read_tables(self._folder, missing, optional if tables is None else ())
        if tables is None:
            return found
        frames, sources = tables.frames | found.frames, tables.sources | found.sources
        return Tables(frames, sources, (*tables.notes, *found.notes))

    def _copy(
        self,
        changes: Mapping[str, Any] | None = None,
        tables: Tables | None = None,
        extensions: Mapping[str, Extension] | None = None,
    ) -> "Model":
        return Model(
            document.changed(self._content, changes or {}),
            self._source,
            self._text,
            self._folder,
            tables or self.tables,
            self._extensions | dict(extensions or {}),
            tuple(dict.fromkeys([*self._changes, *(changes or ())])),
        )

    def set(self, changes: Mapping[str, Any]) -> "Model":
        """A new model with some settings changed, by dotted key. None removes a key.

        >>> model.set({"recruitment.steepness": 0.75, "initial.f.prior": None})  # doctest: +SKIP
        """
        if changes.get("data") not in (None, self._content.get("data")):
            cause = "the tables are already read; pass data to load, or use with_tables"
            raise InputError("Model.set", "data", cause)
        return self._copy(changes)

    def with_tables(self, frames: Mapping[str, pd.DataFrame]) -> "Model":
        """A new model with some tables replaced or added. They are validated like files."""
        texts = {name: frame.to_csv(index=False) for name, frame in frames.items()}
        new = Tables.from_text(texts)
        old = self.tables
        return self._copy(
            tables=Tables(old.frames | new.frames, old.sources | new.sources, old.notes + new.notes)
        )

    def extend(self, extension: Callable[["pm.Model"], object]) -> "Model":
        """A new model with terms of your own, which every fit, sample and MCB trial includes.

        ``extension`` is called with the ``pm.Model``, inside its context, and may add observed
        variables and potentials. Declare any new parameters under ``[extra]`` in the model file.
        """
        added = Extension(extension, coordinates(self))
        return self._copy(extensions={uuid.uuid4().hex: added})

    @cached_property
    def _held_by_nuts(self) -> list[str]:
        """The uncertain inputs that a posterior holds at the base run's values."""
        return tempering(self.settings, self._references.uncertain)

    @cached_property
    def _for_nuts(self) -> "Model":
        """The model with only those uncertain inputs that have a posterior."""
        if not self._held_by_nuts:
            return self
        kept = {n: d for n, d in self._content["uncertain"].items() if n not in self._held_by_nuts}
        return self._copy({"uncertain": kept})

    def to_pymc(self, uncertain: bool = False) -> "pm.Model":
        """A new ``pm.Model``. With ``uncertain``, the uncertain inputs are random variables too."""
        from bam_pymc.graph.model import build

        return build(self._for_nuts, uncertain).pymc

    def to_toml(self) -> str:
        """The model file as it stands, changes included and comments left out."""
        return document.dumps(self._content)

    def save(self, folder: str | Path) -> Path:
        """Write ``model.toml`` and its tables into a folder, and return the model file's path."""
        path = Path(folder) / "model.toml"
        with locked(folder), together():
            self.tables.write(path.parent / "tables")
            name = self.settings.production.table
            if name and name not in self.tables and self._folder:  # it is read only when needed
                read_tables(self._folder, [], [name]).write(path.parent / "tables")
            write_file(path, document.dumps(self._content | {"data": "tables"}))
        return path

    @cached_property
    def _structure(self) -> str:
        """A hash of all that shapes the graph: everything but the values that are its inputs."""
        sections = {*MODEL_SECTIONS} - {"benchmarks"}
        shape = _without_values(self.settings.model_dump(include=sections))
        status = self.settings.benchmarks
        shape["current_mean"] = status.current_mean
        shape["adjusted"] = {n: (p.fixed, p.bounds) for n, p in self._references.adjusted.items()}
        return _digest(
            shape, status.current_years, status.f, status.weight, self._layout, [*self._extensions]
        )

    @cached_property
    def _fingerprint(self) -> str:
        """A hash of all that a base run depends on."""
        settings = self.settings.model_dump(include={*MODEL_SECTIONS, "name", "caveat"})
        inputs = {name: value.tolist() for name, value in self._inputs.items()}
        return _digest(self._structure, settings, inputs)

    def __repr__(self) -> str:
        from bam_pymc.summaries import describe_model

        return describe_model(self).text()

    def _repr_html_(self) -> str:
        from bam_pymc.summaries import describe_model

        return describe_model(self).html()


def _without_values(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    if node.keys() == {"start", "bounds", "fixed", "prior", "same_as"}:
        return node | {"start": None, "bounds": None if node["fixed"] else node["bounds"]}
    return {key: _without_values(child) for key, child in node.items() if key != "log_f_start"}


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()
