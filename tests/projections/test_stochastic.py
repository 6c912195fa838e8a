"""Projections from MCB and from a posterior."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import bam_pymc as bam
from bam_pymc.results.estimates import samples

Z95 = NormalDist().inv_cdf(0.95)


@pytest.fixture(params=["ensemble", "posterior"])
def draws(request):
    return request.getfixturevalue(request.param)


def table_of(study):
    return study[study.facts["table"]]


def edited(ensemble, **values):
    copy = ensemble.copy(deep=True)
    for name, value in values.items():
        copy["trials"][name].values[...] = value
    return copy


@pytest.fixture(scope="module")
def clones(ensemble, fit):
    """An ensemble in which every trial is the base run."""
    return edited(ensemble, **{n: fit["estimate"][n].values for n in ensemble["trials"].data_vars})


def test_recruits_are_lognormal_about_the_curve(clones, fit):
    scenario = {"one": {"f": 0.2}}
    mean = bam.project(fit, scenario)["projections"]["recruits"][0]
    first = table_of(bam.project(clones, scenario, years=1, replicates=100_000)).iloc[0]
    expected = mean * np.exp(-(0.4**2) / 2 + 0.4 * np.array([-Z95, 0, Z95]))
    found = first[["recruits_lower", "recruits", "recruits_upper"]].astype(float)
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_autocorrelation_widens_recruitment_and_keeps_its_mean(clones, fit):
    scenario = {"one": {"f": 0.2, "recruitment": [2001, 2008]}}
    table = table_of(
        bam.project(edited(clones, autocorrelation=0.7), scenario, years=30, replicates=50_000)
    )
    mean, sd = float(fit["estimate"]["recruits"].mean()), 0.4 / np.sqrt(1 - 0.7**2)
    carried = 0.7 * float(fit["estimate"]["recruitment_deviation"][-1])
    assert table["recruits"][0] == pytest.approx(mean * np.exp(carried - 0.4**2 / 2), rel=0.01)
    upper = mean * np.exp(Z95 * sd - sd**2 / 2)
    assert table["recruits_upper"][29] == pytest.approx(upper, rel=0.02)


def test_without_randomness_replicates_follow_the_fit(clones, fit):
    scenario = {"one": {"f": "msy", "interim": [{"landings": 200}]}}
    expected = bam.project(fit, scenario)["projections"]
    found = table_of(bam.project(edited(clones, sigma_r=0.0), scenario, replicates=7))
    pd.testing.assert_frame_equal(found[expected.columns], expected)


def test_effort_is_uniform(clones, fit):
    def rule(effort):
        released = {"moratorium": True, "release_mortality": {"trawl": 1}}
        return {"one": {"f": 0.5, "effort": effort, **released}}

    first = table_of(bam.project(clones, rule([0.6, 1]), years=1, replicates=50_000)).iloc[0]
    found = first[["f_lower", "f", "f_upper"]].astype(float)
    np.testing.assert_allclose(found, [0.31, 0.4, 0.49], rtol=0.01)


def test_p_star_is_the_probability_of_overfishing_in_every_year(draws):
    scenarios = {f"p{p}": {"p_star": p} for p in (0.2, 0.4)}
    table = table_of(bam.project(draws, scenarios, years=4, replicates=2000))
    low, high = (rows for _, rows in table.groupby("scenario"))
    np.testing.assert_allclose(low["p_overfishing"], 0.2, atol=1e-3)
    np.testing.assert_allclose(high["p_overfishing"], 0.4, atol=1e-3)
    assert low["landings_klb"].iloc[0] < high["landings_klb"].iloc[0]
    # The first limit, set as a plain catch, carries the same risk.
    catch = {"one": {"landings": high["landings_klb"].iloc[0]}}
    again = table_of(bam.project(draws, catch, years=1, replicates=2000))
    assert again["p_overfishing"][0] == pytest.approx(0.4, abs=1e-3)


def test_frebuild_is_the_largest_f_with_the_probability_and_repeats(draws):
    def run(rule, seed=3):
        return bam.project(draws, {"one": rule}, replicates=1000, seed=seed)

    def probability(f):
        return table_of(run({"f": f})).set_index("year")["p_rebuilt"][2016]

    rule = {"f": "rebuild", "probability": 0.7, "year": 2016}
    study = run(rule)
    f = study.facts["rebuilding"]["one"]["f_rebuild"]
    assert probability(f) >= 0.7 > probability(f + 1e-5)
    pd.testing.assert_frame_equal(table_of(run(rule)), table_of(study), check_exact=True)
    assert run(rule, seed=4).facts["rebuilding"]["one"]["f_rebuild"] != f


def test_an_even_chance_frebuild_is_at_the_target_in_its_own_year(ensemble):
    rule = {"f": "rebuild", "year": 2017, "interim": [{"f": 3, "years": 2}]}
    for seed in range(4):
        study = bam.project(ensemble, {"one": rule}, seed=seed)
        assert study["projection_summary_mcb"]["at_target_in"].item() == "2017"


def test_a_scenario_does_not_depend_on_the_others_or_the_horizon(ensemble):
    alone = bam.project(ensemble, {"b": {"f": 0.2}}, years=3, replicates=300)
    both = bam.project(ensemble, {"a": {"landings": 50}, "b": {"f": 0.2}}, replicates=300)
    rows = table_of(both).query("scenario == 'b' and year <= 2011").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, table_of(alone), check_exact=True)


def test_targets_and_rates_are_each_replicates_or_the_base_runs(ensemble, fit):
    def run(**settings):
        return bam.project(ensemble, {"one": {"f": "msy"}}, replicates=2000, settings=settings)

    own, base = run(), run(target="base", rates="base")
    assert "each replicate's own SSB" in repr(own) and "the base run's SSB" in repr(base)
    fmsy, table = samples(ensemble, "fmsy"), table_of(own)
    assert table["f"][0] == pytest.approx(np.median(fmsy), rel=0.01)
    assert table["f_lower"][0] < table["f_upper"][0] and not table["p_overfishing"].any()
    table, at = table_of(base), fit["estimate"]
    np.testing.assert_allclose(table[["f_lower", "f_upper"]], float(at["fmsy"]))
    np.testing.assert_allclose(table["ssb_over_target"], table["ssb"] / float(at["ssbmsy"]))
    assert table["p_overfishing"][0] == pytest.approx(np.mean(fmsy < float(at["fmsy"])), abs=0.01)


def test_trials_that_were_not_kept_are_not_used(ensemble):
    spoilt = ensemble.copy(deep=True)
    spoilt["trial_stats"]["kept"].values[:30] = False
    spoilt["trials"]["next_numbers"].values[:30] = np.nan
    assert table_of(bam.project(spoilt, {"one": {"f": 0.1}}, replicates=200)).notna().all(axis=None)


def test_draws_without_benchmarks_are_left_out_and_counted(ensemble):
    spoilt = ensemble.copy(deep=True)
    rows = np.flatnonzero(spoilt["trial_stats"]["kept"].values)[:5]
    for name in ("fmsy", "f_ref", "ssb_ref", "msst"):
        spoilt["trials"][name].values[rows] = np.nan
    study = bam.project(spoilt, {"one": {"f": "msy"}}, replicates=200)
    assert table_of(study).notna().all(axis=None)
    assert any(text.startswith("5 of ") for text in study.cautions)


@pytest.mark.parametrize("landings", [600, 1e12])
def test_a_catch_that_cannot_be_supplied_is_capped_and_counted(ensemble, landings):
    scenario = {"greedy": {"landings": landings}}
    study = bam.project(ensemble, scenario, years=60, replicates=300, settings={"max_f": 2.5})
    table = table_of(study)
    assert np.isfinite(table.drop(columns="scenario")).all(axis=None)
    assert table["f_upper"].max() == 2.5 and table["shortfalls"].iloc[-1] > 150
    assert (table["landings_klb_upper"] <= landings * (1 + 1e-6)).all()
    assert "projections.max_f" in study.cautions[0]
