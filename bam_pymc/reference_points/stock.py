"""The stock as it stands in its last year, under a fishery that keeps its current pattern."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bam_pymc.equations.population import mean_numbers, per_recruit, spawning_value, total
from bam_pymc.equations.recruitment import SpawnerRecruit
from bam_pymc.spec.sections.settings import Settings


@dataclass(frozen=True)
class Stock:
    """Arrays by draw, or by draw, sex and age. Weights are tonnes per fish.

    ``landed`` and ``discarded`` are the selectivities to which one F is applied: every stream's
    last-year curve, weighted by its recent F and scaled as the model's reported F is.
    """

    form: str
    spawning_time: float
    r0: np.ndarray
    steepness: np.ndarray
    phi0: np.ndarray
    bias_correction: np.ndarray
    m: np.ndarray
    sex_shares: np.ndarray
    output: np.ndarray
    weight: np.ndarray
    landed: np.ndarray
    discarded: np.ndarray
    landed_weight: np.ndarray
    discarded_weight: np.ndarray

    @classmethod
    def from_draws(cls, settings: Settings, draws: Mapping[str, Any]) -> Self:
        """From the model's derived quantities, each with a first axis of draws."""
        recent = np.asarray(draws["recent_f"])[..., None, None]
        f_at_age = recent * np.asarray(draws["last_selectivity"])
        weights = recent * np.asarray(draws["last_weight"])
        if settings.benchmarks.f == "sum":
            scale = recent.sum(axis=1)
        else:
            scale = f_at_age.sum(axis=1).max(axis=(1, 2), keepdims=True)
        kinds = slice(len(settings.landings)), slice(len(settings.landings), None)
        with np.errstate(invalid="ignore"):
            selectivities = [f_at_age[:, kind].sum(axis=1) / scale for kind in kinds]
        means = [
            weights[:, k].sum(axis=1) / np.maximum(recent[:, k].sum(axis=1), 1e-300) for k in kinds
        ]
        as_drawn = ("r0", "steepness", "phi0", "bias_correction", "weight")
        return cls(
            settings.recruitment.form,
            settings.spawning.time,
            **{name: np.asarray(draws[name]) for name in as_drawn},
            m=np.asarray(draws["m"])[:, None],
            sex_shares=np.asarray(draws["sex_shares"])[..., None],
            output=np.asarray(draws["spawning_output"]),
            landed=selectivities[0],
            discarded=selectivities[1],
            landed_weight=means[0],
            discarded_weight=means[1],
        )

    def take(self, rows: Any) -> Self:
        """Some of the draws."""
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)[2:]})

    @cached_property
    def unfished_phi(self) -> np.ndarray:
        """Spawning output per recruit at F = 0. It leaves the curve's ``phi0`` if M has drifted."""
        numbers = self.sex_shares * per_recruit(self.m, self.m.shape[-1])
        return total(numbers * spawning_value(self.m, self.output, self.spawning_time))

    @property
    def curve(self) -> SpawnerRecruit:
        return SpawnerRecruit(self.form, self.r0, self.steepness, self.phi0)

    def at(self, f: Any) -> "Equilibrium":
        """The equilibrium at one F, or at one for each draw."""
        return Equilibrium(self, np.asarray(f, float)[..., None, None])

    def generation_time(self, first_age: int) -> np.ndarray:
        """The mean age of unfished spawners, weighted by output, with the plus group run to 100."""
        rows = np.minimum(np.arange(max(101 - first_age, self.m.shape[-1])), self.m.shape[-1] - 1)
        m, output = self.m[..., rows], (self.sex_shares * self.output).sum(axis=1, keepdims=True)
        spawned = np.exp(m - m.cumsum(axis=-1)) * spawning_value(
            m, output[..., rows], self.spawning_time
        )
        return total(spawned * (first_age + np.arange(rows.size))) / total(spawned)


class Equilibrium:
    """A stock at constant F. Amounts are per recruit, in fish and tonnes."""

    def __init__(self, stock: Stock, f: np.ndarray) -> None:
        self.stock, self.f = stock, f
        self.z = stock.m + f * (stock.landed + stock.discarded)
        self.numbers = stock.sex_shares * per_recruit(self.z, self.z.shape[-1])
        self.phi = total(self.numbers * spawning_value(self.z, stock.output, stock.spawning_time))

    @property
    def recruits(self) -> np.ndarray:
        """Bias-corrected equilibrium recruits; negative at an F that the stock cannot bear."""
        return self.stock.curve.equilibrium(self.phi, self.stock.bias_correction)

    @property
    def biomass(self) -> np.ndarray:
        return total(self.numbers * self.stock.weight)

    def caught(self, per_fish: np.ndarray) -> np.ndarray:
        """Removals under a selectivity, or under a selectivity times a weight."""
        return total(self.f * per_fish * mean_numbers(self.numbers, self.z))

    @property
    def yield_per_recruit(self) -> np.ndarray:
        return self.caught(self.stock.landed * self.stock.landed_weight)
