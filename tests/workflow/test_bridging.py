"""Bridges, and assessments side by side."""

import numpy as np
import pandas as pd
import pytest
import stocks
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.cli import main

ONE = bam.Workers(1, progress=False)


@pytest.fixture(scope="module")
def old(tiny):
    """The tiny model as it was a year earlier, when its landings were thought half as large."""
    frames = {name: f[f["year"] < 2008] for name, f in tiny.tables.frames.items() if "year" in f}
    frames["removals"] = frames["removals"].assign(value=frames["removals"]["value"] / 2)
    changes = {"years": [2001, 2007], "recruitment.deviations": [2001, 2007]}
    return tiny.set(changes | {"recruitment.steepness": 0.8}).with_tables(frames)


def test_the_ends_are_the_models_own_fits_and_a_recalibration_only_scales(old, tiny, tiny_fit):
    study = bam.bridge(old, tiny, workers=ONE)
    table, changes = study["bridge"], study["bridge_changes"].set_index("step")
    assert table["step"].tolist() == ["Old model", "data.landings.trawl", "years", "recruitment"]
    ends = [bam.fit(old).attrs["objective"], tiny_fit.attrs["objective"]]
    assert table["objective"].iloc[[0, -1]].tolist() == ends
    scaled = changes.loc["data.landings.trawl"]
    np.testing.assert_allclose(scaled[["ssb", "recruits", "ssb_ref", "yield_ref"]], 2, 1e-4)
    np.testing.assert_allclose(scaled[["f", "f_status", "ssb_status"]], 1, 1e-4)
    between = bam.fit(tiny.set({"recruitment.steepness": 0.8}))
    assert table["objective"][2] == pytest.approx(between.attrs["objective"])


def test_steps_can_be_reordered_and_merged(old, tiny):
    table = bam.bridge(old, tiny, ["recruitment", ["years", "data.*"]], workers=ONE)["bridge"]
    assert table["step"].tolist()[1:] == ["recruitment", "years + data.landings.trawl"]
    expected = bam.fit(old.set({"recruitment.steepness": 0.7})).attrs["objective"]
    assert table["objective"][1] == pytest.approx(expected)
    with pytest.raises(bam.InputError, match=r"The changes are data\.landings\.trawl, years"):
        bam.bridge(old, tiny, ["growth"])
    with pytest.raises(bam.InputError, match="the same data"):
        bam.bridge(tiny, tiny.set({"name": "Another"}))


def test_a_change_that_needs_another_waits_for_it(tiny):
    curve = tiny.spec.content["selectivity"]["trawl"]
    names = {"landings.trawl.selectivity": "net", "indices.survey.selectivity": "net"}
    study = bam.bridge(tiny, tiny.set({"selectivity": {"net": curve}} | names), workers=ONE)
    assert study["bridge"]["step"][1] == "selectivity + landings + indices"
    Fires("bridge.merged").among(study.warnings)


def test_the_commands_write_their_tables(old, tiny, tiny_fit, tmp_path):
    files, out = [m.save(tmp_path / n) for n, m in (("old", old), ("new", tiny))], tmp_path / "out"
    for words in (
        ["bridge", *files, "--step", "years,data.*", "--workers=1"],
        ["side-by-side", f"This year={out}", out / "fit.nc"],
    ):
        with pytest.raises(SystemExit, match="0"):
            main([*map(str, words), f"--out={out}"])
    assert len(pd.read_csv(out / "bridge.csv")) == 3
    assert pd.read_csv(out / "assessments.csv")["assessment"][0] == "This year"
    assert {"bridge.png", "assessments.png"} <= {path.name for path in out.iterdir()}


@pytest.mark.parametrize("name", ["gag_sedar71", "red_snapper_sedar73"])
def test_admbs_file_lies_on_our_fit(name, shared, tiny_fit):
    given = {"ours": stocks.fit(name, shared), "ADMB": shared / "reference" / name / "bam.rdat"}
    study = bam.side_by_side(
        given | {"other": bam.fit(tiny_fit.model.set({"benchmarks.yield_units": "mt"}))}
    )
    ours, theirs = study["assessments"].select_dtypes("number").to_numpy()[:2]
    np.testing.assert_allclose(theirs, ours, 1e-3)
    series = study["assessments_series"].set_index("assessment").filter(regex="^(?!.*_(low|upp)er)")
    np.testing.assert_allclose(*(series.loc[k].astype(float) for k in ("ADMB", "ours")), 1e-3)
    Fires("assessments.NAME").among(study.warnings)
