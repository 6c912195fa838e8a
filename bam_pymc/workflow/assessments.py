"""Assessments of different years and models side by side: ours, or ADMB's."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.reading.run import Run
from bam_pymc.admb.verifying.compare_results import SERIES, benchmark_names
from bam_pymc.diagnostics import refits
from bam_pymc.errors import InputError
from bam_pymc.notices import Notice, warning
from bam_pymc.results import estimates
from bam_pymc.results.result import Result, load_result
from bam_pymc.results.study import Study
from bam_pymc.spec import weights
from bam_pymc.spec.caveats import joined
from bam_pymc.spec.sections.settings import Benchmarks
from bam_pymc.spec.variables import reference_name, units

STATUS = ("f_status", "ssb_status", "f_ref", "ssb_ref", "yield_ref")
_SERIES = (*SERIES, "f_over_ref", "ssb_over_msst")
_MULTIPLES = {"billion": 1e9, "million": 1e6, "thousand": 1e3, "1000": 1e3}
_CONVENTIONS = {"reference": "reference point", "ssb_units": "SSB", "yield_units": "landings"}


@dataclass
class Assessment:
    """What is compared of one: a row of its status and units, and its series by year."""

    row: dict[str, Any]
    series: pd.DataFrame
    problems: list[Notice] = field(default_factory=list)
    caveat: str = ""


def of_result(label: str, result: Result) -> Assessment:
    spec = result.model.spec
    values = {name: estimates.interval(result, name, 0.9) for name in (*STATUS, *_SERIES)}
    row = {
        "last_year": spec.settings.years[1],
        **{name: float(values[name]["estimate"]) for name in STATUS},
        "reference": reference_name(spec.settings),
        "ssb_units": units("{ssb}", spec.settings),
        "yield_units": f"{spec.settings.benchmarks.yield_units} {weights.basis(spec)}",
        "converged": result.converged,
    }
    columns = {
        name + end: values[name][key].values
        for end, key in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper"))
        for name in _SERIES
    }
    series = pd.DataFrame({"year": values["ssb"]["year"].values, **columns})
    return Assessment(row, series, refits.problems_of(label, result), result.attrs["caveat"])


def _of_admb(path: Path, preferred: list[Benchmarks]) -> Assessment:
    """A template reports several reference points, and does not say which one was adopted."""
    run, info = Run(path), dict[str, str]()
    columns = {name: run.column("t.series", [theirs]) for name, theirs in SERIES.items()}
    last = run.scalar("endyr")
    if last is None or columns["ssb"] is None:
        raise InputError(path, "", "it has no SSB by year. Give ADMB's .rdat file")
    info |= {key: str(value) for key, value in run.section("info").items()}
    series = pd.DataFrame({k: v for k, v in columns.items() if v is not None}).loc[:last]
    for name, key in (("recruits", "units.rec"), ("biomass", "units.biomass")):
        said = info.get(key, "")
        factor = next((size for word, size in _MULTIPLES.items() if word in said), 1.0)
        series[name] = series.get(name, np.nan) * (np.nan if "lb" in said else factor)
    proxies = [Benchmarks(reference="spr", spr=spr) for spr in (0.3, 0.4)]
    choices = [*preferred, Benchmarks(), *proxies]
    reported = (o for o in choices if run.scalar(*benchmark_names(run, o)["f_status"]) is not None)
    options = next(reported, Benchmarks())
    names = benchmark_names(run, options.model_copy(update={"yield_units": "klb"}))
    for ours, theirs in (("f_ref", "fmsy"), ("ssb_ref", "ssbmsy"), ("yield_ref", "msy")):
        names.setdefault(ours, names[theirs])
    found = {name: run.scalar(*names[name]) or np.nan for name in (*STATUS, "msst")}
    series["f_over_ref"] = series.get("f", np.nan) / found["f_ref"]
    series["ssb_over_msst"] = series["ssb"] / found.pop("msst")
    landed = "gutted" if "gutted" in info.get("units.ypr", "") else "whole"
    row = {"last_year": int(last), **found} | {
        "reference": "Fmsy" if options.reference == "msy" else f"F{100 * (options.spr or 0):g}%",
        "ssb_units": re.sub(r"metric tons?", "mt", info.get("units.ssb", "unknown")),
        "yield_units": f"klb {landed}",
        "converged": info.get("converged") != "NO",
    }
    failed = warning("run.not_converged", f"{path.name} says that its fit has not converged.")
    series = series.rename_axis("year").reset_index().astype({"year": int})
    return Assessment(row, series, [failed] * (not row["converged"]))


def side_by_side(assessments: Mapping[str, Result | str | Path]) -> Study:
    """Set assessments of any years and models side by side, under labels of your own.

    Parameters
    ----------
    assessments
        By label, a result, or the path of a saved result, a folder of results or ADMB's ``.rdat``.
        An ``.rdat`` is read at the reference point of the first of our results, if it reports that.

    Returns
    -------
    Study
        ``assessments`` has each one's status and benchmarks, and ``assessments_series`` its years.
    """
    if not isinstance(assessments, Mapping) or len(assessments) < 2:
        raise InputError("side_by_side", "", 'give two or more, as in {"SEDAR 71": fit, ...}')
    given: dict[str, Result | Path] = {}
    for label, each in assessments.items():
        if not isinstance(each, Result | str | Path):
            raise InputError("side_by_side", str(label), "give a result, or the path of one")
        if not isinstance(each, Result):
            each = Path(each) / "fit.nc" if Path(each).is_dir() else Path(each)
            each = load_result(each) if each.suffix.lower() == ".nc" else each
        given[str(label)] = each
    preferred = [r.model.settings.benchmarks for r in given.values() if isinstance(r, Result)]
    found = {
        label: of_result(label, each) if isinstance(each, Result) else _of_admb(each, preferred)
        for label, each in given.items()
    }
    table, series = tables_of(found, "assessment")
    return Study(
        "assessments",
        "Assessments side by side",
        {"assessments": table, "assessments_series": series},
        shown=["assessments"],
        lines=["Status is that of each one's own last year. Values from draws are medians."],
        problems=[notice for each in found.values() for notice in each.problems],
        cautions=unlike(table),
        caveat=joined([each.caveat for each in found.values()]),
    )


def tables_of(found: Mapping[str, Assessment], key: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each, and their series one below another."""
    table = pd.DataFrame([{key: label, **each.row} for label, each in found.items()])
    parts = {k: each.series.assign(converged=each.row["converged"]) for k, each in found.items()}
    return table, pd.concat(parts, names=[key]).reset_index(level=0).reset_index(drop=True)


def unlike(table: pd.DataFrame) -> list[Notice]:
    """A warning for each convention in which the rows of such a table differ."""
    return [
        warning(
            "assessments.NAME",
            f"They measure the {words} differently ({'; '.join(table[name].unique())}), so "
            "those values cannot be compared as they stand.",
            name,
        )
        for name, words in _CONVENTIONS.items()
        if table[name].nunique() > 1
    ]
