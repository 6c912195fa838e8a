"""Three assessments against the sensitivity runs and MCB ensembles in NOAA's reports."""

import pandas as pd
import pytest
import stocks

import bam_pymc as bam

GAG, SEA_BASS, SNAPPER = "gag_sedar71", "black_sea_bass_sedar76", "red_snapper_sedar73"
ONE = bam.Workers(1, progress=False)


@pytest.mark.parametrize(
    ("name", "runs"),
    [(GAG, ["S1", "S6", "S13", "S19", "S20"]), (SEA_BASS, ["S1", "S3"]), (SNAPPER, ["S8", "S13"])],
)
def test_sensitivity_runs_are_within_2_percent(shared, name, runs):
    """These reuse the base run's program. benchmarks/published.py runs them all."""
    model, base = stocks.load(name, shared), stocks.fit(name, shared)
    ours = bam.sensitivity(model, name, only=runs, base=base, workers=ONE)["sensitivity"]
    theirs = pd.read_csv(shared / "published" / f"{name}_sensitivity.csv", index_col="run")
    for column in ("f_status", "ssb_ref"):
        assert ours[column][1:].tolist() == pytest.approx(theirs[column][runs].tolist(), rel=0.02)


def test_gags_standard_errors_are_the_published_ones(shared):
    model, base = stocks.load(GAG, shared), stocks.fit(GAG, shared)
    ensemble = bam.mcb(model, base=base, trials=600, seed=1, workers=ONE)
    theirs = pd.read_csv(shared / "published" / "mcb.csv", index_col=["stock", "quantity"]).loc[GAG]
    ratios = (ensemble.benchmarks()["se"] / theirs["se"])[["f_status", "ssb_status", "yield_ref"]]
    assert ratios.between(1 / 1.25, 1.25).all(), ratios
    assert "SEDAR 71" in str(ensemble)
