"""Removals and indices, whose errors are lognormal."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bam_pymc.equations import draws
from bam_pymc.equations.lognormal import log_error, log_sd
from bam_pymc.notices import Notice
from bam_pymc.observations.base import Changes, Fitted, Source, key_of, lost
from bam_pymc.spec.sections.base import by_year

_ERRORS = ("extra_sd", "student_df")


def cut_short(window: tuple[int, int], end: int, years: int) -> list[int]:
    """A window that stops by ``end``. If it began after that, its start moves back by the peel."""
    return [window[0] - years if window[0] > end else window[0], min(window[1], end)]


class Series(Source):
    """A value and a CV for each year."""

    @property
    def spread_keys(self) -> tuple[str, ...]:
        return ("sd", "df") if self.holders(["student_df"]) else ("sd",)

    @property
    def held_in_trials(self) -> list[str]:
        return [*self.holders(_ERRORS).values()]

    def draw(self, rng: np.random.Generator, fitted: Fitted) -> np.ndarray:
        df = self.get(fitted, "df") if "df" in self.spread_keys else None
        return draws.lognormal(rng, self.get(fitted, "predicted"), self.get(fitted, "sd"), df)

    def bootstrap(self, rng: np.random.Generator, fitted: Fitted, inputs: Fitted) -> np.ndarray:
        given, own = self.spec.inputs, self.settings.mcb.cv.get(self.name)
        cv = np.array(by_year(own, np.array(self.years))) if own else given[f"{self.name}.cv"]
        errors = {key: inputs.get(n, given[n]) for key, n in self.holders(_ERRORS).items()}
        sd, df = log_sd(cv) + errors.get("extra_sd", 0.0), errors.get("student_df")
        # The exponential of Student's t has no mean to keep, so its median is kept.
        median = self.observed * (np.exp(-(sd**2) / 2) if df is None else 1.0)
        return draws.lognormal(rng, median, sd, df, self.settings.mcb.percentiles.get(self.name))

    @property
    def scale_keys(self) -> tuple[str, ...]:
        return _ERRORS

    def _perturbed(self, rng: np.random.Generator, values: Fitted) -> np.ndarray:
        cv, as_sd = self.spec.inputs[f"{self.name}.cv"], self.settings.likelihood.cv_as_sd
        sd = log_sd(cv, values["weight"], as_sd) + values.get("extra_sd", 0.0)
        return draws.lognormal(
            rng, self.observed, sd / np.sqrt(values["multiplier"]), values.get("student_df")
        )

    @abstractmethod
    def _rows(self, frames: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.Series]:
        """Its table, and which rows of that are its own."""

    def write(self, frames: Mapping[str, pd.DataFrame], values: np.ndarray) -> None:
        table, own = self._rows(frames)
        own &= table["year"].isin(self.years)
        ratio = values / self.observed
        table.loc[own, "value"] *= ratio[np.searchsorted(self.years, table.loc[own, "year"])]

    def latest(self, frames: Mapping[str, pd.DataFrame], count: int) -> tuple[str, pd.DataFrame]:
        table, own = self._rows(frames)
        name = next(name for name, frame in frames.items() if frame is table)
        rows = table[own & (table["year"] == self.years[-1])]
        return name, rows.assign(cv=self.spec.inputs[f"{self.name}.cv"][-count:].mean())

    def _errors(self, observed: np.ndarray, fitted: Fitted) -> np.ndarray:
        epsilon = self.settings.likelihood.lognormal_epsilon
        return log_error(observed, self.get(fitted, "predicted"), epsilon)

    def residuals(self, rng: np.random.Generator, fitted: Fitted) -> dict[str, pd.DataFrame]:
        values = {key: self.get(fitted, key) for key in ("observed", "predicted")}
        residual = self._errors(values["observed"], fitted) / self.get(fitted, "sd")
        if "df" in self.spread_keys:
            residual = draws.normal_scores(residual, self.get(fitted, "df"))
        return {"series": pd.DataFrame({"year": self.years, **values, "residual": residual})}

    def bam_residuals(self, fitted: Fitted, weight: float, spread: str) -> np.ndarray:
        sd = log_sd(self.spec.inputs[f"{self.name}.cv"], weight)
        return self._errors(self.observed, fitted) / sd


class Removals(Series):
    """A stream of landings or discards."""

    free_each_year = True

    @property
    def _fleets(self) -> list[str]:
        return [*(getattr(self.settings.streams[self.name], "sources", None) or [self.short])]

    def _rows(self, frames: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.Series]:
        table, kind = frames["removals"], self.name.partition(".")[0]
        return table, (table["kind"] == kind) & table["fleet"].isin(self._fleets)

    def _left_out(self) -> Changes:
        kind = self.name.partition(".")[0]
        return super()._left_out() | {"ignore_removals": [f"{kind}.{f}" for f in self._fleets]}

    def peel(self, end: int, years: int) -> tuple[Changes, list[Notice]]:
        changes, said = super().peel(end, years)
        if not changes and (fills := self.settings.streams[self.name].fill):
            changes[f"{key_of(self.name)}.fill"] = [
                {
                    "years": cut_short(fill.years, end, 0),
                    "from_years": cut_short(fill.from_years, end, years),
                }
                for fill in fills
                if fill.years[0] <= end
            ]
        return changes, said


class Index(Series):
    """An index of abundance."""

    def _rows(self, frames: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.Series]:
        return frames["indices"], frames["indices"]["index"] == self.short

    def _left_out(self) -> Changes:
        return {f"{key_of(self.name)}.fitted": False}

    def peel(self, end: int, years: int) -> tuple[Changes, list[Notice]]:
        changes, said = super().peel(end, years)
        index, key = self.settings.indices[self.short], key_of(self.name)
        kept = [year for year in self.years if year <= end]
        later = [year for year in [*index.log_q_periods][1:] if kept and year > kept[-1]]
        changes |= {f"{key}.log_q.{year}": None for year in later}
        if kept and index.years:
            changes[f"{key}.years"] = cut_short(index.years, end, 0)
        if len(kept) == 1:
            said.append(lost(f"{self.name} has one value left, which says nothing of abundance"))
            changes |= {f"{key}.random_walk": None} if index.random_walk else {}
        return changes, said
