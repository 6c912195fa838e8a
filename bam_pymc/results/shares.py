"""Probabilities that are shares of draws, which can never show that an event is impossible."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd


def beyond_draws(share: float, draws: int) -> str:
    """Words for a share of 0 or 1, and nothing for any other."""
    if share in (0, 1) and draws:
        least = math.ceil(1000 / draws) / 10  # one draw's share, in percent
        return (
            f"<{least:g}% (0 of {draws:,})" if share == 0 else f">{100 - least:g}% (all {draws:,})"
        )
    return ""


def worded(table: pd.DataFrame, facts: Mapping[str, Any]) -> dict[tuple[int, int], str]:
    """Words for the cells of a study's table that are such shares, by row and column position.

    A probability is in a column such as ``p_rebuilt``, or in a row labelled ``P(...)``. The fact
    ``draws`` gives the count, for the whole table or by column.
    """
    counts, found = facts.get("draws", facts.get("replicates")), {}
    labelled = table.iloc[:, 0].astype(str).str.startswith("P(").to_numpy()
    for column, name in enumerate(table):
        draws = counts.get(name) if isinstance(counts, dict) else counts
        if isinstance(draws, int) and pd.api.types.is_float_dtype(table[name]):
            for row in (labelled | bool(re.search(r"(^|_)p_", name))).nonzero()[0]:
                if words := beyond_draws(table[name].iloc[row], draws):
                    found[int(row), column] = words
    return found
