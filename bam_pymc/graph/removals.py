"""F at age, and the landings and dead discards that it takes."""

import numpy as np
import pytensor.tensor as pt

from bam_pymc.equations.population import total
from bam_pymc.graph.context import Context, Tensor, reference
from bam_pymc.graph.fishing import Effort
from bam_pymc.graph.growth import Sizes
from bam_pymc.graph.likelihoods import observe_lognormal
from bam_pymc.graph.selectivity import Curves
from bam_pymc.spec.sections.observations import Discards
from bam_pymc.units import PER_FISH, PER_TONNE


class Fishery:
    """All streams at once.

    A *block* is the years in which one stream keeps one selectivity and one growth curve. Working
    by block turns sums over streams and ages into matrix products, and no array by stream, year
    and age is ever formed while fitting. Only a block with process error is worked out by year.
    """

    def __init__(self, context: Context, sizes: Sizes, curves: Curves, effort: Effort) -> None:
        self.context, references = context, context.references
        self.streams = list(context.layout.streams)
        yearly = [
            [
                (row, *pair)
                for pair in zip(references.selectivity[n], references.growth[n], strict=True)
            ]
            for row, n in enumerate(self.streams)
        ]
        blocks = list(dict.fromkeys(block for stream in yearly for block in stream))
        self._block = np.array([[blocks.index(block) for block in stream] for stream in yearly])
        self._owner = np.array([row for row, _, _ in blocks])
        self._selectivity = [curves[curve] for _, curve, _ in blocks]
        self._weight = [sizes.weight(growth) for _, _, growth in blocks]
        self.f = effort.f
        self._shape = (len(context.years), context.n_sexes, len(context.ages))
        in_force = self._block[self._owner] == np.arange(len(blocks))[:, None]
        kills = np.array([s.in_total_mortality for s in context.settings.streams.values()])
        in_force &= kills[self._owner, None]
        by_block = self.f[self._owner] * in_force.astype(float)
        steady = np.flatnonzero([curve.ndim == 2 for curve in self._selectivity])
        parts = [
            by_block[block][:, None, None] * context.in_years(curve)
            for block, curve in enumerate(self._selectivity)
            if block not in steady
        ]
        if steady.size:
            flat = self._flat(pt.stack([self._selectivity[block] for block in steady]))
            parts.append(((by_block[steady] if parts else by_block).T @ flat).reshape(self._shape))
        self.f_at_age = sum(parts[1:], parts[0])

    def _flat(self, at_age: Tensor) -> Tensor:
        return at_age.reshape((-1, self._shape[1] * self._shape[2]))

    @property
    def selectivity(self) -> Tensor:
        """Selectivity by stream, year, sex and age."""
        if all(curve.ndim == 2 for curve in self._selectivity):
            return pt.stack(self._selectivity)[self._block]
        by_year = pt.stack([self.context.each_year(curve) for curve in self._selectivity])
        return by_year[self._block, np.arange(self._shape[0])]

    @property
    def last_weight(self) -> Tensor:
        """Tonnes per fish by stream, sex and age: the last year's curve, as benchmarks take it."""
        return pt.stack([reference(self._weight[block]) for block in self._block[:, -1]])

    @property
    def weight_factors(self) -> Tensor:
        """By stream, its recorded weight over whole weight."""
        streams = self.context.settings.streams.values()
        return pt.stack([self.context.factor(stream.weight_factor) for stream in streams])

    def taken(self, mean_numbers: Tensor, units: list[str]) -> Tensor:
        """Dead removals by stream and year, each stream in the units given for it."""
        per_fish = [
            self._selectivity[block]
            * (self._weight[block] * PER_TONNE[unit] if unit in PER_TONNE else PER_FISH[unit])
            for block, unit in enumerate(units[owner] for owner in self._owner)
        ]
        if all(each.ndim == 2 for each in per_fish):
            exposed = self._flat(pt.stack(per_fish)) @ self._flat(mean_numbers).T
        else:
            exposed = pt.stack([total(self.context.in_years(e) * mean_numbers) for e in per_fish])
        return self.f * exposed[self._block, np.arange(self._shape[0])]

    def observe(self, mean_numbers: Tensor) -> None:
        context, layout = self.context, self.context.layout.streams
        dead = self.taken(mean_numbers, [series.units for series in layout.values()])
        for row, (name, series) in enumerate(layout.items()):
            years, stream = np.array(series.years), context.settings.streams[name]
            predicted = dead[row, context.rows(years)]
            if stream.weight_factor and series.units in PER_TONNE:
                predicted = predicted * context.value(stream.weight_factor)
            factor = context.values(stream.scale, years) * self._mortality(name, years)
            observe_lognormal(context, name, stream, predicted, factor)

    def _mortality(self, name: str, years: np.ndarray) -> Tensor:
        """The share of a stream's recorded fish that die, in its last so many observed years."""
        context, stream = self.context, self.context.settings.streams[name]
        if not isinstance(stream, Discards):
            return pt.ones(len(years))
        periods = [*stream.sources.values()] if stream.sources else [stream.release_mortality or {}]
        rates = pt.stack([context.values(period, years) for period in periods])
        if len(periods) == 1:
            return rates[0]
        return (rates * context.data(f"{name}.shares")[:, -len(years) :]).sum(axis=0)

    @property
    def last_release_mortality(self) -> Tensor:
        """By stream, in the last year; one for landings."""
        return pt.concatenate([self._mortality(n, self.context.years[-1:]) for n in self.streams])
