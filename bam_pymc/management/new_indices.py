"""Values of indices from after an assessment, and their likelihood in a projection."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_pymc.equations.indices import seen, trend_factor
from bam_pymc.equations.lognormal import log_error, log_sd, squared
from bam_pymc.equations.population import alive_at
from bam_pymc.errors import suggest
from bam_pymc.estimation.objective import Objective
from bam_pymc.model import Model
from bam_pymc.projections.dynamics import Year
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.results.result import Result
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.variables import variable_name
from bam_pymc.tables import Tables
from bam_pymc.units import PER_TONNE


class Update(NamedTuple):
    """An index's values by year, old and new, on the assessment's scale; and the new CVs."""

    values: pd.Series
    cv: pd.Series
    rescaled: float


def updates(model: Model, given: pd.DataFrame | str | Path) -> dict[str, Update]:
    """A table like the model's own of indices, by index.

    A series that was standardised again has another scale, which the years that it shares with the
    assessment give.
    """
    if isinstance(given, pd.DataFrame):
        tables = Tables.from_text({"indices": given.to_csv(index=False)})
    else:
        tables = Tables.from_file("indices", Path(given))
    frame, last, found = tables["indices"], model.settings.years[1], {}
    if lost := tables.warnings["indices"]:
        raise tables.error("indices", None, lost[0])
    fitted = [name.removeprefix("indices.") for name in model.spec.layout.indices]
    for short, rows in frame[frame["value"] > 0].groupby("index", sort=False):
        if rows["year"].max() <= last:
            continue
        if short not in fitted:
            cause = f"the model fits no index '{short}'. {suggest(str(short), fitted)}"
            raise tables.error("indices", None, cause)
        name, rows = f"indices.{short}", rows.set_index("year").sort_index()
        old = pd.Series(
            model.spec.inputs[f"{name}.observed"], model.spec.layout.indices[name].years
        )
        ratios = (old / rows["value"]).dropna()
        scale = float(np.exp(np.log(ratios).mean())) if len(ratios) else 1.0
        values = (scale * rows["value"]).combine_first(old)
        found[str(short)] = Update(values, rows["cv"][rows.index > last], scale)
    if not found:
        raise tables.error("indices", None, f"it has no value after {last}, the model's last year")
    return found


def not_forecast(model: Model, short: str) -> str:
    """Why a projection cannot predict an index, if it cannot."""
    index, name = model.settings.indices[short], f"indices.{short}"
    if index.random_walk or index.density_dependence or f"{name}.log_q" in model.settings.process:
        return f"the catchability of {short} varies at random or with the stock"
    return f"{short} has Student-t errors" if index.student_df else ""


class Predictor:
    """What each draw of a posterior takes an index to measure, as in the assessment's last year."""

    def __init__(self, posterior: Result, names: list[str]) -> None:
        self.model = model = Model(posterior.spec)
        objective, draws = Objective(model), posterior.draws()
        self._draws = {str(name): values.values for name, values in draws.items()}
        drawn = [name for name in model.spec.inputs if variable_name(name) in draws]
        wanted = [*(variable_name(f"indices.{short}.q") for short in names)]
        wanted += ["selectivity_curves", "weight_at_age"]
        found = []
        for row in range(draws.sizes["sample"]):
            own = {name: values[row] for name, values in self._draws.items()}
            evaluator = objective.bind({name: own[variable_name(name)] for name in drawn})
            found.append(evaluator.outputs(objective.coordinates.encode(own), wanted))
        self._outputs: Arrays = {name: np.stack([each[name] for each in found]) for name in wanted}

    def _value(self, parameter: Parameter, rows: np.ndarray) -> np.ndarray:
        declared = self.model.settings.parameters
        key = next(p.same_as or name for name, p in declared.items() if p is parameter)
        if (label := variable_name(key)) in self._draws:
            return self._draws[label][rows]
        return np.full(rows.size, self.model.spec.inputs[key])

    def predicted(self, short: str, year: Year, rows: np.ndarray) -> np.ndarray:
        """By replicate. ``rows`` gives the draw of each."""
        spec, name = self.model.spec, f"indices.{short}"
        index, years = spec.settings.indices[short], spec.layout.indices[name].years
        q = self._outputs[variable_name(f"{name}.q")][rows, -1]
        if trend := index.trend:
            slope, since = self._value(trend.slope, rows)[:, None], trend.since or years[0]
            before, after = trend_factor(slope, [years[-1], year.year], since, trend.until).T
            q = q * after / before
        if index.units == "ssb":
            return q * year.ssb
        curve = spec.references.curves.index(spec.references.selectivity[name][-1])
        weight = None
        if index.units != "fish":
            growth = [*spec.settings.growth].index(spec.references.growth[name][-1])
            weight = self._outputs["weight_at_age"][rows, growth] * PER_TONNE[index.units]
            q = q * self._value(index.weight_factor, rows) if index.weight_factor else q
        alive = alive_at(year.numbers, year.fishing.z, index.timing)
        return q * seen(alive, self._outputs["selectivity_curves"][rows, curve], weight)

    def log_likelihood(self, short: str, new: Update, year: Year, rows: np.ndarray) -> np.ndarray:
        """Of one year's value, by replicate, up to a constant."""
        index, options = self.model.settings.indices[short], self.model.settings.likelihood
        sd = log_sd(new.cv[year.year], self._value(index.weight, rows), options.cv_as_sd)
        sd = sd + self._value(index.extra_sd, rows) if index.extra_sd else sd
        predicted = self.predicted(short, year, rows)
        error = log_error(new.values[year.year], predicted, options.lognormal_epsilon)
        return -self._value(index.multiplier, rows) * (squared(error, sd) + np.log(sd))
