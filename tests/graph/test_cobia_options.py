"""Options that no shipped stock uses, against ADMB's objective for cobia with each of them."""

import numpy as np
import pandas as pd
import pytest
import stocks

import bam_pymc as bam

RHO = {"start": 0, "bounds": [-1, 1], "prior": {"dist": "normal", "mean": 0, "variance": 0.1}}
PENALTIES = {
    "recruitment.early_penalty": {"years": [1986, 1990], "weight": 1},
    "recruitment.late_penalty": {"years": [2013, 2016], "weight": 1},
}
LOGNORMAL = {"dist": "lognormal", "mode": 2.5, "cv": 0.25}


@pytest.mark.parametrize(
    ("changes", "objective"),
    [
        ({"recruitment.autocorrelation": 0.5}, 13086.597793),
        ({"recruitment.autocorrelation": RHO}, 13079.021813),
        ({"recruitment.bias_correction": 1.1}, 13080.956654),
        (PENALTIES, 13082.953670),
        ({"indices.rHB.trend": {"slope": 0.02, "until": 2003}}, 13079.420637),
        ({"indices.rHB.density_dependence": {"exponent": 0.5, "min_age": 5}}, 13080.508228),
        ({"indices.rHB.random_walk": {"variance": 0.03}}, 13074.520357),
        ({"selectivity.rGN_early.a50.prior": LOGNORMAL}, 13081.234598),
    ],
)
def test_an_option_gives_admbs_objective(shared, changes, objective):
    fit = bam.fit(stocks.load(stocks.COBIA, shared).set(changes))
    assert fit.converged
    assert fit.attrs["objective"] == pytest.approx(objective, abs=2e-6)


def test_ageing_error_gives_admbs_objective(shared):
    read, true = np.indices((16, 16))
    errors = np.exp(-(((read - true) / (0.3 + 0.05 * true)) ** 2) / 2)
    table = pd.DataFrame((errors / errors.sum(axis=0)).round(8), columns=range(1, 17))
    table.insert(0, "age", range(1, 17))
    model = stocks.load(stocks.COBIA, shared).with_tables({"ageing_error": table})
    fit = bam.fit(model.set({"compositions.ages_rGN.ageing_error": "ageing_error"}))
    assert fit.attrs["objective"] == pytest.approx(13102.119179, abs=2e-6)
