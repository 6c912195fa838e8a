"""Bad scenarios, and stocks on which a scenario cannot be run."""

import pytest

import bam_pymc as bam


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({}, "exactly one of f, landings and p_star"),
        ({"f": 0.1, "landings": 5}, "exactly one"),
        ({"f": -0.1}, "scenarios.one.f: expected an F"),
        ({"f": float("nan")}, "expected an F"),
        ({"f": True}, "expected an F"),
        ({"f": "F0.1"}, "SPR proxy"),
        ({"landings": "lots"}, "expected an amount"),
        ({"f": 0.1, "multipler": 2}, "Did you mean 'multiplier'"),
        ({"f": 0.1, "effort": 0.9}, "without moratorium"),
        ({"f": 0.1, "probability": 0.5}, 'without f = "rebuild"'),
        ({"f": "rebuild", "probability": 70}, "less than 1"),
        ({"f": "rebuild", "year": 2005}, "one.year: give a year from 2009"),
        ({"f": 0.1, "closed": ["trowl"]}, "Did you mean 'trawl'"),
        ({"landings": 5, "closed": ["trawl"]}, "Take a fleet out of closed"),
        ({"f": 0.1, "moratorium": True}, "release_mortality = { trawl"),
        ({"f": 0.1, "recruitment": [1990, 2005]}, "within the model's, 2001-2008"),
        ({"f": 0.1, "interim": [{"f": 0, "years": 10}]}, "at least 11 years"),
        ({"f": 0.1, "interim": [{"f": "rebuild"}]}, "not in interim years"),
        ({"p_star": 0.4}, "MCB ensemble or a posterior"),
    ],
)
def test_a_bad_scenario_is_refused(fit, rule, message):
    with pytest.raises(bam.InputError, match=message):
        bam.project(fit, {"one": rule})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": None}, "projections.scenarios: there are none"),
        ({"scenarios": "absent"}, "no scenario 'absent'"),
        ({"scenarios": [{"f": 0.1}]}, "or a dictionary such as"),
        ({"scenarios": {"f": 0.1}}, "a table, not 0.1"),
        ({"years": 2050}, "a number of years"),
        ({"replicates": 0}, "replicates"),
        ({"seed": -1}, "seed"),
        ({"settings": {"targt": "base"}}, "Did you mean 'target'"),
    ],
)
def test_bad_arguments_are_refused(fit, options, message):
    with pytest.raises(bam.InputError, match=message):
        bam.project(fit, **{"scenarios": {"one": {"f": 0.1}}} | options)


def test_a_model_may_bring_new_scenarios_but_not_new_settings(tiny, fit):
    newer = tiny.set({"projections.scenarios.low.f": 0.1})
    assert set(bam.project(fit, model=newer)["projections"]["scenario"]) == {"low"}
    with pytest.raises(bam.InputError, match="other settings or data"):
        bam.project(fit, model=newer.set({"recruitment.steepness": 0.8}))


def test_a_target_out_of_reach_is_run_at_zero_and_says_so(ensemble):
    rule = {"f": "rebuild", "year": 2010, "probability": 0.99, "interim": [{"f": 3}]}
    study = bam.project(ensemble, {"soon": rule}, replicates=300)
    assert study.facts["rebuilding"]["soon"]["f_rebuild"] is None
    assert not study["projections_mcb"]["f"][1:].any()
    assert "projections.scenarios.soon.year" in study.cautions[0]
    assert "OUT OF REACH" in study["projection_summary_mcb"]["rule"][0]


def test_a_target_met_at_any_f_is_held_to_the_cap(fit):
    study = bam.project(fit, {"easy": {"f": "rebuild", "year": 2030}}, settings={"max_f": 0.01})
    assert set(study["projections"]["f"]) == {0.01} and "projections.max_f" in study.cautions[0]


def test_a_fishery_closed_in_the_last_years(fit):
    closed = fit.copy(deep=True)
    closed["estimate"]["recent_f"].values[:] = 0
    for name in ("fmsy", "f_ref", "ssb_ref", "msst"):
        closed["estimate"][name].values[...] = float("nan")
    study = bam.project(closed, {"none": {"f": 0}})
    assert study["projections"].notna().all(axis=None)
    expected = bam.project(fit, {"none": {"f": 0}})["projections"]["ssb"]
    assert study["projections"]["ssb"].equals(expected)
    for rule in ({"f": 0.1}, {"f": "msy"}, {"landings": 10}, {"f": "rebuild"}):
        with pytest.raises(bam.InputError, match=r"benchmarks\.current_years"):
            bam.project(closed, {"one": rule})


def test_a_missing_fmsy_names_the_settings(tiny):
    result = bam.fit(tiny.set({"benchmarks.max_f": 0.01}))
    for f in ("msy", "rebuild"):
        with pytest.raises(bam.InputError, match=r"benchmarks\.reference"):
            bam.project(result, {"one": {"f": f}})


def test_an_unconverged_source_marks_the_projection(tiny, tmp_path):
    study = bam.project(bam.evaluate(tiny, {}), {"one": {"f": 0.1}})
    study.save(tmp_path)
    assert not study.converged and "converged" in (tmp_path / "projections.csv").read_text()
