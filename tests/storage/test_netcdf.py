"""The package's netCDF writer and reader, against xarray's."""

from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bam_pymc.storage.netcdf import netcdf_bytes, read_netcdf

RELEASED = Path(__file__).parents[1] / "formats" / "1"
DRAWS = np.random.default_rng(1).normal(size=(2, 3000, 2, 3))
DRAWS[0, :4, 0, 0] = np.nan, np.inf, -0.0, 5e-324
PLAIN = xr.Dataset(
    {
        "a.b c": (("chain", "draw", "sex", "age"), DRAWS, {"units": "", "long_name": "Größe"}),
        "kept": ("draw", np.arange(3000) % 3 == 0),
        "why": ("sex", ["", "ñ"]),
        "square": (("row", "column"), np.eye(2, dtype="f4")),
        "count": np.uint64(3),
    },
    {"chain": [0, 1], "sex": ["female", "mâle"], "age": [0.5, 1.5, 2.5]},
    {"note": "text"},
)
UNUSUAL = {
    "dates": xr.Dataset({"when": ("t", pd.date_range("2020", periods=2))}),
    "another coordinate": PLAIN.assign_coords(name=("age", ["a", "b", "c"])),
    "a scalar coordinate": PLAIN.isel(age=0),
    "no rows": PLAIN.isel(draw=[]),
    "listed attributes": PLAIN.assign_attrs(limits=[1, 2], names=["a", "b"]),
    "nested": xr.DataTree.from_dict({"inner": PLAIN}),
}


def by_xarray(content):
    return xr.load_datatree(BytesIO(content), engine="h5netcdf", decode_timedelta=False)


def tree_of(group):
    tree = xr.DataTree.from_dict({"first": PLAIN.isel(draw=[1, 2]), "second": group})
    tree.attrs = {"format": 1, "title": "Pargo ñ", "caveat": "", "objective": np.nan}
    return tree


def assert_alike(found, expected):
    xr.testing.assert_identical(found, expected)
    for ours, theirs in zip(found.subtree, expected.subtree, strict=True):
        assert list(ours.data_vars) == list(theirs.data_vars)
        for name, variable in theirs.variables.items():
            assert ours.variables[name].dtype == variable.dtype
            if variable.dtype.kind == "f":
                assert ours.variables[name].values.tobytes() == variable.values.tobytes()


@pytest.mark.parametrize("group", [PLAIN, *UNUSUAL.values()], ids=["plain", *UNUSUAL])
def test_either_reader_finds_the_same_in_either_writers_file(group):
    tree = tree_of(group)
    theirs, ours = bytes(tree.to_netcdf(engine="h5netcdf")), netcdf_bytes(tree, packed=True)
    for found in (by_xarray(ours), read_netcdf(ours), read_netcdf(theirs)):
        assert_alike(found, by_xarray(theirs))


@pytest.mark.parametrize("kind", ["fit", "posterior", "mcb"])
def test_results_never_need_xarrays_slower_reader_and_writer(kind, monkeypatch):
    content = (RELEASED / f"{kind}.nc").read_bytes()
    with monkeypatch.context() as patch:
        patch.delattr(xr, "load_datatree")
        patch.delattr(xr.DataTree, "to_netcdf")
        again = netcdf_bytes(read_netcdf(content))
    assert_alike(by_xarray(again), by_xarray(content))


def test_a_file_with_scaled_or_masked_values_is_decoded():
    tree = xr.DataTree.from_dict({"group": xr.Dataset({"x": ("n", [1.5, np.nan])})})
    encoding = {"/group": {"x": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}}}
    assert_alike(read_netcdf(bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))), tree)


def test_what_every_draw_shares_takes_little_room():
    same = xr.Dataset({"x": (("draw", "age"), np.tile(DRAWS[1, :10, 0, 0], (20_000, 1)))})
    content = netcdf_bytes(xr.DataTree.from_dict({"group": same}), packed=True)
    assert len(content) < same.nbytes / 20
    xr.testing.assert_identical(by_xarray(content)["group"].to_dataset(), same)
