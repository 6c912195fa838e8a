"""The starter model."""

import pytest

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.workflow import starter


def test_it_converges_near_the_truth_that_made_its_tables(tmp_path):
    model = bam.load(bam.init(tmp_path))
    assert (len(model.settings.landings), len(model.spec.references.uncertain)) == (2, 2)
    result = bam.fit(model)
    assert (result.converged, result.warnings) == (True, [])
    estimates = result.parameters()
    for curve, truths in starter.CURVES.items():
        for key, truth in zip(("a50", "slope"), truths, strict=True):
            row = estimates.loc[f"selectivity.{curve}.{key}"]
            assert abs(row["estimate"] - truth) < 3 * row["se"]
    assert float(result["estimate"]["r0"]) == pytest.approx(starter.R0, rel=0.2)


def test_everything_it_writes_says_that_the_data_are_synthetic(tmp_path):
    assert "synthetic" in bam.load(bam.init(tmp_path)).settings.caveat
    tables = [*tmp_path.glob("tables/*.csv")]
    assert len(tables) == 6
    assert all(table.read_text().startswith("# Synthetic") for table in tables)


def test_it_writes_nothing_where_one_file_would_be_overwritten(tmp_path):
    (tmp_path / "tables").mkdir()
    (mine := tmp_path / "tables" / "indices.csv").write_text("mine")
    with pytest.raises(bam.InputError, match="never overwritten"):
        bam.init(tmp_path)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "status"), [(["a"], 0), (["--out", "a"], 0), ([], 2), (["a", "--out", "b"], 2)]
)
def test_the_command_takes_one_folder_either_way(arguments, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stop:
        main(["init", *arguments])
    assert stop.value.code == status
    assert (tmp_path / "a" / "model.toml").exists() == (status == 0)


def test_its_summary_says_when_m_is_not_the_tables(tmp_path):
    model = bam.load(bam.init(tmp_path))
    assert "M at age" not in repr(model)
    assert "M at age is multiplied by 0.6," in repr(model.set({"natural_mortality.constant": 0.15}))


@pytest.mark.parametrize(
    ("old", "new", "hint"),
    [
        ('selectivity = "survey"', "selectivity = survey", "Put text in quotes"),
        ("[uncertain]", "[uncertain]\n[uncertain]", "may appear only once"),
    ],
)
def test_a_common_slip_in_its_file_gets_a_hint(old, new, hint, tmp_path):
    path = bam.init(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(bam.InputError, match=hint):
        bam.load(path)
