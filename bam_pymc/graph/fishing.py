"""Fully selected F of each stream in each year."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bam_pymc.graph.context import Context, Tensor
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.recruitment import InitialTerm
from bam_pymc.spec.variables import variable_name, year_dim


class Effort:
    """One free log F for each year with removals: BAM's mean plus its sum-to-zero deviations.

    Attributes
    ----------
    f
        F by stream and year, zero where a stream has no removals and is not filled.
    recent
        Each stream's mean F over the last years, which weights the benchmarks.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.log_f = {name: self._declare(name) for name in context.layout.streams}
        series = [self._with_fills(name) for name in self.log_f]
        self.f = pt.stack([context.over_years(pt.exp(logs), years) for logs, years in series])
        self.recent = pt.stack(
            [self._recent(name, *pair) for name, pair in zip(self.log_f, series, strict=True)]
        )

    def _declare(self, name: str) -> Tensor:
        stream, size = (
            self.context.settings.streams[name],
            len(self.context.layout.streams[name].years),
        )
        return pm.Uniform(
            variable_name(f"{name}.log_f"),
            *stream.log_f_bounds,
            shape=(size,),
            dims=year_dim(name),
            initval=np.full(size, stream.log_f_start),
        )

    def _with_fills(self, name: str) -> tuple[Tensor, np.ndarray]:
        observed = np.array(self.context.layout.streams[name].years)
        logs, years = [self.log_f[name]], [observed]
        for fill in self.context.settings.streams[name].fill:
            targets = np.intersect1d(span(fill.years), self.context.years)
            mean = self.log_f[name][np.searchsorted(observed, span(fill.from_years))].mean()
            if targets.size:
                logs.append(pt.broadcast_to(mean, (targets.size,)))
                years.append(targets)
        return pt.concatenate(logs), np.concatenate(years)

    def _recent(self, name: str, logs: Tensor, years: np.ndarray) -> Tensor:
        """Closed years scale the mean down, and a stream that has ended counts for nothing."""
        count, last = self.context.settings.benchmarks.current_years, self.context.years[-1]
        rows = np.flatnonzero(years > last - count)
        if rows.size == 0 or self.context.layout.streams[name].last_year < last:
            return pt.zeros(())
        if self.context.settings.benchmarks.current_mean == "arithmetic":
            return pt.exp(logs[rows]).sum() / np.float64(count)
        return pt.exp(logs[rows].mean()) * np.float64(rows.size / count)

    def early(self, term: InitialTerm) -> Tensor:
        """A stream's geometric mean F over the first years of its series."""
        source = term.f_from or term.stream
        level = self.log_f[source].mean()
        if term.whole_series:
            return pt.exp(level)
        deviating = self.log_f[term.deviations_from or source]
        first = deviating[: self.context.settings.initial.mean_years]
        return pt.exp(level + first.mean() - deviating.mean())
