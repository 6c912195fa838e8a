"""The comparison of methods, prior sensitivity, and the whole assessment."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from expected_notices import Fires
from scipy import stats

import bam_pymc as bam
from bam_pymc.cli import main


def test_the_comparison_holds_each_methods_own_numbers(base, posterior, ensemble):
    table = bam.compare(ensemble, base, posterior, level=0.8)["comparison"]
    row = table.query("quantity == 'ssb' and year == 2008").iloc[0]
    widths = []
    for name, result in (("posterior", posterior), ("mcb", ensemble)):
        draws = result.draws()
        limits = np.quantile(draws["ssb"].sel(year=2008), [0.1, 0.5, 0.9])
        assert row[[f"{name}_lower", name, f"{name}_upper"]].tolist() == pytest.approx(limits)
        widths.append(np.ptp(limits))
        chances, status = table.set_index("quantity")[name], draws["f_status"].dropna("sample")
        assert chances["p_overfishing"] == pytest.approx(float((status > 1).mean()))
    assert row["width_ratio"] == pytest.approx(widths[0] / widths[1])
    error = az.mcse(posterior["posterior"]["ssb"].sel(year=2008), method="median")
    assert row["posterior_mcse"] == pytest.approx(float(error))
    reach = stats.norm.ppf(0.9) * row["map_se"] / row["map"]
    assert row["map_upper"] == pytest.approx(row["map"] * np.exp(reach))


def test_results_of_different_models_are_not_compared(model, posterior):
    with pytest.raises(bam.InputError, match="different models"):
        bam.compare(bam.fit(model.set({"recruitment.steepness": 0.8})), posterior)


def test_prior_against_posterior(posterior):
    table = bam.prior_sensitivity(posterior)["prior_posterior"].set_index("parameter")
    r0, scale = table.loc["recruitment.log_r0"], table.loc["landings.trawl.scale"]
    assert r0[["prior_lower", "prior_upper"]].tolist() == pytest.approx([10.3, 15.7])
    variance = float(posterior["posterior"]["recruitment.log_r0"].var())
    assert r0["contraction"] == pytest.approx(1 - variance / 3, abs=1e-3)
    assert abs(scale["contraction"]) < 0.15  # R0 absorbs a scale on all landings


def test_power_scaling_matches_arviz_and_finds_what_matters(posterior):
    table = bam.prior_sensitivity(posterior)["power_scaling"].set_index("component")
    expected = az.psense(
        posterior, var_names=["f_status"], group="likelihood", group_var_names=["indices.survey"]
    )
    assert table.loc["indices.survey", "f_status"] == pytest.approx(float(expected["f_status"]))
    assert "recruitment.sigma" not in table.index  # uniform
    scale = table.loc["landings.trawl.scale"]  # it scales the stock, and cancels out of status
    assert scale["f_status"] < 0.05 and scale["msst"] > scale["f_status"]


def test_assess_writes_everything_and_marks_a_short_chain(model_file, tmp_path):
    with pytest.raises(SystemExit) as exit:
        main(["assess", str(model_file), "--draws=30", "--trials=30", f"--out={tmp_path}"])
    assert exit.value.code == 3
    names = {"fit.json", "sample.json", "mcb.json", "mcb_trials.csv", "results.xlsx"}
    assert names <= {path.name for path in tmp_path.iterdir()}
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert table["map_converged"].all() and not table["posterior_converged"].any()
    assert "Bulk ESS" in (tmp_path / "report.html").read_text()


def test_the_comparison_names_an_input_that_the_data_move(model, here):
    vague = model.set(
        {"uncertain": {"selectivity.trawl.slope": {"dist": "uniform", "bounds": [1, 60]}}}
    )
    aged = vague.set({"selectivity.trawl.a50": 1.7, "compositions.ages_trawl.weight": 5})
    posterior = bam.sample(aged, draws=100, chains=2, workers=here)
    study = bam.compare(posterior, bam.mcb(aged, trials=3, workers=here))
    assert "selectivity.trawl.slope from 30.5 to" in Fires("comparison.moved").among(study.cautions)


def test_the_comparison_says_that_only_mcb_is_filtered(model, base, posterior, here):
    limited = model.set({"mcb.keep": {"recruitment.sigma": [0, 0.4]}})
    ensemble = bam.mcb(limited, base=base, trials=10, workers=here)
    Fires("comparison.filters").among(bam.compare(posterior, ensemble).warnings)
