"""A shipped model as files for a user to edit."""

import re

from bam_pymc.errors import InputError, suggest
from bam_pymc.sources.catalogue import source_of
from bam_pymc.sources.download import OWNER, REPOSITORY
from bam_pymc.sources.loading import load
from bam_pymc.spec import document
from bam_pymc.spec.shipped import shipped_models

SENSITIVITIES = "sensitivities.toml"


def editable_copy(name: str) -> dict[str, str]:
    """The text of a model's file, tables and sensitivity set, by path within the copy."""
    models = shipped_models()
    if name not in models:
        raise InputError(name, "", f"there is no such shipped model. {suggest(name, models)}")
    folder = load(models[name]).spec.folder
    assert folder is not None
    head = f"# A copy of the shipped model {name}. It reads the tables beside it.\n"
    if source := source_of(name):
        head += f"# Their data are the work of {OWNER},\n"
        head += f"# as published in {REPOSITORY} at commit {source.commit[:7]}.\n"
    text = re.sub(r"(?m)^data *=.*\n", "", document.read_text(models[name]), count=1)
    text = re.sub(r"(?m)^format *=.*\n", r'\g<0>data = "tables"\n', text, count=1)
    files = {"model.toml": f"{head}\n{text}"}
    files |= {f"tables/{t.name}": t.read_text(encoding="utf-8") for t in folder.glob("*.csv")}
    if runs := shipped_models("sensitivities").get(name):
        files[SENSITIVITIES] = document.read_text(runs)
    return files
