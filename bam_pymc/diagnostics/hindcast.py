"""One-year forecasts of indices from peeled fits, and their skill."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bam_pymc.equations.population import spawning_value, total
from bam_pymc.model import Model
from bam_pymc.results.datasets import selectivity_by_year
from bam_pymc.results.result import Result
from bam_pymc.spec.base import span
from bam_pymc.spec.parameters import Parameter
from bam_pymc.spec.variables import variable_name
from bam_pymc.units import PER_TONNE

_COLUMNS = ["source", "end_year", "year", "observed", "forecast", "naive", "converged"]


def predict_index(model: Model, fit: Result, name: str, numbers: np.ndarray, year: int) -> float:
    """An index for some January numbers, under the fit's last mortality, selectivity and weights.

    Catchability is the last one fitted, moved on by any trend or density dependence. A deviation
    from process error takes its expected value.
    """
    estimate, references = fit["estimate"].to_dataset(), model.spec.references
    index, years = (
        model.settings.indices[name.split(".", 1)[1]],
        model.spec.layout.indices[name].years,
    )

    def value(parameter: Parameter) -> float:
        key = next(p.same_as or n for n, p in model.settings.parameters.items() if p is parameter)
        fixed = key in references.parameters and references.parameters[key].fixed
        return float(model.spec.inputs[key] if fixed else estimate[variable_name(key)])

    q = float(np.asarray(fit["fitted"][f"{variable_name(name)}.q"])[-1])
    if trend := index.trend:
        elapsed = np.minimum([year, years[-1]], trend.until) - (trend.since or years[0])
        then, now = 1 + value(trend.slope) * np.maximum(elapsed, 0)
        q *= then / now
    if f"{name}.log_q" in references.processes:
        process = model.settings.process[f"{name}.log_q"]
        rho = value(process.correlation) if process.correlation else process.form == "random_walk"
        last = float(estimate["process_deviation"].loc[f"{name}.log_q", years[-1]])
        q *= np.exp(last * (rho ** (year - years[-1]) - 1))
    if density := index.density_dependence:
        weight = estimate["weight"].values * (span(model.settings.ages) >= density.min_age)
        before = estimate["numbers"].sel(year=years[-1]).values
        q *= ((before * weight).sum() / (numbers * weight).sum()) ** value(density.exponent)
    if index.units == "ssb":
        z, output = (estimate[key].values for key in ("last_z", "spawning_output"))
        return q * float(total(numbers * spawning_value(z, output, model.settings.spawning.time)))
    seen = numbers * np.exp(-index.timing * estimate["last_z"].values)
    seen *= selectivity_by_year(model, estimate, name)[-1]
    if index.units != "fish":
        tonnes = estimate["weight_at_age"].sel(growth_curve=references.growth[name][-1]).values
        factor = value(index.weight_factor) if index.weight_factor else 1.0
        seen *= tonnes * PER_TONNE[index.units] * factor
    return q * float(seen.sum())


def forecasts(model: Model, peels: Sequence[tuple[Model, Result]]) -> pd.DataFrame:
    """Each peel's forecast of each index for the year after its last, where that was observed."""
    rows = []
    for name, series in model.spec.layout.indices.items():
        observed = dict(zip(series.years, model.spec.inputs[f"{name}.observed"], strict=True))
        short = name.removeprefix("indices.")
        for peeled, fit in peels:
            end = peeled.settings.years[1]
            # A period of catchability that begins after the peel has no estimate to forecast with.
            periods = [m.settings.indices[short].log_q_periods for m in (model, peeled)]
            known = all(year in periods[1] for year in periods[0] if year <= end + 1)
            if name in peeled.spec.layout.indices and end + 1 in observed and known:
                numbers = np.asarray(fit["estimate"]["next_numbers"])
                forecast = predict_index(peeled, fit, name, numbers, end + 1)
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
