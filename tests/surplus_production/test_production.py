import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stocks
import xarray as xr
from expected_notices import Fires
from scipy import integrate, stats

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.figures.companions import plot_production
from bam_pymc.results.files import write_fit
from bam_pymc.spec.sections.production import Production, ProductionIndex
from bam_pymc.surplus_production.problem import Problem
from bam_pymc.surplus_production.resampling import SCALARS, _verdict, bias_corrected_limits
from bam_pymc.surplus_production.search import Search
from bam_pymc.surplus_production.series import production_series, with_table

HERE = bam.Workers(1, progress=False)
TRUTH = {"msy": 1000.0, "k": 10000.0, "b1_over_k": 0.9}


def problem_of(model, base=None):
    model = with_table(model)
    return Problem(production_series(model, base), model.settings.production)


def one_year(biomass, f, msy, k):
    """Next year's biomass and the mean, by numerical integration."""

    def rates(_, state):
        return [(4 * msy / k * (1 - state[0] / k) - f) * state[0], state[0]]

    return integrate.solve_ivp(rates, (0, 1), [biomass, 0], rtol=1e-10, atol=1e-10).y[:, -1]


def simulated(model, sd, f=None):
    """A stock fished down, closed for a year and rebuilt, with two indices that have gaps."""
    if f is None:
        f = np.r_[np.linspace(0.02, 0.45, 18), 0.0, np.linspace(0.05, 0.2, 21)]
    biomass, means = TRUTH["b1_over_k"] * TRUTH["k"], []
    for rate in f:
        biomass, mean = one_year(biomass, rate, TRUTH["msy"], TRUTH["k"])
        means.append(mean)
    means, years = np.array(means), np.arange(1970, 2010)
    noise = np.exp(sd * np.random.default_rng(0).standard_normal((2, 40)))
    table = pd.DataFrame({"year": years, "yield": f * means})
    table["survey"] = np.where(years % 5 == 3, np.nan, 2e-3 * means * noise[0])
    trend = 1 + 0.03 * (np.minimum(years, 2000) - 1980)
    table["fleet"] = np.where(years < 1980, np.nan, 5e-4 * trend * means * noise[1])
    indices = {"survey": {}, "fleet": {"trend": {"slope": 0.03, "until": 2000}}}
    section = {"table": "production", "units": "mt", "indices": indices}
    return (
        model.with_tables({"production": table})
        .set({"production": None})
        .set({"production": section})
    )


@pytest.fixture(scope="module")
def published():
    return pd.read_csv(stocks.PUBLISHED / "expected_aspic_trajectory.csv")


@pytest.fixture(scope="module")
def free(example, base):
    return bam.production(example, trials=20, base=base, workers=HERE)


@pytest.fixture(scope="module")
def informed(example, base):
    model = simulated(example, 0.1)
    return bam.production(
        model, trials=200, nuts=True, chains=2, level=0.95, base=base, workers=HERE
    )


@pytest.mark.parametrize(
    ("backward", "msy", "anchor", "rtol"),
    [(False, 1250769.79, 0.3625, 3e-3), (True, 1.251e6, 1.581e6 / 1.248e7, 1e-3)],
)
def test_appendix_c_trajectory(example, published, backward, msy, anchor, rtol):
    problem = problem_of(example)
    found = problem.objective.bind(problem.inputs(backward)).outputs(np.log([msy, 1.248e7, anchor]))
    columns = {"f": "f", "biomass": "biomass_start_lb", "mean_biomass": "biomass_mean_lb"}
    if not backward:
        columns |= {name: name for name in ("f_over_fmsy", "b_over_bmsy")}
        columns["surplus_production"] = "surplus_production_lb"
    for name, column in columns.items():
        printed = published[column].dropna()
        np.testing.assert_allclose(found[name][printed.index], printed, rtol=rtol)
    residuals = np.log(problem.series.value / found["mean_biomass"][problem.series.row])
    q = np.array([{"headboat": 2.646e-7, "commercial": 2.455e-7}[n] for n in problem.series.names])
    at_published_q = ((residuals - np.log(q)[problem.series.index]) ** 2).sum()
    assert at_published_q == pytest.approx(21.3208, abs=0.005)
    assert found["objective"] == pytest.approx(21.311, abs=0.002)


def test_a_free_fit_beats_the_published_one_and_reports_the_ridge(free):
    assert free.converged
    assert free.facts["objective"] <= 21.33
    assert not free.facts["identified"]
    assert free.facts["flags"] == {"msy": "at bound", "k": "unidentified"}
    assert "ridge" in repr(free)
    assert "depend on the bounds" in repr(free)
    assert "do not identify" in plot_production(free).axes[0].get_title("left")
    table = free["production_estimates"].set_index("quantity")
    assert table.loc["bmsy", "flag"] == "unidentified"
    assert table["bias_corrected_lower"].isna().all() and table["percentile_lower"].notna().all()


def test_each_fitted_year_solves_the_differential_equation_with_the_lowest_f(free):
    estimate, table = free.result["estimate"], free["production_series"]
    msy, k = float(estimate["msy"]), float(estimate["k"])
    for year in range(55):
        start, f, taken = table.loc[year, ["biomass", "f", "yield"]]
        end, mean = one_year(start, f, msy, k)
        assert (end, f * mean) == pytest.approx((table["biomass"][year + 1], taken), rel=1e-6)
        assert 0.999 * f * one_year(start, 0.999 * f, msy, k)[1] < taken


@pytest.mark.parametrize("backward", [False, True])
def test_exact_data_give_the_truth_from_either_end(example, backward):
    start = np.log([1100, 11000, 0.55 if backward else 0.8])
    point = Search(problem_of(simulated(example, 0.0))).polish(start, backward)
    assert point.converged
    assert {name: float(point.outputs[name]) for name in TRUTH} == pytest.approx(TRUTH, rel=1e-4)
    assert point.outputs["q"] == pytest.approx([2e-3, 5e-4], rel=1e-4)


def test_a_well_informed_stock_is_recovered_with_intervals_that_agree(informed):
    assert informed.converged
    assert informed.facts["identified"]
    table = informed["production_estimates"].set_index("quantity")
    for name, truth in (TRUTH | {"q[survey]": 2e-3, "q[fleet]": 5e-4}).items():
        row = table.loc[name]
        assert row["estimate"] == pytest.approx(truth, rel=0.15)
        for kind in ("bias_corrected", "percentile", "posterior"):
            assert row[f"{kind}_lower"] < truth < row[f"{kind}_upper"], (name, kind)
        bootstrap = row["percentile_upper"] - row["percentile_lower"]
        assert row["posterior_upper"] - row["posterior_lower"] == pytest.approx(bootstrap, rel=0.3)


def test_the_posterior_is_the_same_from_either_end(example):
    """The densities differ by the Jacobian between the two anchors, found here by differences."""
    problem = problem_of(simulated(example, 0.1))
    limits = problem.limits(False)
    forward, backward = (problem.density(way).bind(problem.inputs(way)) for way in (False, True))

    def coordinates(logs):
        share = (logs - limits[:, 0]) / np.ptp(limits, axis=1)
        return np.r_[np.log(share / (1 - share)), 0.01, -0.01, -2.0]

    def other_end(x):
        final = forward.outputs(x)["b_status"] / 2
        return np.r_[x[:2], coordinates(np.log([1000, 1e4, final]))[2:]]

    for values in ([1000, 1e4, 0.9], [1050, 1.1e4, 0.7]):
        x = coordinates(np.log(values))
        step = 1e-4 * np.eye(6)[2]
        slope = (other_end(x + step) - other_end(x - step))[2] / 2e-4
        expected = backward.value_and_gradient(other_end(x))[0] + np.log(slope)
        assert forward.value_and_gradient(x)[0] == pytest.approx(expected, abs=1e-3)


def test_a_prior_enters_the_density_on_the_log_scale(example):
    model = simulated(example, 0.1)
    prior = {"dist": "lognormal", "median": 0.3, "sd": 0.2}
    problems = [problem_of(m) for m in (model, model.set({"production.priors.fmsy": prior}))]
    points = np.array([[0.2, -0.8, 2.4, 0, 0, -2], [0.3, -0.8, 2.4, 0, 0, -2]])
    flat, informed = (p.density(False).bind(p.inputs(False)).outputs(points) for p in problems)
    expected = stats.norm.logpdf(np.log(flat["fmsy"]), np.log(0.3), 0.2)
    assert np.diff(informed["logp"] - flat["logp"]) == pytest.approx(np.diff(expected))


def test_the_pymc_model_is_the_users_to_take(informed):
    model = informed.to_pymc()
    assert [variable.name for variable in model.observed_RVs] == ["indices"]
    assert {"msy", "k", "b1_over_k", "q", "b_over_bmsy"} <= {v.name for v in model.deterministics}


def test_bias_corrected_limits_follow_the_closed_form():
    draws = stats.norm.ppf((np.arange(20000) + 0.5) / 20000, 0.3)
    assert bias_corrected_limits(draws, 0.0, 0.8) == pytest.approx([-1.5816, 0.9816], abs=2e-3)
    assert np.isnan(bias_corrected_limits(draws, 9.0, 0.8)).all()


def test_a_stock_without_contrast_is_not_identified(example, base):
    model = simulated(example, 0.2, f=np.full(40, 0.04))
    study = bam.production(model, trials=0, base=base, workers=HERE)
    assert not study.facts["identified"]
    assert "do not identify MSY" in repr(study)
    steady = model.set({"production.msy": 1e3, "production.k": 1e4, "production.b1_over_k": 0.9})
    Fires("production.contrast").among(bam.production(steady, trials=0, base=base).warnings)


def test_fixed_parameters_are_held(example, base):
    model = example.set({"production.b1_over_k": 0.5, "production.k": 1.248e7})
    estimate = bam.production(model, trials=0, base=base, workers=HERE).result["estimate"]
    assert float(estimate["b1_over_k"]) == pytest.approx(0.5, rel=1e-4)
    assert float(estimate["k"]) == pytest.approx(1.248e7)


def test_yields_that_no_stock_could_give_are_not_converged(example, base):
    fixed = {"production.msy": 1e5, "production.k": 8e6, "production.b1_over_k": 0.5}
    study = bam.production(example.set(fixed), base=base, workers=HERE)
    Fires("production.infeasible").among(study.problems)
    assert "trials" not in study.result.children


def test_series_from_the_models_own_tables(example, base):
    model = example.set({"production": None})
    series, records = problem_of(model, base).series, model.tables["removals"].query("year == 2005")
    expected = 0.0
    for row in records.itertuples():
        dead = (
            row.value * {"comm_lines": 0.48, "for_hire": 0.41, "private": 0.39}[row.fleet]
            if row.kind == "discards"
            else row.value
        )
        fit = base["estimate"].to_dataset().sel(stream=f"{row.kind}.{row.fleet}", year=2005)
        pounds = 2204.62 * float(fit["removals_weight"] / fit["removals_fish"])
        expected += dead * (1 if row.units == "klb" else pounds)
    assert series.yields[2005 - 1955] == pytest.approx(expected)
    lines = model.tables["indices"].query("index == 'comm_lines'")
    trend = 1 + 0.02 * (np.minimum(lines["year"], 2003) - 1993)
    found = series.value[series.index == series.names.index("comm_lines")]
    np.testing.assert_allclose(found, lines["value"] / trend)
    assert "convert these indices: headboat, headboat_discard" in " ".join(series.assumed)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"production.indices.headbot": {}}, "Did you mean 'headboat'"),
        ({"production.years": [1900, 2000]}, "within 1955-2009"),
        ({"production.years": [1955, 1978]}, "too few"),
        ({"production.indices.headboat.trend.slope": -0.1}, "zero or below"),
        ({"production.msy": [5, 1]}, "above the upper"),
        ({"production.units": None}, "units of its yield"),
        ({"production.table": "absent"}, "absent"),
    ],
)
def test_bad_settings_are_refused(example, base, change, message):
    with pytest.raises(bam.InputError, match=message):
        bam.production(example.set(change), base=base, workers=HERE)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: table.query("year != 1960"), "no row for 1960"),
        (lambda table: table.rename(columns={"yield": "catch"}), "year and yield"),
        (lambda table: table.fillna(0), "cannot be 0"),
        (lambda table: table.replace(841400, np.nan), "line 2: the yield is missing"),
    ],
)
def test_bad_tables_are_refused(example, base, damage, message):
    table = damage(with_table(example).tables["production"])
    with pytest.raises(bam.InputError, match=message):
        bam.production(example.with_tables({"production": table}), base=base, workers=HERE)


def test_the_command_repeats_the_function_and_saves_everything(example, base, free, tmp_path):
    write_fit(base, tmp_path)
    path = with_table(example).save(tmp_path / "model")
    with pytest.raises(SystemExit) as stop:
        main(["production", str(path), "--trials", "5", "--workers", "1", "--out", str(tmp_path)])
    assert stop.value.code == 0
    summary = json.loads((tmp_path / "production.json").read_text())
    assert summary["objective"] == pytest.approx(free.facts["objective"])
    saved = bam.load_result(tmp_path / "production.nc")
    np.testing.assert_allclose(saved["trials"]["k"], free.result["trials"]["k"][:5], rtol=1e-4)
    assert saved["trials"]["msy"].attrs["units"] == "lb"
    assert "production" in saved.model.tables
    assert len(plot_production(bam.load_study(tmp_path / "production.study.json")).axes) == 2


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "companion-methods.md").read_text("utf-8")
    keys = [*Production.model_fields, *(f"indices.NAME.{k}" for k in ProductionIndex.model_fields)]
    assert [key for key in keys if f"| `{key}` |" not in manual] == []


def test_a_fit_at_a_bound_says_what_is_wrong_with_it(example, base):
    model = simulated(example, 0.1).set({"production.msy": [800, 900], "production.k": 3e5})
    said = bam.production(model, trials=3, base=base, workers=HERE).warnings
    assert "few stocks" in repr(said)
    Fires("production.implausible").among(said)
    Fires("production.intervals").among(said)


def test_chains_that_disagree_are_not_converged():
    apart = np.random.default_rng(1).normal([[0], [5]], size=(2, 100))
    draws = xr.Dataset({name: (("chain", "draw"), apart) for name in (*SCALARS, "q", "sigma")})
    assert Fires("production.nuts").among(_verdict(draws, np.zeros((2, 100), bool))[1])
