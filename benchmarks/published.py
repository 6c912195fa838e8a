"""Set our results beside NOAA's published ones, for the three stocks whose reports give them.

    python -m benchmarks.published FOLDER [--trials 3000] [--only mcb] [--stock NAME]

FOLDER holds the reports' tables as mcb.csv, STOCK_sensitivity.csv and STOCK_projections.csv.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import bam_pymc as bam

STOCKS = ("gag_sedar71", "black_sea_bass_sedar76", "red_snapper_sedar73")


def sensitivity(model: bam.Model, stock: str, folder: Path) -> pd.DataFrame:
    """Our value over the published one, for each published run that ships."""
    theirs = pd.read_csv(folder / f"{stock}_sensitivity.csv", index_col="run")
    ours = bam.sensitivity(model, stock).tables["sensitivity"].set_index("run")
    names, runs = ["f_status", "ssb_ref"], theirs.index.intersection(ours.index)
    ratios = ours.loc[runs, names] / theirs.loc[runs, names]
    return ratios.assign(
        within_2_percent=(ratios - 1).abs().max(axis=1) <= 0.02,
        converged=ours.loc[runs, "converged"],
    )


def mcb(ensemble: bam.Result, stock: str, folder: Path) -> pd.DataFrame:
    theirs = pd.read_csv(folder / "mcb.csv", index_col=["stock", "quantity"]).loc[stock]
    ours = ensemble.benchmarks().loc[theirs.index]
    return theirs.assign(
        our_median=ours["estimate"], our_se=ours["se"], ratio=ours["se"] / theirs["se"]
    )


def projections(result: bam.Result, stock: str, folder: Path) -> pd.DataFrame:
    """By published table, the largest relative gap in SSB, and the last chance of rebuilding."""
    theirs = pd.read_csv(folder / f"{stock}_projections.csv")
    theirs["scenario"] = "table_" + theirs["table"].astype(str)
    study = bam.project(result)
    both = theirs.merge(
        study[study.facts["table"]], on=["scenario", "year"], suffixes=("_theirs", "")
    )
    kind = "base" if result.kind == "fit" else "median"
    both["ssb_gap"] = (both["ssb"] / both[f"ssb_{kind}"] - 1).abs()
    last = (
        both.groupby("scenario").last().filter(["f", f"f_{kind}", "p_rebuilt", "p_rebuilt_theirs"])
    )
    gaps = both.groupby("scenario")["ssb_gap"]
    return last.assign(ssb_gap=gaps.max(), last_ssb_gap=gaps.last())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--trials", type=int, default=3000)
    parser.add_argument("--only", choices=["sensitivity", "projections", "mcb"])
    parser.add_argument("--stock", choices=STOCKS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bam.ConvergenceWarning)
    for stock in [options.stock] if options.stock else STOCKS:
        model = bam.load(stock)
        print(f"\n{stock}")
        if options.only in (None, "sensitivity"):
            print(sensitivity(model, stock, options.folder).round(3).to_string())
        if options.only in (None, "projections"):
            print(projections(bam.fit(model), stock, options.folder).round(3).to_string())
        if options.only in (None, "mcb"):
            ensemble = bam.mcb(model, trials=options.trials, seed=1)
            print(ensemble, mcb(ensemble, stock, options.folder).round(3).to_string(), sep="\n")
            print(projections(ensemble, stock, options.folder).round(3).to_string())


if __name__ == "__main__":
    main()
