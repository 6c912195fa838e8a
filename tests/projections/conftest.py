import pytest
import small_models

import bam_pymc as bam

ONE_WORKER = bam.Workers(1, progress=False)


@pytest.fixture(scope="session")
def tiny_file(tmp_path_factory):
    return small_models.write("tiny", tmp_path_factory.mktemp("tiny"))


@pytest.fixture(scope="session")
def tiny(tiny_file):
    """An overfished stock of four ages and one fleet, whose last year is 2008."""
    return bam.load(tiny_file)


@pytest.fixture(scope="session")
def fit(tiny):
    return bam.fit(tiny)


@pytest.fixture(scope="session")
def ensemble(tiny, fit):
    return bam.mcb(tiny, base=fit, trials=100, workers=ONE_WORKER)


@pytest.fixture(scope="session")
def posterior(tiny, fit):
    return bam.sample(tiny, base=fit, draws=100, tune=100, chains=2, workers=ONE_WORKER)
