"""Peels against ADMB's, the peeling rules, Mohn's rho and hindcast skill."""

import numpy as np
import pandas as pd
import pytest
import small_models
import stocks

import bam_pymc as bam
from bam_pymc.diagnostics import hindcast, peeling


@pytest.fixture(scope="module")
def cobia(shared, here):
    model, base = stocks.load(stocks.COBIA, shared), stocks.fit(stocks.COBIA, shared)
    return bam.retrospective(model, 5, base=base, **here)


@pytest.fixture(scope="module")
def admb_peels(shared):
    return pd.read_csv(shared / "reference" / stocks.COBIA / "expected_retrospective.csv")


def test_five_cobia_peels_match_admb(cobia, admb_peels):
    assert cobia.converged
    ours, theirs = (t.set_index(["end_year", "year"]) for t in (cobia["retro"], admb_peels))
    assert ours.index.equals(theirs.index)
    np.testing.assert_allclose(ours["objective"], theirs["objective"], atol=0.01, rtol=0)
    for name in ("ssb", "recruits", "f"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-3)


def test_mohns_rho_is_that_of_admbs_peels(cobia, admb_peels, shared):
    full = stocks.admb_time_series(stocks.COBIA, shared)
    ends = admb_peels.query("year == end_year").set_index("year")
    rho = cobia["retro_rho"].set_index("quantity")
    for name in ("ssb", "recruits", "f"):
        assert rho["rho"][name] == pytest.approx((ends[name] / full[name] - 1).mean(), abs=1e-4)
    assert rho["years"]["ssb"] == "2012, 2013, 2014, 2015, 2016"
    assert rho["years"]["recruits, last estimated"] == "2011, 2012, 2013, 2014, 2015"


@pytest.mark.parametrize("name", [*stocks.STOCKS, stocks.EXAMPLE])
def test_the_peeling_rules_hold_for_every_stock(name, shared):
    model = stocks.load(name) if name == stocks.EXAMPLE else stocks.load(name, shared)
    peeled, notes = peeling.peel(model, 5)
    before, after, end = model.settings, peeled.settings, model.settings.years[1] - 5
    assert after.years == (before.years[0], end)
    assert peeled.spec.layout.deviation_years == model.spec.layout.deviation_years[:-5]
    if late := before.recruitment.late_penalty:
        assert after.recruitment.late_penalty.years == tuple(year - 5 for year in late.years)
    if isinstance(window := before.benchmarks.proxy_recruitment, tuple):
        assert after.benchmarks.proxy_recruitment == (window[0], window[1] - 5)
    for source, rows in model.spec.layout.sources.items():
        if kept := tuple(year for year in rows.years if year <= end):
            assert peeled.spec.layout.sources[source].years == kept
            key = f"{source}.observed"
            np.testing.assert_array_equal(
                peeled.spec.inputs[key], model.spec.inputs[key][: len(kept)]
            )
        else:
            assert f"{source} has no data left and is left out." in notes


def test_a_selectivity_that_loses_its_compositions_is_fixed(exact, exact_fit):
    late = exact.with_tables({"ages_trawl": exact.tables["ages_trawl"].tail(1)})
    peeled, _ = peeling.peel(late, 1)
    peeled, notes = peeling.with_unsampled_fixed(late, peeled, exact_fit["estimate"])
    a50 = peeled.settings.parameters["selectivity.trawl.a50"]
    assert a50.fixed and a50.start == pytest.approx(2, abs=0.01)
    assert notes == ["selectivity.trawl.a50 has lost its data and is fixed at the base estimate."]


def test_a_peel_past_a_selectivity_block_leaves_it_out(exact):
    curve = {"form": "logistic", "a50": {"start": 2, "bounds": [1, 3]}, "slope": 3}
    blocks = {"2001": "trawl", "2008": "late"}
    model = exact.set({"selectivity.late": curve, "landings.trawl.selectivity": blocks})
    peeled, notes = peeling.peel(model, 1)
    assert "selectivity.late.a50" not in peeled.spec.references.parameters
    assert notes == ["selectivity.late starts later and is left out."]


def test_too_many_peels_are_refused(exact):
    with pytest.raises(bam.InputError, match="allows at most 5 peel"):
        bam.retrospective(exact, 6)


def test_exact_data_have_no_retrospective_error_and_a_perfect_forecast(exact, exact_fit, here):
    """F is the same in the last two years, as the forecast assumes."""
    study = bam.retrospective(exact, 1, base=exact_fit, **here)
    np.testing.assert_allclose(study["retro_rho"]["rho"], 0, atol=1e-3)
    row, index = study["retro_hindcast"].iloc[0], exact.tables["indices"]["value"].to_numpy()
    assert (row["year"], row["observed"], row["naive"]) == (2008, index[-1], index[-2])
    assert row["forecast"] == pytest.approx(index[-1], rel=1e-3)
    assert study["retro_mase"]["mase"][0] < 0.01


def test_mase_is_a_ratio_of_mean_log_errors_over_converged_peels(exact):
    table = pd.DataFrame(
        {"source": "indices.survey", "observed": 2.0, "converged": [True, True, False]}
        | {"forecast": 2 * np.exp([0.1, -0.3, 9]), "naive": 2 * np.exp([-0.5, 0.3, 1])}
    )
    row = hindcast.skill(exact, table).iloc[0]
    assert (row["forecasts"], row["mase"]) == (2, pytest.approx(0.2 / 0.4))


def forecast_and_prediction(model, name, peels):
    """With every F at its start value, a peel's forecast must be the full model's prediction."""
    model = model.set({"recruitment": {"log_r0": 13, "steepness": 0.7, "deviations": False}})
    peeled, _ = peeling.peel(model, peels)
    forecast = hindcast.Forecast(model, peeled, bam.evaluate(peeled, {})).index(name)
    predicted = bam.evaluate(model, {})["fitted"][f"{name}.predicted"].to_series()
    return forecast, predicted[model.settings.years[1] - peels + 1]


def test_a_forecast_follows_the_models_trend_and_density_dependence(tmp_path):
    model = small_models.load("ricker", tmp_path).set({"indices.cpue.trend.until": 2011})
    forecast, predicted = forecast_and_prediction(model, "indices.cpue", 1)
    assert forecast == pytest.approx(predicted)


def test_a_forecast_adds_up_both_sexes(tmp_path):
    model = small_models.load("two_sexes", tmp_path).set({"indices.trap.random_walk": None})
    forecast, predicted = forecast_and_prediction(model, "indices.trap", 3)
    assert forecast == pytest.approx(predicted)
