"""How each procedure did, with Monte Carlo errors."""

import numpy as np
import pandas as pd

from bam_pymc.management.closed_loop.replicates import COLUMNS
from bam_pymc.projections.yearly import ROUNDING

COLLAPSED = 0.05
"""The share of the target SSB below which a stock has collapsed."""
_TRACKED = (
    "ssb",
    "ssb_over_target",
    "f",
    "f_over_ref",
    "landings_klb",
    "discards_klb",
    "limit_klb",
)


def by_replicate(tables: np.ndarray, skipped: int) -> pd.DataFrame:
    """Each replicate's scores, over the years after the ``skipped`` ones."""
    every = {name: pd.DataFrame(tables[:, :, place]) for place, name in enumerate(COLUMNS)}
    own = {name: values.iloc[:, skipped:] for name, values in every.items()}
    landings, rebuilt = own["landings_klb"], every["ssb_over_target"] >= 1
    moves = landings.diff(axis=1).abs().mean(axis=1)
    return pd.DataFrame(
        {
            "p_overfishing": (own["f_over_ref"] > 1 + ROUNDING).mean(axis=1),
            "p_overfished": (own["ssb_over_msst"] < 1).mean(axis=1),
            "landings_klb": landings.mean(axis=1),
            "variability": moves / landings.mean(axis=1),
            "discards_klb": own["discards_klb"].mean(axis=1),
            "ssb_over_target": own["ssb_over_target"].iloc[:, -1],
            "p_rebuilt": rebuilt.any(axis=1) * 1.0,
            "years_to_rebuild": (rebuilt.idxmax(axis=1) + 1).where(rebuilt.any(axis=1)),
            "p_collapsed": (own["ssb_over_target"] < COLLAPSED).any(axis=1) * 1.0,
            "ssb_bias": every["ssb_error"].mean(axis=1),
            "ssb_error": every["ssb_error"].abs().mean(axis=1),
            "f_bias": every["f_error"].mean(axis=1),
            "failed_refits": every["failed"].mean(axis=1),
        }
    )


def means(scores: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """By procedure, each score's mean and the standard error of that."""
    rows = [
        {"procedure": procedure}
        | {
            name + end: getattr(own[name], of)()
            for name in own
            for end, of in (("", "mean"), ("_se", "sem"))
        }
        for procedure, own in scores.items()
    ]
    return pd.DataFrame(rows)


def by_year(tables: dict[str, np.ndarray], first: int) -> pd.DataFrame:
    """Medians over the replicates, with 90% intervals and the chance of overfishing."""
    parts = []
    for procedure, own in tables.items():
        columns = {"procedure": procedure, "year": first + np.arange(own.shape[1])}
        for name in _TRACKED:
            ends = np.quantile(own[:, :, COLUMNS.index(name)], [0.5, 0.05, 0.95], axis=0)
            columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), ends, strict=True))
        over = own[:, :, COLUMNS.index("f_over_ref")] > 1 + ROUNDING
        parts.append(pd.DataFrame(columns | {"p_overfishing": over.mean(axis=0)}))
    return pd.concat(parts, ignore_index=True)
