import pytest

import bam_pymc as bam

ONE = bam.Workers(1, progress=False)


@pytest.fixture(scope="session")
def starter_file(tmp_path_factory):
    return bam.init(tmp_path_factory.mktemp("management") / "starter")


@pytest.fixture(scope="session")
def starter(starter_file):
    return bam.load(starter_file).set({"projections.replicates": 2000})


@pytest.fixture(scope="session")
def fit(starter):
    return bam.fit(starter)


@pytest.fixture(scope="session")
def ensemble(starter, fit):
    return bam.mcb(starter, base=fit, trials=200, workers=ONE)


@pytest.fixture(scope="session")
def posterior(starter, fit):
    return bam.sample(starter, base=fit, workers=ONE)
