"""The result of a fit, a posterior or an MCB ensemble, and its netCDF file."""

import hashlib
import json
import platform
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.errors import ConvergenceWarning, InputError
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results import estimates
from bam_pymc.results.description import describe
from bam_pymc.results.stamps import stamp
from bam_pymc.results.tree import SAMPLED, Tree, save_notices
from bam_pymc.spec.caveats import joined, known_recruits, of_inputs, sources_of
from bam_pymc.spec.variables import variable_name
from bam_pymc.storage import write_file
from bam_pymc.storage.checksums import check_netcdf
from bam_pymc.storage.netcdf import MAX_BYTES, netcdf_bytes, read_netcdf
from bam_pymc.storage.reading import LimitError, check_json_limits, read_bytes

FORMAT = 1
EXTENDED = warning(
    "extensions", "The model has terms added in Python, which this result does not store."
)


class Result(Tree):
    """An ``xarray.DataTree`` with a few methods. ArviZ takes it as it is.

    A fit, a posterior and an MCB ensemble use the same variable names, in the group ``estimate``,
    ``posterior`` or ``trials``. Each carries its model file, its tables and the versions used.
    """

    def draws(self) -> xr.Dataset:
        """Every variable along one dimension, ``sample``: all draws, kept trials, or the fit."""
        if self.kind == "fit":
            return self["estimate"].to_dataset().expand_dims("sample")
        if self.kind == "mcb":
            kept = self["trials"].to_dataset().isel(trial=self["trial_stats"]["kept"].values)
            return kept.rename(trial="sample")
        stacked = (
            self[estimates.GROUPS[self.kind]]
            .to_dataset()
            .stack(sample=("chain", "draw"), create_index=False)
        )
        return stacked.transpose("sample", ...)

    def components(self) -> pd.Series:
        """A fit's objective by component."""
        self._warn()
        return self["optimum"]["components"].to_series().rename("objective")

    def parameters(self, level: float = 0.9, *, vectors: bool = False) -> pd.DataFrame:
        """Scalar parameters with bounds, priors and flags.

        Parameters
        ----------
        level
            The share of the probability that an interval holds.
        vectors
            Whether to add a row for each year's F and each deviation.
        """
        return self._marked(estimates.parameters(self, level, vectors))

    def benchmarks(self, level: float = 0.9) -> pd.DataFrame:
        """Status and benchmarks, with standard errors, intervals and units.

        Parameters
        ----------
        level
            The share of the probability that an interval holds.
        """
        return self._marked(estimates.benchmarks(self, level))

    def time_series(self, statistic: str = "estimate", level: float = 0.9) -> pd.DataFrame:
        """Spawning stock, recruits, F and the other time series, with a row for each year.

        Parameters
        ----------
        statistic
            What each cell holds: "estimate", "se", "lower" or "upper".
        level
            The share of the probability that an interval holds.
        """
        return self._marked(estimates.time_series(self, statistic, level))

    def interval(self, name: str, level: float = 0.9) -> xr.Dataset:
        """``estimate``, ``se``, ``lower`` and ``upper`` of any one variable.

        For draws these are the median, the SD and equal-tailed limits. For a fit they are the
        MAP value and the delta method, taken on the log scale for derived quantities.

        Parameters
        ----------
        name
            A variable, such as "ssb" or "recruitment.log_r0".
        level
            The share of the probability that an interval holds.
        """
        self._warn()
        return estimates.interval(self, name, level)

    def pointwise(self) -> xr.DataTree:
        """A posterior with one observation for each log likelihood, as ``az.loo_pit`` needs.

        Each year's composition, observed or replicated, becomes its mean age or length.
        """
        if "posterior_predictive" not in self.children:
            raise InputError("pointwise", "", "it takes a posterior from sample(predictive=True)")
        groups = {name: self[name].to_dataset() for name in ("posterior", "log_likelihood")}
        for group in ("observed_data", "posterior_predictive"):
            arrays = {}
            for name in self["posterior_predictive"].data_vars:
                array = self[group][name]
                for dim in set(array.dims) - set(groups["log_likelihood"][name].dims):
                    numeric = array[dim].dtype.kind in "iuf"
                    bins = array[dim] if numeric else xr.DataArray(range(array[dim].size), dims=dim)
                    array = (array * bins).sum(dim) / array.sum(dim)
                arrays[name] = array
            groups[group] = xr.Dataset(arrays)
        return xr.DataTree.from_dict(groups)

    def _warn(self) -> None:
        if not self.converged:
            message = f"This {self.kind} has NOT converged. {self.warnings[0]}"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def _marked(self, frame: pd.DataFrame) -> pd.DataFrame:
        self._warn()
        return frame if self.converged else frame.assign(converged=False)

    def save(self, path: str | Path) -> None:
        """Write a netCDF file that :func:`load_result` reads back whole.

        Parameters
        ----------
        path
            The file to write. The report looks for ``fit.nc``, ``posterior.nc`` and ``mcb.nc``.
        """
        write_file(path, netcdf_bytes(self, packed=self.attrs.get("kind") != "fit"))

    def __repr__(self) -> str:  # type: ignore[override]
        return describe(self).text() if self._whole else super().__repr__()

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return describe(self).html() if self._whole else super()._repr_html_()

    @property
    def _whole(self) -> bool:
        """False for a group, or for a selection that lacks the summary's variables."""
        return "kind" in self.attrs and "inputs" in self.children and estimates.complete(self)


@cache
def _versions() -> str:
    names = ("bam-pymc", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
    return json.dumps(
        {"python": platform.python_version()} | {name: version(name) for name in names}
    )


def _stored(model: Model) -> bytes:
    stored = {
        "source": Path(model.spec.source).name,
        "settings": model.spec.content,
        "mortality_reach": model.settings.mortality_reach,
        "tables": model.tables.to_text(),
    }
    return json.dumps(stored).encode()


def read_as(model: Model, stored: bytes | None = None) -> str:
    """A hash of all that a result repeats about its model: the file, the tables and the notices."""
    keys = [notice.key for notice in (*model.warnings, *model.notes)]
    return hashlib.sha256((stored or _stored(model)) + json.dumps(keys).encode()).hexdigest()


def new_result(
    kind: str,
    model: Model,
    groups: Mapping[str, xr.Dataset],
    problems: Sequence[Notice],
    cautions: Sequence[Notice] = (),
    **attrs: Any,
) -> Result:
    """A result with its provenance. It has converged if there are no ``problems``."""
    content = np.frombuffer(stored := _stored(model), np.uint8)
    inputs = xr.Dataset(
        {"content": ("byte", content, {"long_name": "Model file and tables, as JSON"})}
    )
    result = Result(
        children={name: xr.DataTree(group) for name, group in {**groups, "inputs": inputs}.items()}
    )
    held = [] if kind in (*SAMPLED, "combined") else model.spec.held_spreads
    cautions = [*model.spec.doubts, *held, *cautions]
    if model.spec.extensions:
        cautions.append(EXTENDED)
        attrs["additions"] = json.dumps(model.spec.additions.stored())
        problems = [*problems, *_out_of_range(model, groups[estimates.GROUPS[kind]])]
    drawn = (
        model.spec.references.uncertain if kind != "fit" and attrs.get("uncertain", True) else {}
    )
    result.attrs = {
        "format": FORMAT,
        "kind": kind,
        "title": model.settings.name,
        "caveat": joined([model.settings.caveat, of_inputs(model.settings, drawn)]),
        "input_sources": sources_of(model.settings, drawn),
        "known_recruits": known_recruits(model.settings, model.spec.layout.deviation_years),
        "converged": int(not problems),
        "fingerprint": model.spec.fingerprint,
        "made_with": stamp(model, kind),
        "read_as": read_as(model, stored),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": _versions(),
        **attrs,
    }
    save_notices(result, problems=problems, cautions=cautions, notes=model.notes)
    return result


def _out_of_range(model: Model, values: xr.Dataset) -> list[Notice]:
    """A sentence for each replaced parameter that has left the values that make sense for it."""
    problems = []
    for name in model.spec.replaced:
        (low, high), found = model.settings.parameters[name].domain, values[variable_name(name)]
        if ((found < low) | (found > high)).any():
            text = f"{name} leaves [{low:g}, {high:g}]. Keep its replacement within that."
            problems.append(warning("PARAMETER.replaced", text, name))
    return problems


def load_result(path: str | Path) -> Result:
    """Read a saved fit, posterior or MCB ensemble into memory.

    Parameters
    ----------
    path
        A file that :meth:`Result.save` or a command wrote, such as ``results/fit.nc``.
    """
    if not Path(path).is_file():
        raise InputError(path, "", "there is no such file")
    try:
        # Read in one step, so that HDF5 takes no lock and never sees a file being replaced.
        content = read_bytes(path, MAX_BYTES)
        check_netcdf(content, path)
        tree = read_netcdf(content)
        if "kind" not in tree.attrs or "inputs" not in tree.children:
            raise InputError(path, "", "this netCDF file was not written by bam_pymc")
        if (found := tree.attrs["format"]) > FORMAT:
            raise InputError(path, "format", f"format {found} needs a newer bam_pymc")
        check_json_limits(np.asarray(tree["inputs"]["content"]).tobytes())
        for name in tree.attrs.keys() - {"title", "caveat"}:
            check_json_limits(str(tree.attrs[name]).encode())
    except InputError:
        raise
    except LimitError as error:
        raise InputError(path, "", str(error)) from None
    except MemoryError:
        raise InputError(path, "", "there is not enough free memory to read it") from None
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        raise InputError(path, "", "this is not a netCDF result, or it is damaged") from None
    result = Result(children=tree.children)
    result.attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in tree.attrs.items()}
    return result
