"""Closed loops on the starter model, against benchmarks, projections and themselves."""

import numpy as np
import pandas as pd
import pytest
import schema_keys
import stocks
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.management.closed_loop import procedures, study
from bam_pymc.spec.sections.closed_loop import ClosedLoop
from bam_pymc.spec.sections.projections import Recruiting, Scenario

ONE = bam.Workers(1, progress=False)
STEADY = {"random_recruitment": False}
AT_ONCE = {"management_lag": 0}
YEARS = 8


def run(model, fit, procedure, count=1, years=YEARS, **options):
    options = {"base": fit, "workers": ONE} | options
    return bam.closed_loop(model, count, years, procedures={"one": procedure}, **options)


def test_with_perfect_knowledge_and_no_noise_fmsy_ends_at_msy(starter, fit):
    last = run(starter, fit, {"perfect": True}, years=200, settings=STEADY)[
        "closed_loop_years"
    ].iloc[-1]
    expected = [float(fit["estimate"][name]) for name in ("msy", "ssbmsy")]
    assert [last["landings_klb"], last["ssb"]] == pytest.approx(expected, rel=1e-7)


def test_a_fixed_f_with_no_feedback_is_a_projection(starter, fit):
    rule = {"f": 0.2, "scale": {"commercial": 0.5}}
    found = run(starter, fit, AT_ONCE | {"perfect": True, "rule": rule}, settings=STEADY)
    path, columns = bam.project(fit, {"one": rule}, years=YEARS), ["f", "ssb", "landings_klb"]
    np.testing.assert_allclose(found["closed_loop_years"][columns], path["projections"][columns])


def test_the_first_limit_is_the_base_runs_projected_catch(starter, fit):
    found = run(starter, fit, {"between": "projected"}, settings=STEADY)["closed_loop_years"]
    path = bam.project(fit, {"one": {"f": "msy", "interim": [{"f": "current"}]}}, years=6)
    np.testing.assert_allclose(
        found["limit_klb"][1:6], path["projections"]["landings_klb"][1:], 1e-5
    )


def test_a_procedure_sees_only_noisy_data_that_its_lag_allows(starter, fit):
    shown = []

    def watching(data):
        shown.append(data)
        return 500

    run(starter, fit, {"rule": watching, "data_lag": 2, "management_lag": 1}, settings=STEADY)
    assert [data.year for data in shown] == [*range(2027, 2033)]
    for data in shown:
        assert set(vars(data)) == {"year", "observed", "limits"}
        assert {each.index[-1] for each in data.observed.values()} == {data.year - 3}
        for values in (each.to_numpy() for each in data.observed.values()):
            assert values.base is None or values.base.size == values.size
    rule = {"landings": 500, "interim": [{"f": "current", "years": 2}]}
    true = bam.project(fit, {"one": rule}, years=5)["projections_by_stream"]
    true = true[true["stream"] == "landings.commercial"].set_index("year")["klb"]
    errors = shown[-1].observed["landings.commercial"].loc[2025:] / true - 1
    assert errors.abs().min() > 1e-4 and errors.abs().max() < 0.2


def test_what_happens_to_the_truth_after_the_last_data_cannot_move_a_limit(starter, fit):
    limits = [
        run(starter, fit, {"between": "index"}, settings=own)["closed_loop_years"].set_index("year")
        for own in ({}, {"mortality": {2028: 2}})
    ]
    same = np.isclose(*(each["limit_klb"].loc[2026:] for each in limits), 1e-6)
    assert same.tolist() == [True] * 4 + [False] * 3  # the data of 2028 first set 2030's


def test_the_simulated_index_is_the_true_abundance_with_its_drift(starter, fit):
    seen = {}

    def noting(data):
        seen[len(seen)] = data.observed["indices.survey"]
        return 400

    for drift in (0.0, 0.1):
        run(starter, fit, noting, settings={"catchability_drift": {"survey": drift}})
    plain, drifting = seen[YEARS - 2], seen[2 * YEARS - 3]
    np.testing.assert_allclose((drifting / plain).loc[2024:], 1.1 ** np.arange(7))


def test_each_fleet_misses_its_limit_by_its_own_error(starter, fit):
    errors = STEADY | {"implementation_cv": 0.2}
    found = run(
        starter,
        fit,
        AT_ONCE | {"perfect": True, "rule": {"landings": 100}},
        150,
        2,
        settings=errors,
    )
    first = found["closed_loop"].iloc[0]
    shares = bam.project(fit, {"one": {"landings": 100}}, years=1)["projections_by_stream"]["klb"]
    assert first["landings_klb"] == pytest.approx(100, abs=3 * first["landings_klb_se"])
    sd = first["landings_klb_se"] * np.sqrt(150 * 2)
    assert sd == pytest.approx(0.2 * np.hypot(*shares), rel=0.2)


def test_workers_and_resuming_give_the_same_table(starter, fit, ensemble, tmp_path, monkeypatch):
    def table(**options):
        rule = {"rule": {"p_star": 0.3}, "between": "index"}
        return run(starter, fit, rule, 4, source=ensemble, **options)["closed_loop"]

    whole, checkpoint, real = table(), tmp_path / "run", study.run_replicate
    pd.testing.assert_frame_equal(
        table(workers=bam.Workers(2, progress=False)), whole, check_exact=True
    )
    for allowed in ((0, 1), (2, 3)):

        def stopping(design, number, allowed=allowed):
            if number not in allowed:
                raise KeyboardInterrupt
            return real(design, number)

        monkeypatch.setattr(study, "run_replicate", stopping)
        if allowed[0]:
            pd.testing.assert_frame_equal(table(checkpoint=checkpoint), whole, check_exact=True)
        else:
            with pytest.raises(KeyboardInterrupt):
                table(checkpoint=checkpoint)


def test_a_failed_refit_is_counted_and_a_collapse_is_a_result(starter, fit, monkeypatch):
    assert run(starter, fit, lambda data: 1e6)["closed_loop"]["p_collapsed"][0] == 1
    real = procedures.Horizon.refit
    monkeypatch.setattr(
        procedures.Horizon,
        "refit",
        lambda own, data, *rest: None if data.year > 2026 else real(own, data, *rest),
    )
    found = run(starter, fit, {"between": "projected"})
    Fires("closed_loop.NAME.failed").among(found.warnings)
    assert found["closed_loop"]["failed_refits"][0] == 0.5
    assert found["closed_loop_years"]["limit_klb"][5:].nunique() == 1


CASES = {
    "random_recruitment": ({}, STEADY),
    "recruitment": ({}, {"recruitment": {"multiplier": 0.7}}),
    "mortality": ({}, {"mortality": {2028: 1.5}}),
    "catchability_drift.*": ({}, {"catchability_drift": {"survey": 0.1}}),
    "implementation_cv": ({}, {"implementation_cv": 0.2}),
    "implementation_cv.*": ({}, {"implementation_cv": {"commercial": 0.2}}),
    "procedures.*.rule": ({"rule": {"f": "rebuild", "year": 2029}}, {}),
    "procedures.*.interval": ({"interval": 7}, {}),
    "procedures.*.data_lag": ({"data_lag": 2}, {}),
    "procedures.*.management_lag": ({"management_lag": 2}, {}),
    "procedures.*.between": ({"between": "index"}, {}),
    "procedures.*.max_change": ({"max_change": 0.01}, {}),
    "procedures.*.ramp": ({"ramp": [0.5, 3]}, {}),
    "procedures.*.perfect": ({"perfect": True}, {}),
}
REFUSED = {
    "discards": ({}, {"discards": "effort"}, "no effect"),
    "procedures.*.indices": ({"between": "index", "indices": ["surveys"]}, {}, "Did you mean"),
}


def test_every_key_has_an_effect_or_is_refused(starter, fit):
    assert CASES.keys() | REFUSED.keys() == schema_keys.keys(ClosedLoop, (Scenario, Recruiting))
    usual = run(starter, fit, {})["closed_loop_years"]["ssb"]
    for key, (procedure, settings) in CASES.items():
        found = run(starter, fit, procedure, settings=settings)["closed_loop_years"]["ssb"]
        assert not np.allclose(found, usual, 1e-4), key
    for procedure, settings, message in REFUSED.values():
        with pytest.raises(bam.InputError, match=message):
            run(starter, fit, procedure, settings=settings)


def test_discards_may_follow_effort_and_not_the_quota():

    model, fit = stocks.load(stocks.EXAMPLE), stocks.fit(stocks.EXAMPLE)
    closed = AT_ONCE | {"perfect": True, "rule": {"landings": 0.001}}
    quota, effort = (
        run(model, fit, closed, years=2, settings=STEADY | {"discards": each})["closed_loop"][
            "discards_klb"
        ][0]
        for each in ("quota", "effort")
    )
    sound = {"spawning_z": "same_year", "fleet_f": "pattern", "interim": []}
    held = bam.project(
        fit, {"one": {"landings": 0.001, "hold": ["discards"]}}, years=2, settings=sound
    )
    assert quota < 0.01 and effort == pytest.approx(held["projections"]["discards_klb"].mean())


def test_the_command_runs_a_default_about_the_fit(starter_file, tmp_path):
    words = ["closed-loop", str(starter_file), "--replicates=2", f"--years={YEARS}", "--workers=1"]
    with pytest.raises(SystemExit, match="0"):
        main([*words, f"--out={tmp_path}"])
    table = pd.read_csv(tmp_path / "closed_loop.csv", index_col="procedure")
    assert table.loc["perfect knowledge", "p_overfishing"] == 0
    assert {"closed_loop.png", "closed_loop_trade_offs.png"} <= {p.name for p in tmp_path.iterdir()}
    assert not (tmp_path / "closed_loop.checkpoint").exists()
