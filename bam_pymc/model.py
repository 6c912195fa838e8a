"""A model, as its user sees it."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.spec import document
from bam_pymc.spec.description import describe
from bam_pymc.spec.extensions import Additions, Extension, frozen
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import coordinates
from bam_pymc.storage import dated_folder, locked, tell, together, write_file
from bam_pymc.tables import Tables, read_tables
from bam_pymc.user_cache import content_of

if TYPE_CHECKING:
    import pymc as pm


class Model:
    """A validated assessment. Make one with :func:`load`; it never changes once made.

    Attributes
    ----------
    settings
        The model file, with its defaults filled in.
    tables
        The observations; ``model.tables["removals"]`` is a DataFrame.
    warnings
        Valid inputs that may not be what was meant. They stay with every result.
    notes
        What was recognised or left out when the tables were read.
    spec
        The package's own view of the model. It is not part of the public API.
    """

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.settings, self.tables, self.notes = spec.settings, spec.tables, spec.notes
        self.warnings = spec.doubts

    def set(self, changes: Mapping[str, Any]) -> "Model":
        """A new model with some settings changed, by dotted key.

        Parameters
        ----------
        changes
            New values by dotted key, such as ``{"recruitment.steepness": 0.75}``. A value of None
            removes the key. A prior may be a PyMC distribution.
        """
        if changes.get("data") not in (None, self.spec.content.get("data")):
            cause = "the tables are already read; pass data to load, or use with_tables"
            raise InputError("Model.set", "data", cause)
        return Model(self.spec.changed(changes))

    def with_tables(self, frames: Mapping[str, pd.DataFrame]) -> "Model":
        """A new model with some tables replaced or added. They are validated like files.

        Parameters
        ----------
        frames
            DataFrames by table name, such as "indices", laid out as the files are.
        """
        texts = {name: frame.to_csv(index=False) for name, frame in frames.items()}
        return Model(self.spec.changed(tables=self.tables.joined(Tables.from_text(texts))))

    def extend(
        self, extension: Callable[[Any], object], *, replaces: str | Iterable[str] = ()
    ) -> "Model":
        """A new model with variables and terms of your own, which every analysis includes.

        ``extension`` is called with the ``pm.Model``, inside its context. It may add free and
        observed variables, deterministics and potentials, and it reads the model's arrays as
        ``pymc["ssb"]`` or ``pymc.sel("numbers", year=2005)``. For each parameter in ``replaces``
        it defines a variable of that name, which takes the parameter's place.

        Parameters
        ----------
        extension
            A function of one argument, the ``pm.Model``.
        replaces
            The dotted names of any parameters that the function defines.
        """
        names = (replaces,) if isinstance(replaces, str) else tuple(replaces)
        labels = coordinates(self.spec.described(Additions()))
        added = Extension(frozen(extension), labels, names, _survey, _name(extension))
        spec = self.spec.changed(extensions={str(len(self.spec.extensions)): added})
        with suppress(InputError):  # a later change may supply what it lacks; else use raises
            _ = spec.additions
        return Model(spec)

    def to_pymc(self, uncertain: bool = False) -> "pm.Model":
        """A new ``pm.Model``. With ``uncertain``, the uncertain inputs are random variables too.

        Parameters
        ----------
        uncertain
            Whether the inputs under ``[uncertain]`` take their distributions as priors.
        """
        from bam_pymc.graph.model import for_users

        return for_users(self.spec.for_nuts, uncertain)

    def to_toml(self) -> str:
        """The model file as it stands, changes included and comments left out."""
        return document.dumps(self._document)

    @property
    def _document(self) -> dict[str, Any]:
        """The settings, with the names of any extensions, so that a reloaded model misses them."""
        names = [extension.name for extension in self.spec.extensions.values()]
        names += self.settings.extended_by[len(names) :]
        return self.spec.content | ({"extended_by": names} if names else {})

    def save(self, folder: str | Path) -> Path:
        """Write ``model.toml`` and its tables into a folder, and return the model file's path.

        Files that it replaces are kept under ``replaced``. Extensions are code, and are not saved:
        the reloaded model has a warning until they are added again.

        Parameters
        ----------
        folder
            Where to write. It is made if it does not exist.
        """
        path, place = Path(folder) / "model.toml", Path(folder).absolute()
        with locked(folder), together() as pending:
            self.tables.write(path.parent / "tables")
            name = self.settings.production.table
            if name and name not in self.tables and self.spec.folder:  # it is read only when needed
                read_tables(self.spec.folder, [], [name]).write(path.parent / "tables")
            write_file(path, document.dumps(self._document | {"data": "tables"}))
            store = dated_folder(place / "replaced")
            replaced = [
                file.relative_to(place)
                for file, content in pending.files.items()
                if file.is_relative_to(place) and content_of(file) not in (None, content)
            ]
            pending.moves |= {place / file: store / file for file in replaced}
        if replaced:
            tell(f"Kept what was replaced in {store}: {', '.join(f.as_posix() for f in replaced)}")
        if self.spec.extensions:
            text = f"{path} lacks the model's extensions. Add them again after you load it."
            warnings.warn(text, stacklevel=2)
        return path

    def __repr__(self) -> str:
        return describe(self.spec).text()

    def _repr_html_(self) -> str:
        return describe(self.spec).html()


def _name(extension: object) -> str:
    return str(getattr(extension, "__name__", type(extension).__name__))


def _survey(spec: Specification) -> Additions:
    from bam_pymc.graph.model import survey

    return survey(spec)
