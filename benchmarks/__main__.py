"""Measures speed and memory on the reference stocks, and prints the medians."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from bam_pymc.summary import number
from benchmarks.rows import FIRST_STOCK_ONLY, PARTS, RATIOS, Stock


def _pair(text: str) -> tuple[str, str]:
    stock, value = text.split("=", 1)
    return stock, value


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add, reference = parser.add_argument, Path(__file__).resolve().parents[2] / "shared/reference"
    add("--stocks", nargs="+", default=["spanish_mackerel_sedar28", "red_snapper_sedar73"])
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    add("--repeats", type=int, default=3)
    add("--reference", type=Path, default=reference, help="holds STOCK/bam.dat, for ADMB")
    add("--admb", nargs="+", type=_pair, default=[], metavar="STOCK=EXECUTABLE")
    add("--admb-compile", nargs="+", type=_pair, default=[], metavar="STOCK=SECONDS")
    add("--csv", type=Path, help="a file for every repeat's figures")
    options = parser.parse_args()
    needed = [options.reference / stock / "bam.dat" for stock, _ in options.admb]
    for path in (*needed, *(Path(path) for _, path in options.admb)):
        if not path.exists():
            parser.error(f"{path} does not exist")
    return options


def _summary(records: pd.DataFrame, compile_seconds: dict[str, str]) -> pd.DataFrame:
    table = records.pivot_table("value", "measure", "stock", "median", sort=False)
    if "ADMB, s" in table.index:
        compiling = pd.Series(compile_seconds, table.columns, dtype=float)
        table.loc["ADMB compiled and run, s"] = table.loc["ADMB, s"] + compiling
    for label, (above, below) in RATIOS.items():
        if {above, below} <= set(table.index):
            table.loc[label] = table.loc[above] / table.loc[below]
    return table.dropna(how="all")


def main() -> None:
    options, rows = _options(), []
    executables = {stock: Path(path).resolve() for stock, path in options.admb}
    for name in options.stocks:
        with tempfile.TemporaryDirectory() as scratch:
            stock = Stock(
                name, options.reference.resolve() / name, Path(scratch), executables.get(name)
            )
            for part in map(PARTS.__getitem__, options.parts):
                if part in FIRST_STOCK_ONLY and name != options.stocks[0]:
                    continue
                for repeat in range(options.repeats):
                    print(f"{name}: {part.__name__}, {repeat + 1} of {options.repeats}", flush=True)
                    rows += [(name, repeat, *row) for row in part(stock)]
    records = pd.DataFrame(rows, columns=["stock", "repeat", "measure", "value"])
    if options.csv:
        records.to_csv(options.csv, index=False)
    table = _summary(records, dict(options.admb_compile))
    print(table.to_string(float_format=number, na_rep="-", index_names=False))


if __name__ == "__main__":
    main()
