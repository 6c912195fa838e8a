"""The command, the saved files, the figure and the manual."""

from pathlib import Path

import pandas as pd
import pytest
from matplotlib.colors import to_hex

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.figures.projections import plot_projections
from bam_pymc.figures.style import COLOURS
from bam_pymc.spec.sections.projections import Interim, Projections, Scenario
from bam_pymc.workflow.projections import project_folder

SCENARIOS = {
    "projections.replicates": 200,
    "projections.scenarios": {"low": {"f": 0.1}, "limit": {"p_star": 0.4}},
}


@pytest.fixture
def run(tiny_file, tmp_path, capsys):
    def command(*options):
        with pytest.raises(SystemExit) as stopped:
            main(["project", str(tiny_file), "--out", str(tmp_path), *options])
        return stopped.value.code, "".join(capsys.readouterr())

    return command


def test_one_constant_f_replaces_scenarios_and_interim_years(run, tmp_path):
    interim = "projections.interim=[{f = 1}]"
    assert run("--f", "0.25", "--years", "4", "--set", interim)[0] == 0
    table = pd.read_csv(tmp_path / "projections.csv")
    assert list(table.columns[:4]) == ["scenario", "year", "f", "ssb"]
    assert list(table["year"]) == [2009, 2010, 2011, 2012] and set(table["f"]) == {0.25}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "or give --f"),
        (("--f", "high"), "expected an F"),
        (("--f", "0.1", "--years", "0"), "years"),
        (("--f", "0.1", "--from", "posterior"), "bam-pymc sample"),
    ],
)
def test_bad_commands_stop_before_fitting(run, tmp_path, options, message):
    code, text = run(*options)
    assert code == 2 and message in text and not (tmp_path / "fit.nc").exists()


def test_the_command_takes_saved_draws_of_the_same_inputs_only(run, ensemble, tmp_path):
    ensemble.save(tmp_path / "mcb.nc")
    options = "--from", "mcb", "--f", "Fmsy", "--set", "projections.target=base"
    assert run(*options)[0] == (0 if ensemble.converged else 3)
    assert "p_rebuilt" in pd.read_csv(tmp_path / "projections_mcb.csv")
    code, text = run(*options, "--set", "recruitment.steepness=0.8")
    assert code == 2 and "bam-pymc mcb" in text


def test_three_sources_share_a_folder_and_a_figure(tiny, fit, ensemble, posterior, tmp_path):
    results = [fit, ensemble, posterior]
    assert project_folder(tiny, results, tmp_path, 1) == []
    studies = project_folder(tiny.set(SCENARIOS), results, tmp_path, 1)
    assert [study.facts["source"] for study in studies] == ["fit", "mcb", "posterior"]
    assert "Left out limit" in studies[0].cautions[0]
    stems = "projections", "projections_mcb", "projections_posterior"
    saved = [bam.load_study(tmp_path / f"{stem}.study.json") for stem in stems]
    for stem, study, again in zip(stems, studies, saved, strict=True):
        pd.testing.assert_frame_equal(again[stem], study[stem])
        assert (tmp_path / f"{stem}.csv").is_file() and again.facts == study.facts
    figure = plot_projections(*saved)
    figure.savefig(tmp_path / "projections.png", dpi=40)
    lines = figure.axes[1].lines[:3]
    assert [to_hex(line.get_color()).upper() for line in lines] == [
        COLOURS[result.kind] for result in results
    ]
    assert list(lines[1].get_ydata()) == list(saved[1][stems[1]].query("scenario == 'low'")["ssb"])


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "projections.md").read_text(encoding="utf-8")
    keys = {*Projections.model_fields, *Scenario.model_fields, *Interim.model_fields}
    assert [key for key in keys if f"| `{key}` |" not in manual] == []
