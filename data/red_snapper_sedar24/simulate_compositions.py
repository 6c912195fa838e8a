"""Simulate the example's compositions from the published SEDAR 24 estimates.

    python data/red_snapper_sedar24/simulate_compositions.py [FOLDER]

The report gives each composition's number of trips but not its proportions. This draws that many
fish about the proportions that the model predicts at the report's own estimates, with the
Dirichlet-multinomial dispersion of the same stock's real compositions in SEDAR 73.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bam_pymc as bam

HERE = Path(__file__).parent
SEED = 24
BINS = {"ages": range(1, 21), "lengths": range(190, 1001, 30)}

SEDAR_73 = {
    "lengths_cHL": 0.921,
    "lengths_cHL_D": 2.283,
    "lengths_rHB_D": 3.534,
    "ages_cHL": 1.188,
    "ages_rHB": -1.347,
    "ages_rGN": -1.405,
}
"""Each composition's ``log_dispersion``, as the fit of red_snapper_sedar73 estimates it."""

COUNTERPARTS = {
    "lengths_comm_lines": "lengths_cHL",
    "lengths_comm_dive": "lengths_cHL",
    "lengths_for_hire": "lengths_cHL",
    "lengths_private": "lengths_cHL",
    "lengths_comm_lines_discards": "lengths_cHL_D",
    "lengths_for_hire_discards": "lengths_rHB_D",
    "ages_comm_lines": "ages_cHL",
    "ages_comm_dive": "ages_cHL",
    "ages_for_hire": "ages_rHB",
    "ages_private": "ages_rGN",
}
"""The nearest fleet's composition of the same kind. SEDAR 73 has only one of landed lengths."""


def published_estimates() -> dict[str, np.ndarray]:
    """Appendix B of the report, under the model's variable names."""
    table = pd.read_csv(HERE / "published_estimates.csv")
    return {str(name): rows["value"].to_numpy() for name, rows in table.groupby("variable")}


def blank_tables(folder: Path) -> list[str]:
    """Write the published tables, and compositions that have sample sizes but flat proportions."""
    for name in ("removals", "indices", "life_history"):
        (folder / f"{name}.csv").write_bytes((HERE / f"{name}.csv").read_bytes())
    sizes = pd.read_csv(HERE / "sample_sizes.csv")
    pools = [
        (row["table"], row["year"], year, 1)
        for _, row in sizes[sizes["last_year"] > sizes["year"]].iterrows()
        for year in range(row["year"], row["last_year"] + 1)
    ]
    columns = ["table", "row_year", "year", "weight"]
    pd.DataFrame(pools, columns=columns).to_csv(folder / "pooling.csv", index=False)
    for table, rows in sizes.groupby("table"):
        bins = BINS[str(table).partition("_")[0]]
        flat = {str(midpoint): 1 / len(bins) for midpoint in bins}
        blank = pd.DataFrame({"year": rows["year"], "n": rows["n_trips"], **flat})
        blank.to_csv(folder / f"{table}.csv", index=False)
    return list(sizes["table"].unique())


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        names = blank_tables(Path(scratch))
        changes: dict[str, object] = {"likelihood.compositions": "dirichlet_multinomial"}
        for name in names:
            changes[f"compositions.{name}.weight"] = 1
            changes[f"compositions.{name}.log_dispersion"] = SEDAR_73[COUNTERPARTS[name]]
        model = bam.load("red_snapper_sedar24", scratch, changes)
    simulated = bam.simulate(model, bam.evaluate(model, published_estimates()), seed=SEED)
    for name in (*names, "pooling"):
        table = simulated.tables[name].drop(columns="n_fish", errors="ignore")
        table = table.rename(columns=lambda c: c if isinstance(c, str) else f"{c:g}")
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)
