import warnings

import numpy as np
import pytest
import small_models

import bam_pymc as bam

LOG_F = np.log([0.1, 0.3, 0.5, 0.7, 0.6, 0.3, 0.2, 0.2])


@pytest.fixture(scope="session")
def here():
    """The option that runs a job quietly in this process."""
    return {"workers": bam.Workers(1, progress=False)}


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """With no bias correction, a year with no deviation is like one whose deviation is zero."""
    model = small_models.load("tiny", tmp_path_factory.mktemp("tiny"))
    return model.set({"recruitment.bias_correction": 1})


@pytest.fixture(scope="session")
def truth(tiny):
    """A population whose recruitment deviations are all zero."""
    values = {"recruitment.log_r0": 13.5, "indices.survey.log_q": -13, "selectivity.trawl.a50": 2}
    with warnings.catch_warnings(action="ignore", category=bam.ConvergenceWarning):
        return bam.evaluate(tiny, values | {"landings.trawl.log_f": LOG_F})


@pytest.fixture(scope="session")
def exact(tiny, truth):
    """The model whose observations are that population's, with no error."""
    removals, indices, ages = (tiny.tables[n].copy() for n in ("removals", "indices", "ages_trawl"))
    removals["value"] = truth["fitted"]["landings.trawl.predicted"].values
    indices["value"] = truth["fitted"]["indices.survey.predicted"].values
    ages[ages.columns[-4:]] = truth["fitted"]["compositions.ages_trawl.predicted"].values
    return tiny.with_tables({"removals": removals, "indices": indices, "ages_trawl": ages})


@pytest.fixture(scope="session")
def exact_fit(exact):
    return bam.fit(exact)
