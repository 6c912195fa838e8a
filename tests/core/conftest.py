import pytest
import small_models

import bam_pymc as bam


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
