import gc
import os
import socket
import warnings
from pathlib import Path

import odd_stock
import pytest
import small_models
from hypothesis import settings

import bam_pymc as bam

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

gc.set_threshold(100_000)  # as the commands do: PyTensor makes many objects, and keeps them

_SILENT = socket.socket()
_SILENT.bind(("127.0.0.1", 0))
# This port is ours and takes no calls, so a download fails unless a test serves it.
# Subprocesses and notebooks inherit both settings.
os.environ["BAM_PYMC_DATA_URL"] = f"http://127.0.0.1:{_SILENT.getsockname()[1]}"
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1,localhost"

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference assessments that lies beside the checkout."""
    if not (SHARED / "reference").is_dir():
        reason = "the reference assessments are not in ../shared"
        if os.environ.get("CI"):
            pytest.fail(f"{reason}, and CI may not skip them")
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The small models by name."""
    return {n: small_models.load(n, tmp_path_factory.mktemp(n)) for n in small_models.MODELS}


@pytest.fixture(scope="session")
def tiny(small):
    return small["tiny"]


@pytest.fixture(scope="session")
def tiny_fit(tiny):
    return bam.fit(tiny)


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
