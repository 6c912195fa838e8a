"""One production model: its series, bounds and variable names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bam_pymc.spec.sections.production import Production
from bam_pymc.spec.variables import Quantity
from bam_pymc.surplus_production.series import Series

NAMES = ("log_msy", "log_k", "log_anchor")
"""The coordinates of a search."""
MAX_F = 8.0
RESERVE = 0.02
"""Keeps each year's F just short of the F at which the year's yield would peak."""
ANCHOR_LIMITS = (1e-4, 2.0)
PIN = 1e5
"""The weight that holds a fixed B1/K when the model runs backwards."""

_YEAR, _START = ("year",), ("start_year",)
SCALARS = {
    "f_status": Quantity("Last-year F / Fmsy", ""),
    "b_status": Quantity("Final B / Bmsy", ""),
    "msy": Quantity("MSY", "{weight}"),
    "k": Quantity("Carrying capacity, K", "{weight}"),
    "b1_over_k": Quantity("First-year B / K", ""),
    "fmsy": Quantity("Fmsy", "1/yr"),
    "bmsy": Quantity("Bmsy", "{weight}"),
    "equilibrium_yield": Quantity("Equilibrium yield at the final B", "{weight}"),
    "yield_at_fmsy": Quantity("Fmsy times the final B", "{weight}"),
}
VARIABLES = SCALARS | {
    "q": Quantity("Catchability", "index/{weight}", ("index",)),
    "f": Quantity("Fishing mortality", "1/yr", _YEAR),
    "biomass": Quantity("January biomass", "{weight}", _START),
    "mean_biomass": Quantity("Mean biomass", "{weight}", _YEAR),
    "surplus_production": Quantity("Surplus production", "{weight}", _YEAR),
    "f_over_fmsy": Quantity("F / Fmsy", "", _YEAR),
    "b_over_bmsy": Quantity("B / Bmsy", "", _START),
    "predicted": Quantity("Predicted index, less any trend", "index", ("observation",)),
}


@dataclass(frozen=True)
class Formulation:
    series: Series
    options: Production

    def limits(self, backward: bool) -> np.ndarray:
        """The bounds of the coordinates, a row each. A fixed one has equal bounds."""
        options, yields = self.options, self.series.yields
        fixed = None if backward else options.b1_over_k
        return np.log(
            [
                options.msy or (0.1 * yields.mean(), 10 * yields.max()),
                options.k or (yields.max(), 200 * yields.max()),
                (fixed, fixed) if fixed else ANCHOR_LIMITS,
            ]
        )

    @property
    def n_parameters(self) -> int:
        return int((np.ptp(self.limits(False), axis=1) > 0).sum()) + len(self.series.names)

    def inputs(self, backward: bool, log_index: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """The inputs of the compiled programs."""
        series, fixed = self.series, self.options.b1_over_k
        values = {
            "yields": series.yields,
            "log_index": np.log(series.value) if log_index is None else log_index,
            "weight": series.weight,
            "backward": backward,
            "b1_penalty": 0.0 if fixed else self.options.b1_penalty,
            "b1_pin": PIN if fixed and backward else 0.0,
            "log_b1": np.log(fixed or 1.0),
        }
        return {name: np.asarray(value, float) for name, value in values.items()}

    def dataset(self, arrays: dict[str, Any], leading: dict[str, Any] | None = None) -> xr.Dataset:
        """Outputs with their dimensions and units. ``leading`` labels any axes that come first."""
        series, first = self.series, tuple(leading or ())
        known = VARIABLES | {"sigma": Quantity("SD of an index of weight 1", "log")}
        variables = {
            name: (
                first + quantity.dims,
                arrays[name],
                {"long_name": quantity.label, "units": quantity.units.format(weight=series.units)},
            )
            for name, quantity in known.items()
            if name in arrays
        }
        return xr.Dataset(variables, {**(leading or {}), **self.coords})

    @property
    def coords(self) -> dict[str, Any]:
        years = self.series.years
        return {
            "year": years,
            "start_year": np.append(years, years[-1] + 1),
            "index": list(self.series.names),
            "observation": np.arange(len(self.series.value)),
        }
