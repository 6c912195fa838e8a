import shutil
import warnings

import odd_stock
import pytest

import bam_pymc as bam
from bam_pymc.reporting import page


@pytest.fixture(scope="session")
def assessed(tmp_path_factory):
    """The folder of a whole, small assessment. Its chains are too short to converge."""
    home = tmp_path_factory.mktemp("odd")
    (home / "inputs").mkdir()
    model, folder = bam.load(odd_stock.write(home / "inputs")), home / "deep" / "out"
    common = {"workers": bam.Workers(1, progress=False)}
    with warnings.catch_warnings(action="ignore", category=bam.ConvergenceWarning):
        base = bam.fit(model)
        for study in (
            bam.residuals(base),
            bam.retrospective(model, 1, base=base, **common),
            bam.catch_curves(model, base=base),
        ):
            study.save(folder)
        bam.assess(model, folder, trials=20, draws=40, tune=60, chains=2, predictive=True, **common)
    return folder


@pytest.fixture(scope="session")
def results(assessed):
    return [bam.load_result(assessed / f"{kind}.nc") for kind in ("fit", "posterior", "mcb")]


@pytest.fixture
def only(assessed, tmp_path, monkeypatch):
    """Makes a folder with some of the assessment's files. Its report has no figures, for speed."""
    monkeypatch.setattr(page, "draw", lambda plot: None)

    def copy(*names):
        for name in names:
            shutil.copy(assessed / name, tmp_path)
        return tmp_path

    return copy
