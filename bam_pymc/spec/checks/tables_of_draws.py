"""A table of draws as distributions: exact rows for MCB, and a smooth likeness for NUTS."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bam_pymc.spec.sections.distributions import Distribution

MAX_PARTS = 24
LEAST_EIGENVALUE = 1e-3
"""Columns that fix one another have no joint density, so their matrix is weakened to this."""


class Smoothed(Distribution):
    """A column of draws, as a mixture of normals within its range."""

    table: str

    @classmethod
    def of(cls, values: np.ndarray, table: str, source: str) -> "Smoothed":
        """Each part stands for an equal share of the sorted draws, and overlaps its neighbours."""
        parts = np.array_split(np.sort(values), np.clip(len(set(values)) // 10, 1, MAX_PARTS))
        mu = np.array([part.mean() for part in parts])
        spacing = np.gradient(mu) if len(parts) > 1 else 0.0
        sigma = np.maximum(0.7 * spacing, [max(part.std(), 0.01 * values.std()) for part in parts])
        keys = {"w": [len(p) / len(values) for p in parts], "mu": mu, "sigma": sigma}
        return cls.model_validate(
            {key: np.asarray(each).tolist() for key, each in keys.items()}
            | {"dist": "normal_mixture", "table": table, "source": source}
            | {"bounds": (float(values.min()), float(values.max()))}
        )

    def largest_gap(self, values: np.ndarray) -> float:
        """The greatest difference between its CDF and that of some draws."""
        low, high = self.law.cdf(np.array(self.support))
        shares = (self.law.cdf(np.sort(values)) - low) / (high - low)
        middles = (np.arange(len(values)) + 0.5) / len(values)
        return float(np.abs(shares - middles).max() + 0.5 / len(values))

    def __str__(self) -> str:
        return f"the table {self.table}"


@dataclass(frozen=True)
class Rows:
    """The columns of a table of draws that are in use. ``digest`` stands for their values."""

    table: str
    inputs: tuple[str, ...]
    digest: str
    values: np.ndarray = field(repr=False, compare=False)

    @classmethod
    def of(cls, table: str, columns: dict[str, np.ndarray]) -> "Rows":
        values = np.column_stack(list(columns.values()))
        return cls(table, tuple(columns), hashlib.sha256(values.tobytes()).hexdigest(), values)

    def correlation(self) -> np.ndarray:
        """That of the columns' normal scores."""
        from scipy import special

        ranks = pd.DataFrame(self.values).rank().to_numpy()
        matrix = np.atleast_2d(np.corrcoef(special.ndtri((ranks - 0.5) / len(ranks)).T))
        shrink = max(LEAST_EIGENVALUE - np.linalg.eigvalsh(matrix)[0], 0.0)
        return (1 - shrink) * matrix + shrink * np.eye(len(matrix))
