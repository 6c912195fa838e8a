"""The cut posterior, and the gap that it explains."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from expected_notices import Fires
from proper_stock import *  # noqa: F403
from scipy import stats

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.uncertainty.nuts.cut import judge

M = "natural_mortality.constant"


def test_it_gives_back_the_declared_inputs_which_the_posterior_does_not(cut, posterior):
    assert cut.converged
    declared = stats.uniform(0.15, 0.3)
    drawn = cut["posterior"][M].values
    assert np.ptp(drawn, axis=1).max() == 0
    assert stats.kstest(drawn[:, 0], declared.cdf).statistic <= 1 / len(drawn)
    assert np.allclose(cut["posterior"]["m_constant"], drawn)
    assert stats.kstest(posterior["posterior"][M].values.ravel(), declared.cdf).statistic > 0.1


def test_correlated_inputs_keep_their_margins_and_their_correlation(model, here):
    slope = "selectivity.trawl.slope"
    tied = model.set(
        {
            f'uncertain."{slope}"': {"dist": "gamma", "mean": 2, "sd": 0.3},
            "joint.pair": {"inputs": [M, slope], "correlation": 0.8},
        }
    )
    found = bam.sample_cut(tied, chains=100, draws=4, workers=here)
    m, steep = (found["posterior"][name].values[:, 0] for name in (M, slope))
    scores = stats.norm.ppf([(m - 0.15) / 0.3, stats.gamma(4 / 0.09, scale=0.045).cdf(steep)])
    assert np.corrcoef(scores)[0, 1] == pytest.approx(0.8, abs=0.1)
    assert np.std(scores, axis=1) == pytest.approx(1, abs=0.15)
    assert not found.converged
    assert "Raise --chains" in found.warnings[0]


def test_with_no_uncertain_inputs_it_is_the_conditional_posterior(model, here):
    certain = model.set({"uncertain": None})
    cut = bam.sample_cut(certain, chains=200, draws=20, workers=here)
    plain = bam.sample(certain, draws=1000, workers=here)
    assert cut.converged
    for name in ("ssb_status", "f_status", "yield_ref", "r0", "selectivity.trawl.a50"):
        ours, theirs = (result["posterior"][name].values for result in (cut, plain))
        for share in (0.05, 0.5, 0.95):
            below = [1.0 * (values < np.quantile(theirs, share)) for values in (ours, theirs)]
            error = np.hypot(stats.sem(below[0].mean(axis=1)), array_stats.mcse(below[1]))
            assert abs(below[0].mean() - share) < 4 * error


def test_chains_that_drift_together_have_not_converged():
    noise, still = np.random.default_rng(1).standard_normal((400, 10)), np.zeros((400, 10), bool)
    assert not judge({"x": noise}, still, 0).problems
    Fires("cut.drift").among(judge({"x": noise + np.linspace(1, 0, 10)}, still, 0).problems)
    Fires("cut.lost").among(judge({"x": noise}, still, 20).problems)


def test_the_gap_is_split_at_the_cut_posterior(base, posterior, ensemble, cut):
    study = bam.compare(base, posterior, ensemble, cut)
    row = study["comparison_gap"].set_index(["quantity", "measure"]).loc["f_ref", "width"]
    widths = [
        np.ptp(np.quantile(r.draws()["f_ref"], [0.05, 0.95])) for r in (ensemble, cut, posterior)
    ]
    assert [row["method"], row["updating"], row["gap"]] == pytest.approx(
        [*np.diff(widths), widths[2] - widths[0]]
    )
    # The reference F follows M, so only what the data say of M can narrow it much.
    assert -row["updating"] > max(2 * row["updating_mcse"], abs(row["method"]))
    assert any("updating of the uncertain inputs" in line for line in study.lines)
    assert len(bam.figures.plot_gap(study).axes) == 2


def test_no_split_is_given_for_results_that_are_not_alike(model, base, ensemble, cut, here):
    conditional = bam.sample(model, base=base, uncertain=False, draws=20, workers=here)
    for results, reason in (([conditional, ensemble], "differ in"), ([ensemble], "takes both")):
        study = bam.compare(cut, *results)
        assert "comparison_gap" not in study.tables
        assert reason in Fires("comparison.gap").among(study.cautions)
        with pytest.raises(bam.InputError, match="cut posterior"):
            bam.figures.plot_gap(study)
    with pytest.raises(bam.InputError, match="takes a posterior"):
        bam.prior_sensitivity(cut)


def test_no_split_is_given_if_mcb_varies_a_weight_that_the_posterior_holds(model, here):
    weight = {"dist": "uniform", "bounds": [0.5, 1]}
    varied = model.set({'uncertain."compositions.ages_trawl.weight"': weight})
    results = [
        bam.sample(varied, draws=10, workers=here),
        bam.sample_cut(varied, chains=2, workers=here),
        bam.mcb(varied, trials=3, workers=here),
    ]
    assert any(
        "ages_trawl.weight, which the posterior holds" in text
        for text in bam.compare(*results).cautions
    )


def test_the_command_adds_the_gap_to_a_folder_and_its_report(
    model_file, posterior, ensemble, tmp_path
):
    posterior.save(tmp_path / "posterior.nc")
    ensemble.save(tmp_path / "mcb.nc")
    with pytest.raises(SystemExit, match="3"):
        main(["cut", str(model_file), f"--out={tmp_path}", "--chains=30", "--workers=1"])
    assert bam.load_result(tmp_path / "cut.nc").draws().sizes["sample"] == 300
    assert "False" in (tmp_path / "comparison_gap.csv").read_text()
    section = bam.report(tmp_path).read_text(encoding="utf-8").split('id="gap"')[1]
    assert "NOT CONVERGED" in section.split("</section>")[0]
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(model_file), f"--out={tmp_path}", "--set=initial.f=0.1"])
    assert not [*tmp_path.glob("cut.*"), *tmp_path.glob("comparison*")]
