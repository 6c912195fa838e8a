"""Compositions that are short, empty, by weight or predicted from other years."""

import numpy as np
import pandas as pd
import pytest
import small_models
from numpy.testing import assert_allclose
from scipy.special import gammaln, ndtr

import bam_pymc as bam
from bam_pymc.spec.variables import variable_name
from bam_pymc.uncertainty.mcb.trials import resampled

KEY = "compositions.ages_survey"
ROWS = np.array([[0.1, 0.3, 0.25, 0.31], [0, 0, 0, 0], [0.2, 0.3, 0.2, 0.3], [0.1, 0.4, 0.3, 0.2]])
YEARS, N = [2003, 2005, 2006, 2008], np.array([30.0, 20, 25, 40])
INDEX_YEARS = [2001, 2002, 2004, 2007, 2008]
ODD = {
    "of": "indices.survey",
    "log_dispersion": {"start": 0.5, "bounds": [-3, 3]},
    "row_sums": "as_given",
    "empty_rows": "keep",
    "proportions_of": "weight",
    "predicted_years": "index",
}


def load(folder, rows=ROWS, changes=None, **keys):
    path = small_models.write("tiny", folder)
    table = pd.DataFrame({"year": YEARS, "n": N} | dict(enumerate(np.transpose(rows), 1)))
    table.to_csv(folder / "ages_survey.csv", index=False)
    index = pd.read_csv(folder / "indices.csv")
    index[index["year"].isin(INDEX_YEARS)].to_csv(folder / "indices.csv", index=False)
    own = {key: value for key, value in (ODD | keys).items() if value is not None}
    return bam.load(path, changes={KEY: own, "likelihood.composition_epsilon": 0} | (changes or {}))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return load(tmp_path_factory.mktemp("rows"))


@pytest.fixture(scope="module")
def fit(model):
    return bam.fit(model)


def fitted(fit, key):
    return fit["fitted"][f"{variable_name(KEY)}.{key}"].values


def test_rows_are_weight_at_age_in_the_first_years_of_the_index(fit):
    estimate, ages = fit["estimate"].sel(year=INDEX_YEARS[:4]).isel(sex=0), np.arange(1, 5)
    selected = 1 / (1 + np.exp(-3 * (ages - float(estimate["selectivity.trawl.a50"]))))
    weight = (1 - np.exp(-0.4 * (ages + 1))) ** 3
    seen = (estimate["numbers"] * np.exp(-estimate["z"] / 2)).values * selected * weight
    assert_allclose(fitted(fit, "predicted"), seen / seen.sum(axis=1, keepdims=True), rtol=1e-10)


def test_short_and_empty_rows_enter_the_dirichlet_multinomial(fit):
    c = N * np.exp(float(fit["estimate"][variable_name(f"{KEY}.log_dispersion")]))
    expected = (gammaln(N + c) - gammaln(c)).sum()
    for row in (0, 2, 3):
        shape = c[row] * fitted(fit, "predicted")[row]
        expected -= (gammaln(N[row] * ROWS[row] + shape) - gammaln(shape)).sum()
    assert fit["optimum"]["components"].to_series()[KEY] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("scale", [1, 100])
def test_a_short_row_is_refused_unless_a_setting_says_what_to_do(tmp_path, scale):
    rows = ROWS * scale + (scale == 100) * np.outer([0, 0, 1, 0], [0.5, -0.5, 0, 0])
    with pytest.raises(bam.InputError, match=rf"line 2: .*2003 sum to 0.96.*{KEY}.row_sums"):
        load(tmp_path, rows, row_sums=None)
    assert_allclose(load(tmp_path, rows).spec.inputs[f"{KEY}.observed"][0], ROWS[0])
    rescaled = load(tmp_path, rows, row_sums="rescaled").spec.inputs[f"{KEY}.observed"]
    assert_allclose(rescaled[:2], [ROWS[0] / 0.96, ROWS[1]])


def test_an_empty_row_is_left_out_by_default_but_keeps_its_place(tmp_path):
    model = load(tmp_path, empty_rows=None)
    rows = model.spec.layout.compositions[KEY]
    assert (rows.years, rows.sampled) == ((2003, 2006, 2008), (2001, 2004, 2007))
    assert f"{KEY}: left out 2005, where every bin is zero." in model.notes


def test_predicted_years_follow_the_data_and_survive_a_peel(model):
    index = model.tables["indices"]
    later = model.with_tables({"indices": index[index["year"] > 2001]})
    assert later.spec.layout.compositions[KEY].sampled == (2002, 2004, 2007, 2008)
    peeled = later.set({"years": [2001, 2006], "recruitment.deviations": [2001, 2006]})
    assert peeled.spec.layout.compositions[KEY].sampled == (2002, 2004)
    with pytest.raises(bam.InputError, match="has 4 rows, but index survey has only 3"):
        model.with_tables({"indices": index[index["year"] > 2002]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"likelihood": "robust"}, "only the Dirichlet-multinomial can keep"),
        ({"of": "landings.trawl"}, "needs a composition of an index"),
        ({"rows": ROWS * 0.8}, "sum to 0.768"),
        ({"rows": ROWS * [[1], [1], [1], [0]], "min_n": 35}, "no row is in the model's years"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(bam.InputError, match=message):
        load(tmp_path, **keys)


def test_redrawn_rows_keep_their_totals_and_centre_on_the_data(model, fit):
    drawn = np.array([resampled(model, 1, trial)[f"{KEY}.observed"] for trial in range(2000)])
    simulated = bam.simulate(model, fit, seed=1).spec.inputs[f"{KEY}.observed"]
    for rows in (drawn[0], simulated):
        assert_allclose(rows.sum(axis=1), [0.96, 0, 1, 1])
    assert_allclose(drawn.mean(axis=0), ROWS, atol=4 * 0.5 / np.sqrt(25 * 2000))


def test_an_empty_row_has_no_residual(fit):
    study = bam.residuals(fit)
    years = study["residuals_years"].query("source == @KEY").set_index("year")
    assert years["residual"].isna().tolist() == [False, True, False, False]
    cells = study["residuals_bins"].query("source == @KEY and year == 2005")
    assert cells[["pearson", "osa"]].isna().all(axis=None)
    summary = study["residuals_summary"].set_index("source").loc[KEY]
    assert summary["sdnr"] == pytest.approx(years["residual"].std())
    assert summary["mean_angle"] == pytest.approx(years["angle"].mean())


def test_catch_curves_leave_out_proportions_of_weight(model, fit):
    study = bam.catch_curves(model, base=fit)
    assert set(study["catch_curves"]["composition"]) == {"ages_trawl"}
    assert any("proportions of weight" in line for line in study.lines)


def test_saved_results_keep_the_rows(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = bam.load_result(tmp_path / "fit.nc").model
    assert_allclose(again.spec.inputs[f"{KEY}.observed"], ROWS)
    assert again.spec.layout == fit.model.spec.layout


def test_each_year_has_its_own_key_and_weights(model):
    years, ages = np.arange(2001, 2009), np.arange(1, 5)
    lengths = np.outer(1 + 0.04 * (years - 2001), [250, 330, 400, 450]) + years[:, None] % 3 * ages
    tables = {
        "yearly_length": pd.DataFrame({"year": years} | dict(zip(ages, lengths.T, strict=True))),
        "lengths_survey": pd.DataFrame(
            {"year": [2002, 2007], "n": 20, 300: 0.3, 400: 0.4, 500: 0.3}
        ),
    }
    changes = {
        "yearly.columns": ["length"],
        "growth.survey": {"lengths": "length", "cv": 0.1},
        "indices.survey.growth": "survey",
        "length_key": {"midpoints": [200, 600], "step": 100},
        "compositions.lengths_survey.of": "indices.survey",
    }
    result = bam.evaluate(model.with_tables(tables).set(changes), {"selectivity.trawl.a50": 2.0})
    estimate = result["estimate"].isel(sex=0)
    seen = (estimate["numbers"] * np.exp(-estimate["z"] / 2)).values / (1 + np.exp(6 - 3 * ages))
    below = ndtr((np.array([0, 350, 450, np.inf]) / lengths[..., None] - 1) / 0.1)
    expected = np.einsum("ya,yal->yl", seen / seen.sum(axis=1, keepdims=True), np.diff(below))
    predicted = result["fitted"][f"{variable_name('compositions.lengths_survey')}.predicted"]
    assert_allclose(predicted, expected[[1, 6]], rtol=1e-9)
    weighed = (seen * lengths**3)[[0, 1, 3, 6]]
    assert_allclose(fitted(result, "predicted"), weighed / weighed.sum(axis=1)[:, None], rtol=1e-9)
