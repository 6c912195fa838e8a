"""The coverage study, against simulation-based calibration and closed forms."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from dask_fixture import dask_scheduler  # noqa: F401
from expected_notices import Fires
from proper_stock import *  # noqa: F403
from scipy import signal, stats

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.diagnostics.coverage_study import replicates, scores
from bam_pymc.diagnostics.coverage_study.truths import Truths, true_model
from bam_pymc.estimation.simulation import simulation_cautions
from bam_pymc.uncertainty.mcb.trials import resampled

M = "natural_mortality.constant"
CHECKED = ["ssb_status", "f_status", "f_ref", "yield_ref", "ssb_current", "recruits_current"]
SMALL = {"trials": 19, "ess": 20}


def calibration(model, here, count, **options):
    options |= {"from_priors": True, "methods": ["posterior"], "ess": 50, "workers": here}
    return bam.coverage(model, count, **options)["coverage"].set_index("quantity").loc[CHECKED]


def test_with_proper_priors_the_posteriors_ranks_are_uniform(model, here):
    table = calibration(model, here, 150)
    assert table["replicates"].min() >= 140
    assert table["rank_p"].min() > 0.01 / len(CHECKED)
    assert (table["coverage"] - 0.9).abs().max() < 3 * np.sqrt(0.09 / 150)


def test_the_same_check_fails_when_the_likelihood_is_too_narrow(model, here):
    weights = {"indices.survey.weight": 4, "compositions.ages_trawl.weight": 16}
    table = calibration(model.set(weights), here, 60, truth=model)
    assert table["rank_p"].min() < 0.01 / len(CHECKED)
    assert table["coverage"].max() < 0.9 - 3 * np.sqrt(0.09 / 60)


def test_truths_draw_the_inputs_and_recruitment_and_hold_the_rest(model, base):
    truths = Truths.drawn(model, base, 400, seed=1)
    found = truths.density.derived(truths.points[None])
    assert stats.kstest(found[M][0], stats.uniform(0.15, 0.3).cdf).pvalue > 0.001
    deviations = found["recruitment.deviations"][0]
    size = deviations.shape[1]
    assert deviations.std() == pytest.approx(0.4 * np.sqrt(1 - 1 / size), rel=0.05)
    for name in ("recruitment.log_r0", "selectivity.trawl.a50", "landings.trawl.log_f"):
        assert np.abs(found[name][0] - base["estimate"][name].values).max() < 1e-6
    assert np.array_equal(Truths.drawn(model, base, 3, seed=1).points, truths.points[:3])


def test_a_truth_that_sets_an_input_no_longer_draws_it(model, base, here):
    assert not true_model(model, {M: 0.6}).spec.references.uncertain
    study = bam.coverage(model, 20, truth={M: 0.6}, methods=["map"], base=base, workers=here)
    rows = study["coverage_replicates"].query("quantity == 'f_ref'")
    assert (rows["truth"] > rows["upper"]).all()
    assert "natural_mortality.constant = 0.6" in study.lines[0]


@pytest.mark.parametrize(("count", "rho"), [(19, 0.0), (100, 0.0), (150, 0.5)])
def test_limits_from_few_draws_hold_their_share_of_a_normal(count, rho):
    noise = np.random.default_rng(1).standard_normal((4000, 50 + count))
    draws = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[:, 50:]
    ends = stats.norm.cdf([replicates.limits(row, 0.9) for row in draws])
    assert np.ptp(ends, axis=1).mean() == pytest.approx(0.9, abs=0.01)


def test_the_scores_of_rows_worked_by_hand():
    columns = ["truth", "estimate", "lower", "upper", "rank", "probability", "converged"]
    rows = [
        [0.5, 0.6, 0.4, 0.7, 0.25, 1.0, True],
        [2.0, 0.8, 0.6, 0.9, 0.99, 0.95, True],
        [2.0, 2.4, 1.2, 3.6, 0.35, 0.2, True],
        [1.5, 1.5, 1.0, 2.0, 0.50, 0.1, False],
        [1.5, *[np.nan] * 5, False],
        [np.nan, 1.0, 0.5, 2.0, np.nan, 0.5, True],
    ]
    rows = pd.DataFrame(rows, columns=columns).assign(method="mcb", quantity="ssb_status")
    rows["covered"] = rows["truth"].between(rows["lower"], rows["upper"])
    expected = {"coverage": 2 / 3, "coverage_se": np.sqrt(2 / 27), "truth_above": 1 / 3}
    expected |= {"bias": 0.2, "width": 0.5, "coverage_of_all": 3 / 5}
    expected |= {"replicates": 3, "unconverged": 1, "failed": 1, "no_truth": 1}
    assert scores.coverage_table(rows).loc[0, [*expected]].to_dict() == pytest.approx(expected)
    assert scores.rank_table(rows)["replicates"].tolist() == [0, 0, 1, 1, 0, 0, 0, 0, 0, 1]
    status, chances = scores.status_tables(rows)
    expected = {
        "true_share": 1 / 3,
        "brier": (0.95**2 + 0.2**2) / 3,
        "sure": 2,
        "sure_and_wrong": 1,
    }
    assert status.loc[0, [*expected]].to_dict() == pytest.approx(expected)
    assert chances["replicates"].tolist() == [0, 1, 0, 0, 0, 2]


def test_failed_replicates_are_counted_and_mark_the_study(model, base, here, monkeypatch):
    whole = replicates._Replicate.map

    def failing(self):
        if self.number % 2:
            raise np.linalg.LinAlgError("singular")
        return whole(self)

    monkeypatch.setattr(replicates._Replicate, "map", failing)
    study = bam.coverage(model, 6, methods=["map"], base=base, workers=here)
    assert (study["coverage"][["failed", "replicates"]] == 3).all(axis=None)
    assert not study.converged
    assert "3 of 6" in Fires("replicates.failed").among(study.problems)


def test_replicates_whose_trials_are_all_filtered_out_count_as_failed(model, here):
    strict = model.set({"mcb.keep": {"f_ref": [5, 6]}})
    study = bam.coverage(strict, 2, methods=["mcb"], trials=19, workers=here)
    assert (study["coverage"]["failed"] + study["coverage"]["no_truth"] == 2).all()
    assert "2 of 2" in study.problems[0]


def test_mcb_resamples_a_replicates_own_added_observations(model):
    extended = model.extend(lambda _: pm.Normal("seen", pm.Normal("effect"), 0.1, observed=[0.0]))
    fitted = {name: array.values for name, array in bam.fit(extended)["fitted"].data_vars.items()}
    replicate = bam.Model(extended.spec.given({"seen.observed": np.array([50.0])}))
    assert resampled(replicate, 1, 0, fitted)["seen.observed"] == pytest.approx(50, abs=0.5)


@pytest.fixture(scope="module")
def small(model, base, here):
    return bam.coverage(model, 12, base=base, workers=here, **SMALL)


def assert_same(first, second):
    for name in ("coverage", "coverage_replicates"):
        pd.testing.assert_frame_equal(first[name], second[name], check_exact=True)


def test_two_workers_and_a_cluster_give_the_same_table(model, small, dask_scheduler):  # noqa: F811
    for workers in (bam.Workers(2), bam.Workers(scheduler=dask_scheduler)):
        assert_same(bam.coverage(model, 12, workers=workers, **SMALL), small)


def test_a_killed_study_resumes_to_the_same_table(model_file, small, tmp_path, capsys):
    command = ["coverage", str(model_file), f"--out={tmp_path}", "--trials=19", "--ess=20"]
    checkpoint = tmp_path / "coverage.checkpoint"
    arguments = [sys.executable, "-m", "bam_pymc", *command, "--replicates=500", "--workers=1"]
    process = subprocess.Popen(arguments)
    while process.poll() is None and not (checkpoint.exists() and checkpoint.stat().st_size > 2e4):
        time.sleep(0.02)
    process.kill()
    process.wait()
    before = (tmp_path / "fit.nc").read_bytes()
    for change in ("--seed=2", f"--truth={M}=0.4", "--set=initial.f=0.1", "--level=0.8"):
        with pytest.raises(SystemExit, match="2"):
            main([*command, change])
        assert "coverage.checkpoint" in capsys.readouterr().err
    assert (tmp_path / "fit.nc").read_bytes() == before
    with pytest.raises(SystemExit, match="0" if small.converged else "3"):
        main([*command, "--replicates=12", "--workers=1"])
    assert "resumed" in capsys.readouterr().err
    assert_same(bam.load_study(tmp_path / "coverage.study.json"), small)
    table = pd.read_csv(tmp_path / "coverage.csv")
    assert list(table["method"].unique()) == ["map", "mcb", "posterior"]
    assert table["coverage"].between(0, 1).all()
    assert not checkpoint.exists()
    assert 'id="coverage"' in bam.report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["nuts"]}, "no such method"),
        ({"trials": 10}, "at least 19"),
        ({"level": 90}, "between 0 and 1"),
        ({"truth": {"natural_mortality.constnt": 1}}, "truth.*constant"),
        ({"truth": {"benchmarks.spr": 0.3}}, "F30%.*F40%"),
        ({"truth": {"benchmarks.msst": 0.5}}, "msst = 0.5.*msst = 0.75"),
        ({"truth": {"indices.survey": None}}, "indices.survey.*must fit this source"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(bam.InputError, match=message):
        bam.coverage(model, 5, **options)


def test_a_likelihood_that_cannot_have_made_the_data_draws_a_caution(model, base):
    assert simulation_cautions(model, base) == []
    robust = model.set({"likelihood.compositions": "robust", "compositions.ages_trawl.weight": 0.1})
    young = model.tables["ages_trawl"].iloc[:, :-1].copy()
    young.iloc[:, -4:] = 0.25
    dropped = model.with_tables({"ages_trawl": young}).set(
        {"compositions.ages_trawl.old_ages": "drop"}
    )
    for changed, words in ((robust, "robust likelihood"), (dropped, "leave out old fish")):
        (caution,) = simulation_cautions(changed, bam.evaluate(changed, {}))
        assert words in caution


def test_a_study_says_what_it_cannot_show(model, here):
    loose = model.set({"initial.deviations": True, "initial.deviation_weight": 1e-9})
    study = bam.coverage(loose, 2, methods=["posterior"], ess=10, workers=here)
    Fires("coverage.short_chains").among(study.warnings)
    assert "initial" in Fires("coverage.held").among(study.warnings)
    methods = ["map", "marginal", "calibrated"]
    study = bam.coverage(model, 2, methods=methods, trials=19, workers=here)
    Fires("coverage.one_sided").among(study.warnings)
    assert study["coverage"].groupby("method")["replicates"].max().to_dict() == dict.fromkeys(
        methods, 2
    )


def test_a_fit_that_fails_can_be_recorded_for_resuming(model, here, tmp_path):
    flat = model.set(
        {
            "initial.deviations": True,
            "initial.deviation_weight": 0,
            "compositions.ages_trawl.weight": 1e-12,
        }
    )
    study = bam.coverage(flat, 2, methods=["map"], workers=here, checkpoint=tmp_path / "run")
    assert study["coverage_replicates"]["problem"].str.contains("Hessian").any()
