"""One-year forecasts of indices from peeled fits, and their skill."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bam_pymc.diagnostics.refits import carried_over
from bam_pymc.equations.indices import density_factor, seen, trend_factor
from bam_pymc.equations.population import alive_at, per_recruit, spawning_value, total
from bam_pymc.equations.recruitment import SpawnerRecruit
from bam_pymc.estimation.objective import Objective
from bam_pymc.model import Model
from bam_pymc.results.datasets import selectivity_by_year, weights_by_year
from bam_pymc.results.result import Result
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.spec.variables import variable_name
from bam_pymc.units import PER_TONNE

_COLUMNS = ["source", "end_year", "year", "observed", "forecast", "naive", "converged"]


class Forecast:
    """A peel's stock in the year after its last, under that last year's F and selectivity.

    Biology that the full model's tables give by year is the forecast year's own, at the peel's
    estimates. A deviation of M or of catchability takes its expected value.
    """

    def __init__(self, full: Model, peeled: Model, fit: Result) -> None:
        self.full, self.peeled, self.fit, self.settings = full, peeled, fit, peeled.settings
        self.estimate, self.year = fit["estimate"].to_dataset(), peeled.settings.years[1] + 1
        self.row = self.year - self.settings.years[0]
        m = self.estimate["yearly_m"][-1] if "yearly_m" in self.estimate else self.estimate["m"]
        self.m = m.values * self._drift(MORTALITY, self.year - 1)
        self.output = self.estimate["spawning_output"].values
        self.weights = self.estimate["weight_at_age"].values
        if self.settings.yearly.columns:
            own = self._yearly_biology()
            self.m = self.m * own["yearly_m"][self.row] / own["yearly_m"][self.row - 1]
            self.output = own["yearly_output"][self.row]
            self.weights = own["yearly_weight"][:, self.row]
        self.z = self.m + self.estimate["f_at_age"].values[-1]

    def _yearly_biology(self) -> dict[str, np.ndarray]:
        """The full model's, at the peel's estimates and with no process error."""
        objective, scalars = Objective(self.full), self.full.spec.references.parameters
        values = {variable_name(n): v for n, v in self.peeled.spec.inputs.items() if n in scalars}
        values |= carried_over(self.estimate, self.full)
        values.pop(f"process.{MORTALITY}.innovations", None)
        x = objective.coordinates.encode(values)
        return objective.bind().outputs(x, ["yearly_m", "yearly_output", "yearly_weight"])

    def _value(self, parameter: Parameter) -> float:
        key = next(p.same_as or n for n, p in self.settings.parameters.items() if p is parameter)
        return float(self.estimate.get(variable_name(key), self.peeled.spec.inputs.get(key)))

    def _drift(self, name: str, since: int) -> float:
        """What a process is expected to multiply its quantity by, from some year to this one."""
        if name not in self.peeled.spec.references.processes:
            return 1.0
        process = self.settings.process[name]
        lasting = float(process.form == "random_walk")
        rho = self._value(process.correlation) if process.correlation else lasting
        last = float(self.estimate["process_deviation"].loc[name, since])
        return np.exp(last * (rho ** (self.year - since) - 1))

    def _weight(self, curve: str) -> np.ndarray:
        return self.weights[[*self.settings.growth].index(curve)]

    def _spawners(self, numbers: np.ndarray, z: np.ndarray, output: np.ndarray) -> np.ndarray:
        return total(numbers * spawning_value(z, output, self.settings.spawning.time))

    @cached_property
    def numbers(self) -> np.ndarray:
        """January's. Recruits with no lag are worked out again, from this year's own spawners."""
        estimate, settings = self.estimate, self.settings
        numbers = estimate["next_numbers"].values.copy()
        if settings.recruit_lag or settings.recruitment.mean_recruits:
            return numbers
        shape = (estimate[key].values for key in ("r0", "steepness", "phi0"))
        own = curve = SpawnerRecruit(settings.recruitment.form, *shape)
        if settings.yearly.unfished == "yearly":
            unfished = estimate["sex_shares"].values[:, None] * per_recruit(self.m, self.m.size)
            own = curve._replace(phi0=self._spawners(unfished, self.m, self.output))
        older = numbers * (span(settings.ages) > 0)
        taken = self._spawners(older, estimate["last_z"].values, estimate["spawning_output"].values)
        numbers[:, 0] *= own.median(self._spawners(older, self.z, self.output)) / curve.median(
            taken
        )
        return numbers

    def _catchability(self, name: str) -> float:
        """The last one fitted, moved on by any trend, process error or density dependence."""
        index = self.settings.indices[name.removeprefix("indices.")]
        years = self.peeled.spec.layout.indices[name].years
        q = float(self.fit["fitted"][f"{variable_name(name)}.q"][-1])
        if trend := index.trend:
            slope, since = self._value(trend.slope), trend.since or years[0]
            before, after = trend_factor(slope, [years[-1], self.year], since, trend.until)
            q *= after / before
        if density := index.density_dependence:
            counted = span(self.settings.ages) >= density.min_age
            biomass = self.estimate["numbers"] * weights_by_year(self.estimate, "population")
            last = total(biomass.sel(year=years[-1]).values * counted)
            exponent = self._value(density.exponent)
            q *= density_factor(self.numbers, self._weight("population"), counted, last, exponent)
        return q * self._drift(f"{name}.log_q", years[-1])

    def index(self, name: str) -> float:
        index, q = self.settings.indices[name.removeprefix("indices.")], self._catchability(name)
        if index.units == "ssb":
            return q * float(self._spawners(self.numbers, self.z, self.output))
        weight = None
        if index.units != "fish":
            factor = self._value(index.weight_factor) if index.weight_factor else 1.0
            tonnes = self._weight(self.full.spec.references.growth[name][self.row])
            weight = tonnes * PER_TONNE[index.units] * factor
        selectivity = selectivity_by_year(self.peeled, self.estimate, name)[-1]
        return q * float(seen(alive_at(self.numbers, self.z, index.timing), selectivity, weight))


def forecasts(model: Model, peels: Sequence[tuple[Model, Result]]) -> pd.DataFrame:
    """Each peel's forecast of each index for the year after its last, where that was observed."""
    rows, stocks = [], [Forecast(model, peeled, fit) for peeled, fit in peels]
    for name, series in model.spec.layout.indices.items():
        observed = dict(zip(series.years, model.spec.inputs[f"{name}.observed"], strict=True))
        short = name.removeprefix("indices.")
        for (peeled, fit), stock in zip(peels, stocks, strict=True):
            end = peeled.settings.years[1]
            # A period of catchability that begins after the peel has no estimate to forecast with.
            periods = [m.settings.indices[short].log_q_periods for m in (model, peeled)]
            known = all(year in periods[1] for year in periods[0] if year <= end + 1)
            if name in peeled.spec.layout.indices and end + 1 in observed and known:
                forecast = stock.index(name)
                naive = peeled.spec.inputs[f"{name}.observed"][-1]
                rows.append((name, end, end + 1, observed[end + 1], forecast, naive, fit.converged))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"converged": bool})


def skill(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """MASE: the mean absolute log error, over that of carrying the last observation forward."""
    rows = []
    for name in model.spec.layout.indices:
        own = table[table["converged"] & (table["source"] == name)]
        error, naive = (
            np.log((own[key] / own["observed"]).astype(float)).abs().mean()
            for key in ("forecast", "naive")
        )
        rows.append((name, len(own), error, naive, error / naive if naive > 0 else np.nan))
    return pd.DataFrame(rows, columns=["source", "forecasts", "error", "naive_error", "mase"])
