import shutil

import pytest

from bam_pymc.reporting import page


@pytest.fixture
def only(assessed, tmp_path, monkeypatch):
    """Makes a folder with some of the assessment's files. Its report has no figures, for speed."""
    monkeypatch.setattr(page, "draw", lambda plot, raster: None)

    def copy(*names):
        for name in names:
            shutil.copy(assessed / name, tmp_path)
        return tmp_path

    return copy
