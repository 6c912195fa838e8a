"""Length and weight at age, and age-length keys."""

from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bam_pymc.equations.lengths import admb_cdf, bin_edges, integrated_key, von_bertalanffy
from bam_pymc.graph.context import Context, Tensor, by_sex
from bam_pymc.spec.checks.references import lengths_vary, lineage
from bam_pymc.units import PER_TONNE


class Sizes:
    """The named growth curves.

    ``length`` and ``weight`` are by sex and age, with a first axis of periods if the curve changes
    from year to year (see ``Context.column``).
    """

    def __init__(self, context: Context) -> None:
        self.context, self.settings = context, context.settings
        self.midpoints = np.array(context.layout.midpoints)
        self._key, self._weight = cache(self._one_key), cache(self._one_weight)

    def length(self, name: str) -> Tensor:
        """Mean length; NaN for a curve that has weights alone."""
        return by_sex([self.length_at(curve) for curve in self._by_sex(name)])

    def weight(self, name: str) -> Tensor:
        """Mean weight in tonnes."""
        return by_sex([self._weight(curve) for curve in self._by_sex(name)])

    def weights(self, name: str, years: Any) -> Tensor:
        """Mean weight in tonnes, by year, sex and age."""
        return self.context.each_year(self.weight(name), years)

    def weights_of(self, user: str, years: Any) -> Tensor:
        """The same, from the curve that a stream, index or composition has in each year."""
        context = self.context
        named = np.array(context.references.growth[user])[context.rows(years)]
        curves = list(dict.fromkeys(named.tolist()))
        if all(self.weight(curve).ndim == 2 for curve in curves):
            return context.yearly(self.weight, context.references.growth[user], years)
        return sum(self.weights(curve, years) * (named == curve)[:, None, None] for curve in curves)

    def spread(self, name: str) -> Tensor:
        """The SD of length, shaped as ``length`` is; NaN for a curve that has no key."""
        return by_sex([self._sd(curve, self.length_at(curve)) for curve in self._by_sex(name)])

    def varies(self, name: str) -> bool:
        """Whether a curve's lengths, and so its key, change from year to year."""
        return lengths_vary(self.settings, name)

    def key(self, name: str) -> Tensor:
        """The share of each age in each length bin, by sex, age and bin, if it is constant."""
        return pt.stack([self._key(curve) for curve in self._by_sex(name)])

    def keys(self, name: str, years: Any) -> Tensor:
        """The key of any curve, by year, sex, age and bin."""
        rows = tuple(self.context.rows(years).tolist())
        shape = (len(rows), len(self.context.ages), len(self.midpoints))
        keys = [pt.broadcast_to(self._key(curve, rows), shape) for curve in self._by_sex(name)]
        return pt.stack(keys, axis=1)

    def share_under(self, name: str, limit: float) -> Tensor:
        """The share of fish shorter than a size limit, by sex and age."""
        if self.settings.length_key.method == "density":
            return (self.key(name) * (self.midpoints < limit)).sum(axis=-1)
        ends, curves = np.array([0.0, limit]), self._by_sex(name)
        below = pt.stack([self._cdf(curve, self.length_at(curve), ends) for curve in curves])
        return below[..., 1] - below[..., 0]

    def length_at(self, name: str, ages: np.ndarray | None = None) -> Tensor:
        """One curve's own length, at ages that may lie beyond the plus group."""
        context, growth = self.context, self._inherited(name, "linf", "lengths")
        ages = context.ages if ages is None else ages
        if growth is None:
            return pt.constant(np.full(len(ages), np.nan))
        if growth.lengths:
            return context.column_at(growth.lengths, ages)
        linf, k, t0 = (context.value(p) for p in (growth.linf, growth.k, growth.t0))
        return von_bertalanffy(ages + growth.timing, linf, k, t0, pt)

    def weight_at(self, name: str, ages: np.ndarray) -> Tensor:
        """One curve's own weight in tonnes, at ages that may lie beyond the plus group."""
        growth = self._inherited(name, "weights", "weight_length")
        if growth and growth.weights:
            return self.context.column_at(growth.weights, ages) / PER_TONNE[growth.weight_units]
        return self._to_weight(name, self.length_at(name, ages))

    def _by_sex(self, name: str) -> list[str]:
        return [name, self.settings.growth[name].male or name][: self.context.n_sexes]

    def _inherited(self, name: str, *keys: str) -> Any:
        """The nearest curve in a curve's lineage that sets one of some keys."""
        family = (self.settings.growth[curve] for curve in lineage(self.settings, name))
        return next((g for g in family if any(getattr(g, key) for key in keys)), None)

    def _to_weight(self, name: str, length: Tensor) -> Tensor:
        relation = (self._inherited(name, "weight_length") or self.settings).weight_length
        assert relation
        a, b = self.context.value(relation.a), self.context.value(relation.b)
        return a / PER_TONNE[relation.units] * length**b

    def _one_weight(self, name: str) -> Tensor:
        growth = self.settings.growth[name]
        if (growth.truncated and not growth.weights) or growth.weight_from_key:
            return self._to_weight(name, (self._key(name) * self.midpoints).sum(axis=-1))
        return self.weight_at(name, self.context.ages)

    def _sd(self, name: str, mean: Tensor) -> Tensor:
        growth = self._inherited(name, "cv", "sd")
        if growth and growth.cv:
            return self.context.value(growth.cv) * mean
        sd = self.context.value(growth.sd) if growth else np.float64("nan")
        return pt.broadcast_to(sd, mean.shape)

    def _standardised(self, name: str, mean: Tensor, lengths: np.ndarray) -> Tensor:
        return (lengths - mean[..., None]) * (1 / self._sd(name, mean))[..., None]

    def _cdf(self, name: str, mean: Tensor, lengths: np.ndarray) -> Tensor:
        z = self._standardised(name, mean, lengths)
        if self.settings.length_key.normal_cdf == "admb":
            return admb_cdf(z, pt)
        return 0.5 * pt.erfc(-z / np.sqrt(2))

    def _one_key(self, name: str, periods: tuple[int, ...] = ()) -> Tensor:
        """By age and bin. If the curve changes, this is for some periods, or else for all."""
        growth, options, x = self.settings.growth[name], self.settings.length_key, self.midpoints
        mean = self.length_at(name)
        if periods and mean.ndim == 2:
            mean = mean[np.array(periods)]
        kept = np.flatnonzero((x >= (growth.min_length or 0)) & (x < (growth.max_length or np.inf)))
        if options.method == "density":
            logs = -0.5 * self._standardised(name, mean, x[kept]) ** 2
            shares = pt.exp(logs - logs.max(axis=-1, keepdims=True))
        else:
            shares = integrated_key(self._cdf(name, mean, bin_edges(x, options.width)), pt)
            if not growth.truncated:
                return shares
            # An age with no fish on the kept side of a limit is placed in the bin beside it.
            beside = np.isin(
                kept, [kept[0] if growth.min_length else -1, kept[-1] if growth.max_length else -1]
            )
            shares = shares[..., kept] + 1e-13 * beside
        shares = shares * (1 / shares.sum(axis=-1, keepdims=True))
        return pt.zeros((*mean.shape, len(x)))[..., kept].set(shares)
