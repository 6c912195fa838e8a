"""Leave-future-out validation by reweighting, against sampling again."""

import numpy as np
import pytest

import bam_pymc as bam

ONE = bam.Workers(1, progress=False)


def test_reweighting_gives_the_score_of_a_posterior_that_never_saw_the_year(tiny):
    ages = tiny.tables["ages_trawl"]
    model = tiny.with_tables({"ages_trawl": ages[ages["year"] < 2008]})
    posterior = bam.sample(model, draws=1000, workers=ONE)
    quick, exact = (
        bam.leave_future_out(posterior, 1, max_k=k, workers=ONE)["forecast_points"].iloc[0]
        for k in (0.7, -np.inf)
    )
    assert (quick["sampled_again"], exact["sampled_again"]) == (False, True)
    assert quick["elpd"] == pytest.approx(exact["elpd"], abs=0.1)
    seen = np.log(np.exp(posterior["log_likelihood"]["indices.survey"][..., -1]).mean())
    assert quick["elpd"] < float(seen) - 0.1
    with pytest.raises(bam.InputError, match="Ask for fewer"):
        bam.leave_future_out(posterior, 7)
