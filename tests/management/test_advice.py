"""Catch advice, decision tables and interim advice."""

import numpy as np
import pandas as pd
import pytest
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.cli import main

ONE = bam.Workers(1, progress=False)
KLB = 2.20462


def limits(draws, recruits):
    """What each draw would land next year at its own Fmsy, by Baranov's equation."""
    numbers = draws["next_numbers"].values[:, 0].copy()
    numbers[:, 0] = recruits
    each = draws["recent_f"].values[..., None] * draws["last_selectivity"].values[:, :, 0]
    each *= (draws["f_ref"].values / each.sum(axis=1).max(axis=1))[:, None, None]
    z = draws["m"].values + each.sum(axis=1)
    weight = (each * draws["last_weight"].values[:, :, 0]).sum(axis=1)
    return (weight * numbers * (1 - np.exp(-z)) / z).sum(axis=1) * KLB


def test_the_ofl_and_abc_are_quantiles_of_each_draws_limit(fit, ensemble):
    none = {"recruitment": {"multiplier": 1e-9}}
    first = bam.advice(ensemble, p_star=0.3, base=fit, like=none, years=1)["advice"].iloc[0]
    expected = np.quantile(limits(ensemble.draws(), 0), [0.5, 0.3], method="lower")
    assert [first["ofl_klb"], first["abc_klb"]] == pytest.approx(expected, rel=1e-5)
    assert first["base_ofl_klb"] == pytest.approx(limits(fit.draws(), 0)[0], rel=1e-5)


def test_advice_agrees_with_projections(fit, ensemble):
    for asked, rule in [
        ({"p_star": 0.3}, {"p_star": 0.3}),
        ({"probability": 0.7, "year": 2034}, {"f": "rebuild", "probability": 0.7, "year": 2034}),
    ]:
        table = bam.advice(ensemble, base=fit, **asked)["advice"]
        path = bam.project(ensemble, {"one": rule}, years=5)["projections_mcb"]
        np.testing.assert_allclose(table["abc_klb"], path["landings_klb"], rtol=1e-6)
        np.testing.assert_allclose(table["p_overfishing"], path["p_overfishing"])


def test_a_constant_abc_is_the_largest_that_keeps_to_its_rule(fit, ensemble):
    def risks(amount):
        rule = {"one": {"landings": amount}}
        return bam.project(ensemble, rule, years=10)["projections_mcb"]

    (amount,) = {
        *bam.advice(ensemble, base=fit, p_star=0.3, constant=True)["advice"]["abc_klb"].round(3)
    }
    worst = [risks(amount * k)["p_overfishing"][:5].max() for k in (0.9999, 1.01)]
    assert worst[0] <= 0.3 < worst[1]
    study = bam.advice(ensemble, base=fit, probability=0.7, year=2034, constant=True)
    chances = [risks(study["advice"]["abc_klb"][0] * k)["p_rebuilt"][9] for k in (0.9999, 1.01)]
    assert chances[0] >= 0.7 > chances[1]


def test_a_phase_in_takes_equal_steps_below_the_ofl(fit, ensemble):
    def table(**options):
        return bam.advice(ensemble, base=fit, p_star=0.2, **options)["advice"]

    aim, steps = table()["abc_klb"][2], table(phase_in=3, current=300)
    np.testing.assert_allclose(steps["abc_klb"][:2], np.linspace(300, aim, 4)[1:3])
    assert steps["p_overfishing"][2] == pytest.approx(0.2, abs=2e-3)
    high = table(phase_in=3, current=9000)
    np.testing.assert_allclose(high["abc_klb"][:2], high["ofl_klb"][:2])


def test_an_abc_above_an_ofl_draws_a_warning(fit, ensemble):
    study = bam.advice(ensemble, base=fit, probability=0.05, year=2030)
    Fires("advice.above_base").among(study.warnings)
    Fires("advice.above_ofl").among(study.warnings)


def test_gutted_weight_is_named_and_whole_weight_is_given_too(starter):
    gutted = {f"landings.{name}.weight_factor": 0.9 for name in starter.settings.landings}
    model = starter.set(gutted | {"benchmarks.weight": "recorded"})
    study = bam.advice(bam.mcb(model, trials=10, workers=ONE), p_star=0.4, years=1)
    row = study["advice"].iloc[0]
    assert (row["weight"], row["abc_whole_klb"]) == ("gutted", pytest.approx(row["abc_klb"] / 0.9))
    assert "gutted weight" in repr(study)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no default"),
        ({"p_star": 0.6}, "at most 0.5"),
        ({"p_star": 0.3, "year": 2030}, "no effect"),
        ({"p_star": 0.3, "current": 10}, "no effect"),
        ({"p_star": 0.3, "phase_in": 4}, "at most 3 years"),
        ({"p_star": 0.3, "like": "none"}, "no scenario 'none'"),
        ({"p_star": 0.3, "like": {"f": 1}}, "it takes closed"),
    ],
)
def test_bad_requests_are_refused(ensemble, options, message):
    with pytest.raises(bam.InputError, match=message):
        bam.advice(ensemble, **options)


def test_the_command_sets_sources_side_by_side_and_the_report_leads_with_them(
    starter, fit, ensemble, posterior, tmp_path, monkeypatch
):
    path, out = starter.save(tmp_path / "in"), tmp_path / "out"
    for result in (fit, ensemble, posterior):
        result.save(out / f"{result.kind}.nc")
    words = ["advice", str(path), "--from=mcb", "--from=posterior", "--p-star=0.4", f"--out={out}"]
    with pytest.raises(SystemExit, match="0"):
        main(words)
    table = pd.read_csv(out / "advice.csv")
    assert table["year"].tolist() == [*range(2025, 2030)]
    assert (table["abc_klb"] < table["ofl_klb"]).all()
    assert "posterior_abc_klb" in pd.read_csv(out / "advice_summary.csv")
    monkeypatch.setattr("bam_pymc.reporting.page.plots", lambda sections: [])
    page = bam.report(out, progress=False).read_text(encoding="utf-8")
    assert page.index('id="advice"') < page.index('id="status"')


def test_states_from_draws_add_up_to_the_whole(ensemble):
    quota = {"quota": {"landings": 900}}
    study = bam.decision_table(ensemble, quota, years=5, replicates=4000)
    table, whole = study["decision"], bam.project(ensemble, quota, years=5, replicates=12000)
    assert table["p_overfishing"].is_monotonic_decreasing
    expected = whole["projections_mcb"]["p_overfishing"].mean()
    assert table["p_overfishing"] @ table["p_state"] == pytest.approx(expected, abs=0.015)
    assert len(bam.figures.plot_decision(study).axes) == 2


def test_states_from_runs_all_land_the_base_runs_catches(fit):
    runs = {"low M": {"set": {"natural_mortality.constant": 0.15}}}
    rule = {"half": {"f": "msy", "multiplier": 0.8}}
    study = bam.decision_table(fit, rule, runs=runs, years=4, workers=ONE)
    catches = bam.project(fit, rule, years=4)["projections"]["landings_klb"]
    np.testing.assert_allclose(study["decision_by_year"]["landings_klb"], [*catches] * 2)
    base, low = study["decision"]["p_overfishing"]
    assert base < 0.05 < 0.5 < low


def later(model, *factors):
    old = model.tables["indices"]
    rows = [
        old.iloc[[-1]].assign(year=2025 + i, value=old["value"][-3:].mean() * k)
        for i, k in enumerate(factors)
    ]
    return pd.concat([old, *rows])


def test_the_scaled_abc_follows_the_index_whatever_its_scale(starter, fit, ensemble):
    new = later(starter, 0.6, 0.6, 0.6)
    study = bam.interim_advice(ensemble, new.assign(value=7 * new["value"]), p_star=0.4)
    abc = bam.advice(ensemble, p_star=0.4, base=fit)["advice"]["abc_klb"][0]
    np.testing.assert_allclose(study["interim"]["scaled_abc_klb"], 0.6 * abc)
    assert study["interim"]["year"].tolist() == [2028, 2029, 2030]
    Fires("interim.not_reweighted").among(study.warnings)


def test_an_index_that_was_not_foreseen_is_refused(starter, posterior):
    study = bam.interim_advice(posterior, later(starter, 30, 30), p_star=0.4)
    Fires("interim.refused").among(study.warnings)
    assert not study.converged
    assert "reweighted_abc_klb" not in study["interim"]


def test_reweighting_agrees_with_sampling_again_on_the_longer_data(starter):
    """With free deviations and catches that are known, the two are the same posterior."""
    removals, new = starter.tables["removals"], later(starter, 0.7, 0.7)
    model = starter.set(
        {
            "recruitment.sum_to_zero": False,
            "uncertain": None,
            "benchmarks.current_years": 1,
            "projections.replicates": 20_000,
        }
    )
    before = bam.sample(model, draws=1000, workers=ONE)
    first = bam.project(before, {"one": {"landings": 700}}, years=2)[
        "projections_by_stream_posterior"
    ]
    rows = first.assign(
        fleet=first["stream"].str.removeprefix("landings."),
        value=first["klb"].where(first["stream"] == "landings.commercial", first["kfish"]),
    )
    rows = rows[["fleet", "year", "value"]].merge(
        removals.groupby("fleet").last().drop(columns=["year", "value"]).reset_index()
    )
    tables = {"removals": pd.concat([removals, rows]), "indices": new}
    longer = model.with_tables(tables).set({"years": [1995, 2026]})
    again = bam.advice(bam.sample(longer, draws=1000, workers=ONE), p_star=0.3, years=2)["advice"]
    study = bam.interim_advice(before, new, landings=[700, 700], p_star=0.3, years=2)
    table = study["interim"]
    assert (table["assessed_abc_klb"] / again["abc_klb"] > 1.05).all()
    for name in ("ofl_klb", "abc_klb"):
        np.testing.assert_allclose(table[f"reweighted_{name}"], again[name], rtol=0.015)
