"""Age and length compositions. Their family states the equations."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.equations import draws
from bam_pymc.families.compositions.base import shares
from bam_pymc.observations import statistics
from bam_pymc.observations.base import Fitted, Source
from bam_pymc.spec.specification import Specification


def cells(years: Any, bins: np.ndarray, **matrices: np.ndarray) -> pd.DataFrame:
    """Matrices by year and bin, as columns."""
    labels = {"year": np.repeat(years, len(bins)), "bin": np.tile(bins, len(years))}
    return pd.DataFrame(labels | {name: values.ravel() for name, values in matrices.items()})


class Composition(Source):
    """Proportions by year and bin."""

    def __init__(self, spec: Specification, name: str) -> None:
        super().__init__(spec, name)
        self.rows, self.family = spec.layout.compositions[name], self.settings.density(self.short)

    @property
    def spread_keys(self) -> tuple[str, ...]:
        return self.family.outputs

    @property
    def held_in_trials(self) -> list[str]:
        options = self.settings.mcb
        held = (
            options.dispersion == "held" or options.scheme != "bam" or not self.family.counts_fish
        )
        return [*self.holders(self.family.parameters).values()] if held else []

    def _spread(self, fitted: Fitted) -> dict[str, np.ndarray]:
        return {key: self.get(fitted, key) for key in self.spread_keys}

    def _about(self, draw: Any, rows: np.ndarray) -> np.ndarray:
        totals = self.settings.compositions[self.short].totals(self.observed)
        return draws.about_rows(draw, rows) * totals

    def draw(self, rng: np.random.Generator, fitted: Fitted) -> np.ndarray:
        draw = partial(self.family.draw, rng, spread=self._spread(fitted))
        return self._about(draw, self.get(fitted, "predicted"))

    def bootstrap(self, rng: np.random.Generator, fitted: Fitted, inputs: Fitted) -> np.ndarray:
        size, fish = (self.spec.inputs[f"{self.name}.{key}"] for key in ("n", "n_fish"))
        if self.settings.mcb.resample == "fish":
            size = np.where(fish > 0, fish, size)
        spread, scales = (
            self._spread(fitted) if fitted else {},
            self.holders(self.family.parameters),
        )
        if scales and all(name in inputs for name in scales.values()):  # drawn for this trial
            spread = {**self.family.spread(np, size, {k: inputs[n] for k, n in scales.items()})}
        return self._about(
            partial(self.family.bootstrap, rng, n=size, spread=spread), self.observed
        )

    @property
    def scale_keys(self) -> tuple[str, ...]:
        return tuple(self.family.parameters)

    def _perturbed(self, rng: np.random.Generator, values: Fitted) -> np.ndarray:
        size = self.spec.inputs[f"{self.name}.n"] * values["multiplier"]
        spread = self.family.spread(np, size, values)
        return self._about(partial(self.family.draw, rng, spread=spread), self.observed)

    def write(self, frames: Mapping[str, pd.DataFrame], values: np.ndarray) -> None:
        table = frames[self.rows.table]
        table.loc[table["year"].isin(self.years), table.columns[3:]] = values

    def latest(self, frames: Mapping[str, pd.DataFrame], count: int) -> tuple[str, pd.DataFrame]:
        table = frames[self.rows.table]
        recent = table[table["year"].isin(self.years[-count:])].sort_values("year")
        sizes = recent[table.columns[1:3]].mean().round()
        return self.rows.table, recent.tail(1).assign(**sizes.to_dict())

    def residuals(self, rng: np.random.Generator, fitted: Fitted) -> dict[str, pd.DataFrame]:
        observed, predicted = self.get(fitted, "observed"), self.get(fitted, "predicted")
        bins, spread = np.array(self.rows.bins), self._spread(fitted)
        seen, expected = shares(observed), shares(predicted)
        scores = np.column_stack([bins, np.eye(len(bins))])  # the mean, and then each bin
        variance = self.family.variance(expected, scores, spread)
        standardised = statistics.pearson((seen - expected) @ scores, variance)
        yearly = {"residual": standardised[:, 0], "angle": statistics.angles(observed, predicted)}
        return {
            "years": pd.DataFrame({"year": self.years, **yearly}),
            "bins": cells(
                self.years,
                bins,
                observed=observed,
                predicted=predicted,
                pearson=standardised[:, 1:],
                osa=self.family.one_step_ahead(rng, seen, expected, spread),
            ),
        }

    def bam_residuals(self, fitted: Fitted, weight: float, spread: str) -> np.ndarray:
        size, predicted = self.spec.inputs[f"{self.name}.n"] * weight, self.get(fitted, "predicted")
        bins = np.array(self.rows.bins)
        return statistics.mean_residuals(self.observed, predicted, bins, size, spread)
