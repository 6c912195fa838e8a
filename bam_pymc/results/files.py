"""CSV and JSON files in an output folder."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.model import Model
from bam_pymc.results.estimates import parameters, probability_bounds, status_probabilities
from bam_pymc.results.result import Result
from bam_pymc.storage import write_file
from bam_pymc.tables import as_text


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table, with its index if that is named, so that no text cell acts as a formula."""
    frame = frame.reset_index() if any(frame.index.names) else frame.copy()
    for column in frame.columns:
        if not pd.api.types.is_numeric_dtype(frame[column]):
            frame[column] = frame[column].map(lambda v: as_text(v) if isinstance(v, str) else v)
    frame = frame.rename(columns=lambda name: as_text(str(name)))
    write_file(path, frame.to_csv(index=False, lineterminator="\n"))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(child) for key, child in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(child) for child in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_bytes(content: dict[str, Any], indent: int | None = None) -> bytes:
    """Strict JSON: a number that does not exist becomes null."""
    return json.dumps(_plain(content), indent=indent, ensure_ascii=False).encode() + b"\n"


def write_json(content: dict[str, Any], path: Path) -> None:
    """Write a summary for people and other programs to read."""
    write_file(path, json_bytes(content, indent=2))


def headline(result: Result, *keys: str) -> dict[str, Any]:
    """What every result's JSON file holds, with some of the result's attributes."""
    table = result.benchmarks()
    return {
        "format": result.attrs["format"],
        "model": result.attrs["title"],
        "caveat": result.attrs["caveat"],
        "input_sources": result.attrs.get("input_sources", ""),
        "known_recruits": result.attrs.get("known_recruits", ""),
        "converged": result.converged,
        "warnings": result.warnings,
        **{key: result.attrs[key] for key in keys},
        "benchmarks": table["estimate"].to_dict(),
        "benchmark_se": table["se"].to_dict(),
        "benchmark_units": table["units"].to_dict(),
        "benchmark_notes": {name: note for name, note in table["note"].items() if note},
        **status_probabilities(result),
        **probability_bounds(result),
    }


def write_fit(fit: Result, folder: Path, model: Model | None = None) -> None:
    """Write ``fit.nc``, ``fit.json`` and the tables. ``model`` spares reading the stored one."""
    fit.save(folder / "fit.nc")
    series = fit.time_series()
    marginal = [key for key in ("log_marginal_likelihood", "aic") if key in fit.attrs]
    summary = headline(fit, "objective", "max_gradient", "seconds", "backend", *marginal)
    summary |= {
        "components": fit.components().to_dict(),
        "time_series_units": series.attrs["units"],
    }
    write_json(summary, folder / "fit.json")
    errors = fit.time_series("se").drop(columns="converged", errors="ignore").add_suffix("_se")
    tables = {
        "time_series": series.join(errors),
        "parameters": parameters(fit, 0.9, True, model),
        "benchmarks": fit.benchmarks(),
    }
    for name, table in tables.items():
        write_csv(table.assign(converged=fit.converged), folder / f"{name}.csv")
