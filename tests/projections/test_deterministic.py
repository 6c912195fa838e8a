"""Projections from a fit, against the SEDAR 24 tables, the benchmarks and closed forms."""

import numpy as np
import pandas as pd
import pytest
import small_models
import stocks

import bam_pymc as bam

PRINTED = {  # the report's column: ours, the factor between them, and half its last digit
    "f": ("f", 1, 0.0005),
    "ssb_mt": ("ssb", 1, 0.005),
    "recruits_kfish": ("recruits", 1e-3, 0.5),
    "dead_discards_kfish": ("discards_kfish", 1, 0.5),
    "dead_discards_klb": ("discards_klb", 1, 0.5),
    "landings_kfish": ("landings_kfish", 1, 0.5),
    "landings_klb": ("landings_klb", 1, 0.5),
    "cumulative_landings_klb": ("cumulative_landings_klb", 1, 0.5),
}
SOUND = {"spawning_z": "same_year", "fleet_f": "pattern", "interim": []}
MODELS = (*stocks.STOCKS, stocks.EXAMPLE)


def path(result, years=5, settings=SOUND, **rule):
    return bam.project(result, {"one": rule}, years=years, settings=settings)["projections"]


def shipped_fit(name, request):
    if name == stocks.EXAMPLE:
        return stocks.published_run()
    return stocks.fit(name, request.getfixturevalue("shared"))


@pytest.mark.parametrize("number", range(2, 11))
def test_the_published_tables_are_reproduced(number):
    table = pd.read_csv(stocks.PUBLISHED / "expected_projections.csv")
    printed = table[table["scenario"] == number]
    name = printed["label"].iloc[0]
    # Each printed Frebuild came from the report's own replicates, so it is taken as given.
    scenario = {name: {"f": printed["f"].iloc[-1]}} if name.startswith("rebuild") else name
    ours = bam.project(stocks.published_run(), scenario)["projections"]
    assert list(ours["year"]) == list(printed["year"]) == list(range(2010, 2051))
    for column, (mine, factor, rounding) in PRINTED.items():
        np.testing.assert_allclose(
            ours[mine] * factor, printed[column], rtol=5e-4, atol=rounding, err_msg=column
        )


def test_the_published_time_frame_is_reproduced():
    frame = bam.project(stocks.published_run(), "no_fishing").facts["time_frame"]
    assert frame == {"start": 2010, "earliest": 2025, "generation": 22, "deadline": 2047}


@pytest.mark.parametrize("name", MODELS)
def test_fishing_at_the_reference_f_leads_to_the_benchmarks(name, request):
    result = shipped_fit(name, request)
    options, benchmark = result.model.settings.benchmarks, result["estimate"]
    last = path(result, 400, f="reference").iloc[-1]
    landings = last[f"landings_{options.yield_units}"]
    assert last["ssb"] == pytest.approx(float(benchmark["ssb_ref"]), rel=1e-8)
    assert landings == pytest.approx(float(benchmark["yield_ref"]), rel=1e-8)
    if options.reference == "msy":
        last = path(result, 400, f="msy").iloc[-1]
        found = last[[f"landings_{options.yield_units}", "ssb", "recruits", "discards_kfish"]]
        expected = [float(benchmark[key]) for key in ("msy", "ssbmsy", "rmsy", "dmsy")]
        np.testing.assert_allclose(found.astype(float), expected, rtol=1e-8)


@pytest.mark.parametrize("name", ["ricker", "two_sexes"])
def test_other_structures_reach_their_equilibrium(name, tmp_path):
    result = bam.evaluate(small_models.load(name, tmp_path), {})
    point = result["equilibrium"].isel(f=60)
    last = path(result, 400, f=float(point["f"])).iloc[-1]
    expected = [float(point[key]) for key in ("ssb", "yield", "discards_weight")]
    found = last[["ssb", "landings_klb", "discards_klb"]].astype(float)
    assert expected[0] > 0
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("name", stocks.STOCKS)
def test_a_shipped_models_scenarios_run(name, shared):
    result = stocks.fit(name, shared)
    table = bam.project(result, replicates=200)["projections"]
    declared = result.model.settings.projections.scenarios
    assert set(table["scenario"]) == {name for name, s in declared.items() if not s.p_star}
    assert table.notna().all(axis=None) and not table["shortfalls"].any()


@pytest.mark.parametrize("name", [stocks.MACKEREL, stocks.SEA_BASS, stocks.EXAMPLE])
@pytest.mark.parametrize("units", ["weight", "kfish"])
def test_fixed_landings_give_back_the_f_that_lands_them(name, units, request):
    result = shipped_fit(name, request)
    units = result.model.settings.benchmarks.yield_units if units == "weight" else units
    expected = path(result, 1, f=0.9).iloc[0]
    found = path(result, 3, landings=expected[f"landings_{units}"], units=units)
    assert found["f"][0] == pytest.approx(0.9, rel=1e-6)
    assert found["recruits"][0] == pytest.approx(expected["recruits"], rel=1e-6)
    met = found[found["shortfalls"] == 0]
    np.testing.assert_allclose(met[f"landings_{units}"], expected[f"landings_{units}"], rtol=1e-6)


def test_the_first_year_by_hand(fit):
    at = {name: variable.values for name, variable in fit["estimate"].items()}
    selectivity = at["last_selectivity"][0, 0] / at["last_selectivity"].max()
    numbers, z = at["next_numbers"][0], 0.4 + 0.3 * selectivity
    caught = numbers * 0.3 * selectivity / z * (1 - np.exp(-z))
    time = fit.model.settings.spawning.time
    first = path(fit, f=0.3).iloc[0]
    assert first["year"] == 2009
    assert first["recruits"] == pytest.approx(numbers[0])
    assert first["landings_kfish"] == pytest.approx(caught.sum() / 1000)
    assert first["landings_klb"] == pytest.approx(caught @ at["last_weight"][0, 0] * 2.20462)
    assert first["ssb"] == pytest.approx(numbers * np.exp(-time * z) @ at["spawning_output"][0])


def test_ssb_answers_f_in_the_same_year_by_default(fit):
    def first_ssb(f, settings):
        return path(fit, f=f, settings=settings)["ssb"][0]

    late = {"spawning_z": "previous_year"}
    assert first_ssb(1.0, {}) < 0.9 * first_ssb(0.0, {})
    assert first_ssb(1.0, late) == first_ssb(0.0, late)


def test_interim_years_come_first(fit):
    interim = [{"landings": "current", "years": 2}, {"f": "current", "multiplier": 0.5}]
    table = path(fit, f="F40%", multiplier=0.75, interim=interim)
    at = fit["estimate"]
    recent = float(at["landings_weight"][-3:].mean()) * 2.20462
    np.testing.assert_allclose(table["landings_klb"][:2], recent, rtol=1e-8)
    expected = [0.5 * float(at["f_current"]), *2 * [0.75 * float(at["f40"])]]
    np.testing.assert_allclose(table["f"][2:], expected)


def test_a_moratorium_kills_the_released_share_of_the_catch(fit):
    landed = path(fit, f=0.5 * 0.8).iloc[0]
    rule = {"moratorium": True, "effort": [0.7, 0.9], "release_mortality": {"trawl": 0.25}}
    table = path(fit, f=0.5, **rule)
    assert table["discards_kfish"][0] == pytest.approx(0.25 * landed["landings_kfish"], rel=1e-7)
    assert not table["landings_klb"].any() and table["f"].nunique() == 1


def test_closing_fleets_removes_their_mortality():
    result = stocks.published_run()
    landing = [f"landings.{fleet}" for fleet in result.model.settings.landings]
    table = path(result, 1, f=0.5, closed=landing)
    at = result["estimate"]
    by_stream = at["recent_f"] * at["last_selectivity"]
    share = by_stream.drop_sel(stream=landing).sum("stream").max() / by_stream.sum("stream").max()
    assert table["f"][0] == pytest.approx(0.5 * float(share))
    assert table["landings_klb"][0] == 0 < table["discards_klb"][0]
    everything = list(result.model.settings.landings)
    pd.testing.assert_frame_equal(path(result, f=0.5, closed=everything), path(result, f=0))


def test_frebuild_from_a_fit_meets_the_target_in_its_year():
    scenarios = {"set": {"f": "rebuild", "year": 2040}, "legal": {"f": "rebuild"}}
    table = bam.project(stocks.published_run(), scenarios)["projections"]
    ratio = table.set_index(["scenario", "year"])["ssb_over_target"]
    assert 1 <= ratio["set", 2040] < 1.0001 and 1 <= ratio["legal", 2047] < 1.0001


def test_a_stock_that_can_rebuild_in_ten_years_gets_ten(shared):
    frame = bam.project(stocks.fit(stocks.SEA_BASS, shared), "fmsy").facts["time_frame"]
    assert frame["earliest"] < 2026 == frame["deadline"]
