"""MCB trials: what they draw, that they are true refits, and that they repeat anywhere."""

import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import stocks
from dask_fixture import dask_scheduler  # noqa: F401
from expected_notices import Fires
from numpy.testing import assert_allclose
from scipy import stats

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.estimation import optimiser
from bam_pymc.uncertainty.mcb.trials import resampled


def stacked(model, name, count=2000):
    return np.array([resampled(model, 1, trial)[name] for trial in range(count)])


def test_series_are_lognormal_with_the_observed_mean_and_cv(model):
    table, drawn = model.tables["indices"], stacked(model, "indices.survey.observed")
    ratio = drawn / table["value"].to_numpy()
    assert ratio.mean() == pytest.approx(1, abs=0.006)
    assert_allclose(ratio.std(axis=0), table["cv"], rtol=0.08)


@pytest.mark.parametrize(("resample", "size"), [("trips", 80), ("fish", 500)])
def test_compositions_are_multinomial_by_trips_or_fish(model, resample, size):
    table = model.tables["ages_trawl"].assign(n_fish=500)
    model = model.with_tables({"ages_trawl": table}).set({"mcb.resample": resample})
    p = model.spec.inputs["compositions.ages_trawl.observed"]
    z = (stacked(model, "compositions.ages_trawl.observed") - p) / np.sqrt(p * (1 - p) / size)
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.02)


def test_inputs_follow_their_declared_distributions(ensemble):
    beta, drawn = stats.beta(5.5, 1.81), ensemble["trials"]
    low, high = beta.cdf([0.5, 0.99])
    cdfs = {
        "recruitment.steepness": lambda x: (beta.cdf(x) - low) / (high - low),
        "selectivity.trawl.slope": stats.truncnorm(-2, 4, 3, 0.5).cdf,
        "recruitment.sigma": stats.uniform(0.3, 0.2).cdf,
        "landings.trawl.scale": stats.lognorm(0.1).cdf,
    }
    for name, cdf in cdfs.items():
        assert stats.kstest(drawn[name], cdf).pvalue > 1e-3, name


def test_a_trial_is_the_ordinary_fit_to_its_own_tables(model, ensemble):
    drawn, tables = resampled(model, 1, 30), model.tables
    ages = tables["ages_trawl"].copy()
    ages.iloc[:, -4:] = drawn["compositions.ages_trawl.observed"]
    frames = {
        "removals": tables["removals"].assign(value=drawn["landings.trawl.observed"]),
        "indices": tables["indices"].assign(value=drawn["indices.survey.observed"]),
        "ages_trawl": ages,
    }
    inputs = {name: float(drawn[name]) for name in model.spec.references.uncertain}
    direct = bam.fit(model.with_tables(frames).set(inputs))
    assert ensemble["trial_stats"]["objective"][30] == pytest.approx(direct.attrs["objective"])
    for name in ("ssb", "f", "f40", "msst", "f_status"):
        assert_allclose(ensemble["trials"][name][30], direct["estimate"][name], rtol=1e-3)


def test_warm_starts_find_the_cold_optimum_on_a_real_stock(shared, here):
    model, base = stocks.load(stocks.MACKEREL, shared), stocks.fit(stocks.MACKEREL, shared)
    found = bam.mcb(model, base=base, trials=60, workers=here)["trial_stats"]
    assert found["kept"].mean() >= 0.95
    assert_allclose(found["objective"][:10], found["cold_objective"][:10], rtol=0, atol=1e-4)


def test_a_second_minimum_is_reported_and_both_starts_find_the_lower(shared, here):
    model = stocks.load(stocks.TRIGGERFISH, shared)
    warm, both = (
        bam.mcb(model.set({"mcb.starts": starts}), trials=10, workers=here)
        for starts in ("warm", "both")
    )
    assert not warm.converged
    assert "mcb.starts" in warm.warnings[0]
    assert both.converged
    lower = np.fmin(warm["trial_stats"]["objective"], warm["trial_stats"]["cold_objective"])
    assert_allclose(both["trial_stats"]["objective"], lower, rtol=0, atol=1e-6)


def test_a_minimum_on_a_crease_counts_as_converged():
    def creased(x):
        gap = x[0] - x[1]
        slope = 2 * (x - [1.0, 0.0]) + 3 * np.sign(gap) * np.array([1.0, -1.0])
        return ((x - [1.0, 0.0]) ** 2).sum() + 3 * abs(gap), slope

    optimum = optimiser.minimise(creased, np.array([3.0, -1.0]))
    assert_allclose(optimum.x, [0.5, 0.5], atol=1e-3)
    assert optimum.max_gradient < optimiser.GRADIENT_LIMIT


def assert_same_trials(first, second):
    for group in ("trials", "trial_stats"):
        count = first[group].sizes["trial"]
        assert first[group].to_dataset().equals(second[group].to_dataset().head(trial=count))


def test_two_workers_give_the_same_trials(model, base, ensemble):
    workers = bam.Workers(2, progress=False)
    assert_same_trials(bam.mcb(model, base=base, trials=50, workers=workers), ensemble)


def test_dask_gives_the_same_trials(model, base, ensemble, dask_scheduler):  # noqa: F811
    workers = bam.Workers(scheduler=dask_scheduler, progress=False)
    assert_same_trials(bam.mcb(model, base=base, trials=50, workers=workers), ensemble)


def test_another_seed_gives_other_trials(model, base, ensemble, here):
    other = bam.mcb(model, base=base, trials=5, seed=2, workers=here)["trial_stats"]["objective"]
    assert not np.isin(other, ensemble["trial_stats"]["objective"]).any()


def test_a_killed_run_resumes_but_not_with_changed_inputs(model_file, ensemble, tmp_path, capsys):
    command = ["mcb", str(model_file), f"--out={tmp_path}"]
    checkpoint = tmp_path / "mcb.checkpoint"
    process = subprocess.Popen([sys.executable, "-m", "bam_pymc", *command, "--trials=100000"])
    while process.poll() is None and not (checkpoint.exists() and checkpoint.stat().st_size > 1e5):
        time.sleep(0.02)
    process.kill()
    process.wait()
    before = (tmp_path / "fit.nc").read_bytes()
    for change in ("--seed=2", "--set=recruitment.steepness=0.8"):
        with pytest.raises(SystemExit) as exit:
            main([*command, change])
        assert exit.value.code == 2
        assert "mcb.checkpoint" in capsys.readouterr().err
        assert (tmp_path / "fit.nc").read_bytes() == before
    with pytest.raises(SystemExit) as exit:
        main([*command, "--trials=400", "--workers=1"])
    assert exit.value.code == 0
    assert "resumed" in capsys.readouterr().err
    assert_same_trials(bam.load_result(tmp_path / "mcb.nc"), ensemble)
    table = pd.read_csv(tmp_path / "mcb_trials.csv")
    assert_allclose(table["objective"], ensemble["trial_stats"]["objective"])
    assert json.loads((tmp_path / "mcb.json").read_text())["kept"] == table["kept"].sum()
    assert not checkpoint.exists()


def test_filtered_trials_are_kept_counted_and_explained(model, base, here):
    limited = model.set({"mcb.keep": {"recruitment.sigma": [0, 0.4]}})
    found = bam.mcb(limited, base=base, trials=40, workers=here)
    outside = found["trials"]["recruitment.sigma"].values > 0.4
    assert 0 < outside.sum() == found.attrs["filtered"]
    assert all("recruitment.sigma" in r for r in found["trial_stats"]["reason"].values[outside])
    assert found.draws().sizes["sample"] == (~outside).sum()
    Fires("mcb.filtered").among(found.warnings)
    Fires("mcb.unsettled").among(found.warnings)
    with pytest.raises(bam.InputError, match=r"mcb\.keep.*f_ref"):
        bam.mcb(model.set({"mcb.keep": {"fref": [0, 1]}}), base=base, workers=here)


def test_failed_trials_are_kept_and_mark_the_ensemble(model, base, here, monkeypatch):
    monkeypatch.setattr(optimiser, "GRADIENT_LIMIT", 1e-12)
    found = bam.mcb(model, base=base, trials=12, workers=here)
    assert not found.converged
    assert found.attrs["failed"] == found["trials"].sizes["trial"] == 12
    assert "12 of 12" in Fires("mcb.failed").among(found.warnings)
    assert all("largest gradient" in reason for reason in found["trial_stats"]["reason"].values)
    assert "NOT CONVERGED" in repr(found)


def test_running_errors_end_at_the_ensembles(ensemble):
    running, values = ensemble["running_se"]["f_status"], ensemble.draws()["f_status"]
    assert running[49] == pytest.approx(float(values[:50].std(ddof=1)))
    assert running[-1] == pytest.approx(ensemble.benchmarks().loc["f_status", "se"])


def test_a_start_in_each_basin_finds_minima_as_low_as_a_cold_fit_does(shared, here):
    model, base = stocks.load(stocks.TRIGGERFISH, shared), stocks.fit(stocks.TRIGGERFISH, shared)
    warm, basins, both = (
        bam.mcb(model.set({"mcb.starts": starts}), base=base, trials=30, workers=here)
        for starts in ("warm", "basins", "both")
    )
    lowest = both["trial_stats"]["objective"]
    assert (warm["trial_stats"]["objective"] > lowest + 1).sum() >= 5
    assert (basins["trial_stats"]["objective"] < lowest + 0.1).all()
    assert basins.converged
    Fires("mcb.cold_start").among(warm.warnings)


def test_basins_change_nothing_where_there_is_one_minimum(model, base, ensemble, here):
    found = bam.mcb(model.set({"mcb.starts": "basins"}), base=base, trials=12, workers=here)
    assert_allclose(found["trials"]["ssb"], ensemble["trials"]["ssb"][:12], rtol=1e-9)


def test_benchmarks_found_in_chunks_are_those_found_at_once(
    model, base, ensemble, here, monkeypatch
):
    monkeypatch.setattr(sys.modules[bam.mcb.__module__], "CHUNK", 5)
    found = bam.mcb(model, base=base, trials=12, workers=here)["trials"]
    for name, values in ensemble["trials"].data_vars.items():
        assert_allclose(found[name], values[:12], rtol=1e-9)


def test_trials_that_end_at_a_bound_are_counted(model, here):
    pinned = model.set({"selectivity.trawl.a50": {"start": 3, "bounds": [2.9, 3.5]}})
    said = bam.mcb(pinned, trials=5, workers=here).warnings
    assert "selectivity.trawl.a50" in Fires("mcb.at_bound").among(said)
