"""Selectivity curves. To add a form, add its section class and a method of the same name here."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bam_pymc.equations import selectivity as shapes
from bam_pymc.graph.context import Context, Tensor, by_sex, reference
from bam_pymc.graph.fishing import Effort
from bam_pymc.graph.growth import Sizes
from bam_pymc.graph.process import varied
from bam_pymc.spec.sections import selectivity as forms
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.parameters import Parameter


class Curves:
    """The named curves: ``curves[name]`` is selectivity by sex and age.

    A curve with process error has a first axis of periods, as biology that changes does. The forms
    broadcast over years, so they reach parameters by ``_value`` and other curves by ``_curve``.
    """

    def __init__(self, context: Context, sizes: Sizes, effort: Effort) -> None:
        self.context, self.sizes, self.effort = context, sizes, effort
        self.ages = context.ages.astype(float)
        self._built: dict[str, Tensor] = {}

    def __getitem__(self, name: str) -> Tensor:
        curve = self._curve(name)
        return curve if curve.ndim == 2 else self.context.with_reference(curve)

    def at_start(self, name: str) -> Tensor:
        """A curve in the model's first year."""
        curve = self._curve(name)
        return curve if curve.ndim == 2 else curve[0]

    def quantities(self) -> dict[str, Tensor]:
        """The curves as benchmarks take them, and by year too if any of them varies."""
        curves = [self[name] for name in self.context.references.curves]
        found = {"selectivity_curves": pt.stack([reference(curve) for curve in curves])}
        if any(curve.ndim == 3 for curve in curves):
            found["yearly_selectivity"] = pt.stack([self.context.each_year(c) for c in curves])
        return found

    def _curve(self, name: str) -> Tensor:
        if name not in self._built:
            curve = self.context.settings.selectivity[name]
            self._built[name] = self._finish(curve, getattr(self, f"_{curve.form}")(curve))
        return self._built[name]

    def _value(self, parameter: Parameter) -> Tensor:
        return varied(self.context, parameter)

    def _spread(self, values: Tensor) -> Tensor:
        """Values for every sex and age."""
        years = (len(self.context.years),) if values.ndim == 3 else ()
        return pt.broadcast_to(values, (*years, self.context.n_sexes, len(self.ages)))

    def _finish(self, curve: forms.Curve, values: Tensor) -> Tensor:
        values = self._spread(values)
        if curve.listed and not isinstance(curve, forms.AtAge | forms.HalfGaussian):
            values = pt.switch(np.isin(self.ages, curve.listed), self._listed(curve), values)
        if curve.flat_after is not None:
            values = values[
                ..., np.minimum(self.context.ages, curve.flat_after) - self.context.ages[0]
            ]
        if curve.flat_after_peak:
            peak = values.max(axis=-1, keepdims=True)
            reached = pt.cumsum(pt.switch(values >= peak, 1.0, np.float64(0)), axis=-1)
            values = pt.switch(reached > 0, peak, values)
        if curve.male:
            values = by_sex([values[..., 0, :], self._curve(curve.male)[..., -1, :]])
        return self._spread(values[..., :1, :]) if curve.both_sexes_female else values

    def _shaped(self, form: Callable[..., Tensor], curve: forms.Ascending, *rest: Any) -> Tensor:
        """A form that starts with a logistic. ``rest`` are its other keys."""
        a50 = self._value(curve.a50)
        if curve.male_shift is not None:
            a50 = a50 + self._value(curve.male_shift) * np.array([[0.0], [1.0]])
        values = [self._value(p) if isinstance(p, Parameter) else p for p in (curve.slope, *rest)]
        return form(self.ages[None], a50, *values, xp=pt)

    def _logistic(self, curve: forms.Logistic) -> Tensor:
        return self._shaped(shapes.logistic, curve)

    def _double_logistic(self, curve: forms.DoubleLogistic) -> Tensor:
        descent = curve.descent_offset, curve.descent_slope
        return self._shaped(shapes.double_logistic, curve, *descent)

    def _joined_logistic(self, curve: forms.JoinedLogistic) -> Tensor:
        descent = curve.peak_age, curve.descent_a50, curve.descent_slope, curve.floor
        return self._shaped(shapes.joined_logistic, curve, *descent)

    def _logistic_exponential(self, curve: forms.LogisticExponential) -> Tensor:
        return self._shaped(shapes.logistic_exponential, curve, curve.descent_sigma, curve.peak_age)

    def _half_gaussian(self, curve: forms.HalfGaussian) -> Tensor:
        sigma, peak = self._value(curve.descent_sigma), self._value(curve.peak_age)
        return shapes.half_gaussian(self.ages, self._listed(curve), sigma, peak, pt)

    def _listed(self, curve: forms.Curve) -> Tensor:
        """The curve's own values by age. An unlisted age repeats the one before."""
        if not curve.listed:
            return np.float64(0)
        given = {age: self._value(p) for age, p in curve.values.items()}
        given |= {age: pt.sigmoid(self._value(p)) for age, p in curve.logits.items()}
        rows = np.maximum(np.searchsorted(curve.listed, self.ages, side="right") - 1, 0)
        values = [given[age] for age in curve.listed]
        if any(value.ndim for value in values):
            return pt.concatenate(pt.broadcast_arrays(*values), axis=-1)[..., rows]
        return pt.stack(values)[rows]

    def _at_age(self, curve: forms.AtAge) -> Tensor:
        values = self._listed(curve)
        if curve.size_limit is None:
            return values
        under = self.sizes.share_under(curve.growth, curve.size_limit)
        return pt.switch(self.ages > max(curve.listed, default=-1), under, values)

    def _mixture(self, curve: forms.Mixture) -> Tensor:
        mixed = sum(self._value(weight) * self._curve(name) for name, weight in curve.of.items())
        return shapes.rescaled(mixed) if curve.rescale else mixed

    def _largest(self, curve: forms.Largest) -> Tensor:
        blocks = self.context.references.selectivity
        names = dict.fromkeys(name for entry in curve.of for name in blocks.get(entry, [entry]))
        return reduce(pt.maximum, [self._curve(name) for name in names])

    def _closed_season(self, curve: forms.ClosedSeason) -> Tensor:
        context, stream = self.context, f"discards.{curve.discards}"
        sources = context.settings.discards[curve.discards].sources or {}
        releases = context.data(f"{stream}.observed") * context.data(f"{stream}.shares")
        end = min(curve.years[1], context.years[-1]) if curve.years else context.years[-1]

        def mean(name: str, values: Tensor, weights: list[float] | None = None) -> Tensor:
            """Arithmetic over ``years``; else over the last years, geometric unless weighted."""
            yearly = context.over_years(values, context.layout.streams[name].years)
            if curve.years:
                return yearly[context.rows(span((curve.years[0], end)))].mean()
            if weights:
                return (yearly[-len(weights) :] * np.array(weights)).sum()
            return yearly[-curve.open_years :].prod() ** (1 / curve.open_years)

        undersized, legal = 0.0, 0.0
        for gear in curve.gears:
            fleet = f"landings.{gear.fleet}"
            open_row, closed_row = (list(sources).index(f) for f in (gear.fleet, gear.closed_fleet))
            released = mean(stream, releases[open_row])
            landed = mean(fleet, context.data(f"{fleet}.observed"))
            closed = mean(stream, releases[closed_row], gear.closed_weights)
            keepers = closed * landed / pt.maximum(released + landed, 1e-300)
            mortality = context.values(sources[gear.fleet], np.array([end]))[0]
            undersized += mortality * (released + closed - keepers)
            legal += mortality * keepers * self._curve(gear.selectivity)
        return shapes.rescaled(undersized * self._curve(curve.undersized) + legal)

    def _current_fishery(self, _: forms.CurrentFishery) -> Tensor:
        recent = self.effort.recent
        return (recent[:, None, None] * self.current()).sum(axis=0) / recent.sum()

    def current(self) -> Tensor:
        """By stream, sex and age: the last year's curve, as benchmarks take it."""
        named = self.context.references.selectivity
        return pt.stack([reference(self[named[name][-1]]) for name in self.context.layout.streams])
