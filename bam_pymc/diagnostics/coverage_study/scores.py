"""The tables of a coverage study, from its rows by replicate, method and quantity."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

RANK_BINS = 10
CHANCE_EDGES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
EVENTS = {"ssb_status": "overfished", "f_status": "overfishing"}


def _each(
    rows: pd.DataFrame, keys: list[str], score: Callable[[pd.DataFrame], Iterable[dict]]
) -> pd.DataFrame:
    groups = rows.groupby(keys, sort=False)
    return pd.DataFrame(
        dict(zip(keys, labels, strict=True)) | row for labels, own in groups for row in score(own)
    )


def _usable(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that converged, have an interval and have a truth."""
    return rows[rows["converged"] & rows[["truth", "lower", "upper"]].notna().all(axis=1)]


def _share_se(share: float, count: int) -> float:
    return np.sqrt(share * (1 - share) / count) if count else np.nan


def coverage_table(rows: pd.DataFrame) -> pd.DataFrame:
    from scipy.stats import kstest

    def score(own: pd.DataFrame) -> list[dict]:
        real = own[own["truth"].notna()]
        used, answered = _usable(real), real[["lower", "upper"]].notna().all(axis=1)
        coverage, errors = used["covered"].mean(), used["estimate"] / used["truth"] - 1
        ranks = used["rank"].dropna()
        row = {
            "coverage": coverage,
            "coverage_se": _share_se(coverage, len(used)),
            "truth_below": (used["truth"] < used["lower"]).mean(),
            "truth_above": (used["truth"] > used["upper"]).mean(),
            "bias": errors.median(),
            "absolute_error": errors.abs().median(),
            "width": ((used["upper"] - used["lower"]) / used["estimate"]).median(),
            "rank_p": kstest(ranks, "uniform").pvalue if len(ranks) else np.nan,
            "replicates": len(used),
            "unconverged": int((answered & ~real["converged"]).sum()),
            "failed": int((~answered).sum()),
            "no_truth": len(own) - len(real),
            "coverage_of_all": real["covered"].mean(),
        }
        return [row]

    return _each(rows, ["method", "quantity"], score)


def rank_table(rows: pd.DataFrame) -> pd.DataFrame:
    def score(own: pd.DataFrame) -> Iterable[dict]:
        counts, edges = np.histogram(_usable(own)["rank"].dropna(), RANK_BINS, (0, 1))
        for low, high, count in zip(edges[:-1].round(6), edges[1:].round(6), counts, strict=True):
            yield {"rank_from": low, "rank_to": high, "replicates": count}

    return _each(rows, ["method", "quantity"], score)


def status_tables(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How the stated chances of each status compare with the truth: overall, and by their size."""
    rows = rows[rows["quantity"].isin(EVENTS)]
    rows = rows.assign(
        event=rows["quantity"].map(EVENTS),
        happened=np.where(rows["quantity"] == "f_status", rows["truth"] > 1, rows["truth"] < 1),
    )

    def means(own: pd.DataFrame) -> dict:
        return {
            "stated": own["probability"].mean(),
            "true_share": own["happened"].mean(),
            "replicates": len(own),
        }

    def overall(own: pd.DataFrame) -> list[dict]:
        own = _usable(own)
        misses = (own["probability"] - own["happened"]).abs()
        sure = (own["probability"] - 0.5).abs() >= 0.4 - 1e-9
        scores = {"brier": (misses**2).mean(), "sure": int(sure.sum())}
        return [means(own) | scores | {"sure_and_wrong": int((misses[sure] > 0.5).sum())}]

    def binned(own: pd.DataFrame) -> Iterable[dict]:
        own = _usable(own)
        places = np.digitize(own["probability"], CHANCE_EDGES[1:-1])
        for place, low in enumerate(CHANCE_EDGES[:-1]):
            ends = {"stated_from": low, "stated_to": CHANCE_EDGES[place + 1]}
            yield ends | means(own[places == place])

    return _each(rows, ["method", "event"], overall), _each(rows, ["method", "event"], binned)
