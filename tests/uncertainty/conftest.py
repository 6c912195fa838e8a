import pytest
import small_models

import bam_pymc as bam

UNCERTAIN = """
[uncertain]
"recruitment.steepness" = { dist = "beta", alpha = 5.5, beta = 1.81, bounds = [0.5, 0.99] }
"selectivity.trawl.slope" = { dist = "normal", mean = 3, sd = 0.5, bounds = [2, 5] }
"recruitment.sigma" = { dist = "uniform", bounds = [0.3, 0.5] }
"landings.trawl.scale" = { dist = "lognormal", median = 1, sd = 0.1 }
"""


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    """The tiny model, with an uncertain input from each family of distributions."""
    path = small_models.write("tiny", tmp_path_factory.mktemp("uncertain"))
    path.write_text(path.read_text() + UNCERTAIN)
    return path


@pytest.fixture(scope="session")
def model(model_file):
    return bam.load(model_file)


@pytest.fixture(scope="session")
def here():
    return bam.Workers(1, progress=False)


@pytest.fixture(scope="session")
def base(model):
    return bam.fit(model)


@pytest.fixture(scope="session")
def posterior(model, base, here):
    return bam.sample(
        model, base=base, draws=1000, predictive=True, target_accept=0.95, workers=here
    )


@pytest.fixture(scope="session")
def ensemble(model, base, here):
    return bam.mcb(model, base=base, trials=400, workers=here)
