"""A model, from its file or by a stock's name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bam_pymc.errors import InputError, suggest
from bam_pymc.model import Model
from bam_pymc.sources.catalogue import source_behind
from bam_pymc.sources.supply import tables_folder
from bam_pymc.spec.shipped import shipped_models
from bam_pymc.spec.specification import read_specification


def load(
    model: str | Path, data: str | Path | None = None, changes: Mapping[str, Any] | None = None
) -> Model:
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
    return Model(read_specification(path, data, changes or {}, _shipped_tables))


def _shipped_tables(path: Path) -> Path | None:
    source = source_behind(path)
    return tables_folder(source) if source else None
