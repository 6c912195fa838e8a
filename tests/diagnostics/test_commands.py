"""Each command's files and exit status."""

import pandas as pd
import pytest

import bam_pymc as bam
from bam_pymc.cli import main


@pytest.fixture(scope="module")
def run(tiny, tmp_path_factory):
    """Runs a command on the tiny model, and returns its exit status and its folder."""
    folder = tmp_path_factory.mktemp("commands")
    model, out = tiny.save(folder), folder / "out"
    (folder / "runs.toml").write_text('format = 1\nruns.low.set."recruitment.steepness" = 0.5\n')

    def command(line):
        name, *options = (word.format(folder) for word in line.split())
        with pytest.raises(SystemExit) as stop:
            main([name, str(model), "--out", str(out), *options])
        return stop.value.code, out

    return command


@pytest.mark.parametrize(
    ("line", "stem", "table"),
    [
        ("retro --peels 1 --workers 1", "retro", "retro"),
        ("profile --parameter steepness --range 0.5 0.9 --points 3", "profile_steepness", None),
        ("sensitivity --runs {}/runs.toml --workers 1", "sensitivity", None),
        ("jitter --starts 2 --workers 1", "jitter", None),
        ("residuals", "residuals", "residuals_summary"),
        ("aspm", "aspm", None),
        ("self-test --replicates 3 --workers 1", "self_test", None),
    ],
)
def test_a_command_writes_its_tables_and_figure(run, line, stem, table):
    status, out = run(line)
    assert status == 0
    saved = bam.load_study(out / f"{stem}.study.json")[table or stem]
    written = pd.read_csv(out / f"{table or stem}.csv")
    numbers = saved.select_dtypes(float)
    pd.testing.assert_frame_equal(written[numbers.columns], numbers, check_dtype=False)
    assert (out / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
    if stem == "residuals":
        drawn = {path.stem for path in out.glob("residuals_*.png")}
        assert drawn == {"residuals_osa", "residuals_spay", "residuals_pearson_ages_trawl"}
    if stem == "retro":
        assert {"end_year", "objective", "year", "ssb", "recruits", "f"} <= set(written)


def test_unfinished_reweighting_is_marked_in_the_model_file_that_it_writes(run):
    status, out = run("reweight --max-iterations 1 --hold ages_trawl=0.5")
    path = out / "reweighted" / "model.toml"
    assert status == 3 and path.read_text().startswith("# Reweighting has NOT CONVERGED")
    assert bam.load(path).settings.parameters["compositions.ages_trawl.weight"].start == 0.5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("profile --values 1,x", "x: this is not a number"),
        ("reweight --hold survey", "SOURCE=VALUE"),
        ("sensitivity", "name a file with --runs"),
        ("jitter --fraction 0", "above 0"),
        ("self-test --level 90", "between 0 and 1"),
    ],
)
def test_bad_options_exit_with_status_2(run, capsys, line, message):
    assert run(line)[0] == 2
    assert message in capsys.readouterr().err
