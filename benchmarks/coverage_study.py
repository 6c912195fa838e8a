"""The runs behind docs/intervals.md#the-coverage-study, with its table and its figure.

    python -m benchmarks.coverage_study FOLDER

Each run has a folder of its own there. Finished runs are kept, and a stopped one resumes.
"""

import subprocess
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import bam_pymc as bam
from bam_pymc.figures import parts
from bam_pymc.figures.coverage import dots
from bam_pymc.figures.style import blank, styled

_DOME = (
    'selectivity.rGN_late={ form = "double_logistic", a50 = { start = 2.5, bounds = [1, 10] }, '
    "slope = { start = 2, bounds = [0.5, 12] }, descent_offset = 6, descent_slope = 0.5 }"
)
_TREND = "indices.cLL.trend={ slope = 0.02, until = 2018 }"
_LIGHT = ["--ess=50", "--trials=50"]


def _within_a_tenth(m: float) -> str:
    law = f'{{ dist = "uniform", bounds = [{0.9 * m:.3g}, {1.1 * m:.3g}] }}'
    return f'--set=uncertain."natural_mortality.constant"={law}'


STOCKS = {
    "mackerel": [
        "spanish_mackerel_sedar28",
        "--set=likelihood.compositions=multinomial",
        _within_a_tenth(0.35),
    ],
    "cobia": ["cobia_sedar58", "--set=compositions.ages_rGN.old_ages=fold", _within_a_tenth(0.31)],
    "tilefish": ["tilefish_sedar66", _within_a_tenth(0.1038)],
    "amberjack": [
        "greater_amberjack_sedar59",
        "--set=selectivity.GRD.descent_sigma=0.2",
        _within_a_tenth(0.32),
    ],
}
RUNS = [
    ("mackerel", "", ["--ess=50"]),
    ("cobia", "", []),
    ("tilefish", "", []),
    ("amberjack", "", _LIGHT),
    ("mackerel", "true M lower", ["--ess=50", "--truth=natural_mortality.constant=0.25"]),
    ("cobia", "domed selectivity", [*_LIGHT, f"--truth={_DOME}"]),
    ("tilefish", "rising catchability", [*_LIGHT, f"--truth={_TREND}"]),
    ("amberjack", "true M higher", [*_LIGHT, "--truth=natural_mortality.constant=0.457"]),
]
"""Each run's stock, words for how its truth differs from the model, and its own options."""
SHOWN = {"ssb_status": "SSB status", "f_status": "F status", "yield_ref": "Reference landings"}


_EVERY = ["--methods=map,mcb,calibrated", "--trials=39"]
_FREE = "--set=recruitment.sum_to_zero=false"
FREE = {
    "scamp": ["scamp_sedar68", "--set=recruitment.deviations=[1980, 2017]"],
    "tilefish": ["tilefish_sedar66", "--set=recruitment.deviations=[1982, 2018]"],
    "cobia": [*STOCKS["cobia"][:2], "--set=recruitment.deviations=[1986, 2017]"],
}
"""Stocks with their shipped priors, whose recruitment varies freely through the last year."""


def finished(out: Path, options: list[str]) -> pd.DataFrame:
    if not (out / "coverage.study.json").exists():
        command = [sys.executable, "-m", "bam_pymc", "coverage", *options, f"--out={out}"]
        subprocess.run(command, check=False)
    return bam.load_study(out / "coverage.study.json")["coverage"]


def results(folder: Path) -> pd.DataFrame:
    tables = []
    for stock, words, options in RUNS:
        truth = "wrong" if words else "right"
        table = finished(folder / f"{stock}_{truth}", [*STOCKS[stock], *options])
        label = stock.capitalize() + (f",\n{words}" if words else "")
        tables.append(table[table["quantity"].isin(SHOWN)].assign(truth=truth, run=label))
    return pd.concat(tables, ignore_index=True)


@styled
def plot(table: pd.DataFrame) -> Figure:
    figure, scored = blank(parts.WIDE, 5.6), table.dropna(subset="coverage")
    grid = figure.subplots(2, len(SHOWN), sharex=True, sharey="row")
    for axes, (truth, rows) in zip(grid, scored.groupby("truth"), strict=True):
        runs = list(rows["run"].unique())
        for ax, (name, label) in zip(axes, SHOWN.items(), strict=True):
            dots(ax, rows[rows["quantity"] == name], "run", runs, "coverage")
            ax.axvline(90, color=parts.GREY, linestyle="--", linewidth=0.9)
            ax.set_xlim(-3, 102)
            parts.heading(ax, f"{label}: {truth} model")
        axes[0].set_yticks(range(len(runs)), runs)
    grid[-1, 1].set_xlabel("90% intervals that held the truth (%), with two standard errors")
    parts.legend(figure, grid[0])
    return figure


if __name__ == "__main__":
    for name, own in FREE.items():
        scores = finished(Path(sys.argv[1]) / f"{name}_free", [*own, _FREE, *_EVERY])
        print(name, scores.pivot_table("coverage", "method", "quantity").round(2), sep="\n")
    found = results(Path(sys.argv[1]))
    found.to_csv(Path(sys.argv[1]) / "study.csv", index=False)
    plot(found).savefig(Path(sys.argv[1]) / "coverage.png", dpi=130)
