"""The list of shipped models."""

import pandas as pd

from bam_pymc.sources.catalogue import source_of
from bam_pymc.sources.download import fetch, is_here
from bam_pymc.spec import document
from bam_pymc.spec.shipped import shipped_models


def stocks(*, download: bool = False) -> pd.DataFrame:
    """The shipped models, and whether their data are on this computer.

    Parameters
    ----------
    download
        First download every assessment's data and results. Without it, no network is needed.

    Returns
    -------
    DataFrame
        A row for each model, with its ``name``, ``species``, ``assessment``, ``years`` and
        ``data``. The last is "included", "downloaded" or "not yet".
    """
    rows = []
    for name, path in shipped_models().items():
        if source := source_of(name):
            species, assessment, years = source.species, source.assessment, source.years
            if download:
                fetch(source, source.files.dat, source.files.template, source.files.results)
            here = is_here(source, source.files.dat) and is_here(source, source.files.template)
            data = "downloaded" if here else "not yet"
        else:
            content = document.parse(document.read_text(path), path)
            species, _, assessment = content["name"].partition(", ")
            years, data = content["years"], "included"
        rows.append((name, species, assessment, f"{years[0]}-{years[1]}", data))
    return pd.DataFrame(rows, columns=["name", "species", "assessment", "years", "data"])
