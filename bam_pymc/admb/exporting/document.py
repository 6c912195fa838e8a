"""A whole ``.rdat``."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.exporting import arrays, benchmarks, parameters, scalars, series
from bam_pymc.admb.exporting.r_text import r_text
from bam_pymc.admb.exporting.view import View
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.projections import project
from bam_pymc.results.inventory import export_header
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import reference_name, units
from bam_pymc.version import __version__

_UNITS = {"klb": "1000 lb", "kmt": "1000 mt", "kfish": "1000 {}fish", "fish": "{}fish"}


def rdat_text(model: Model, base: Result) -> str:
    """A model's fit in the layout that BAM's templates write."""
    with np.errstate(all="ignore"):
        view = View(model, base)
        content = {
            "info": _info(view),
            "parms": scalars.parms(view),
            "spr.brps": scalars.existing(benchmarks.at_proxy(view)),
            "parm.cons": parameters.constraints(view),
            **parameters.deviations(view),
            "like": scalars.likelihood(view),
            **arrays.population(view),
            **arrays.removals(view),
            "size.age.fishery": arrays.sizes(view),
            "sel.age": arrays.selectivities(view),
            "comp.mats": arrays.compositions(view),
            "t.series": series.time_series(view),
            "LD.pr.tseries": series.removals(view),
            "a.series": arrays.life_history(view),
            **benchmarks.equilibria(view),
            "age.error": arrays.ageing_error(view),
        }
        content |= _projection(model, base, content["info"])
    lines = [export_header(base), "### Read into R with x <- dget('bam.rdat')"]
    if not base.converged:
        lines.append("### NOT CONVERGED. Do not use these numbers; x$info$warnings says why.")
    return "\n".join([*lines, r_text(content), ""])


def _projection(model: Model, base: Result, info: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The first scenario that the base run can project. BAM's layout has room for one."""
    unit = model.settings.benchmarks.yield_units
    names = {"year": "year", "f": "F.proj", "ssb": "SSB.proj", "recruits": "R.proj"}
    for kind, code in (("landings", "L"), ("discards", "D")):
        names |= {f"{kind}_kfish": f"{code}.knum.proj", f"{kind}_{unit}": f"{code}.{unit}.proj"}
    for scenario in model.settings.projections.scenarios if base.converged else ():
        with suppress(InputError):
            table = project(base, scenario, model=model)["projections"]
            info["projection"] = scenario
            return {"projection": table.set_index(table["year"])[[*names]].rename(columns=names)}
    return {}


def _info(view: View) -> dict[str, Any]:
    settings, base = view.settings, view.result
    curve = scalars.CURVES[settings.recruitment.form]
    basis = "as recorded" if settings.benchmarks.weight == "recorded" else "whole"
    return {
        "date": base.attrs["created"],
        "title": settings.name + ("" if base.converged else " (NOT CONVERGED)"),
        "species": "",
        "model": f"Statistical Catch at Age (bam_pymc {__version__})",
        "rec.model": curve if curve == "Mean" else f"{curve}-steep",
        "reference": reference_name(settings),
        "converged": "yes" if base.converged else "NO",
        "warnings": " ".join(base.warnings),
        "caveat": base.attrs["caveat"],
        "units.length": "mm",
        "units.weight": "lb",
        "units.biomass": "metric tons",
        "units.ssb": units("{ssb}", settings).replace("mt", "metric tons"),
        "units.ypr": f"lb {basis}",
        "units.landings": _series_units(view, "L", ""),
        "units.discards": _series_units(view, "D", "dead "),
        "units.numbers": "number fish",
        "units.naa": "number fish",
        "units.rec": "number fish",
        "series.names": {label: name for name, label in view.names.series.items()},
    }


def _series_units(view: View, code: str, dead: str) -> list[str]:
    """Those of each series in turn, or one if they agree. FishGraph takes either."""
    streams = [*view.layout.streams.values()]
    given = [streams[row].units for row in view.kinds.get(code, [])]
    words = [_UNITS.get(unit, unit).format(dead) for unit in given]
    return words if len(set(words)) > 1 else words[:1] or ["NA"]
