"""A tree of datasets as a netCDF-4 file, made and read in memory.

xarray's writer and reader take milliseconds for each variable, and import Dask's scheduler. So
plain numbers and text go straight through HDF5, and only other trees are left to xarray.
"""

from collections.abc import Hashable, Mapping
from io import BytesIO
from math import prod
from typing import Any

import h5py
import numpy as np
import xarray as xr

from bam_pymc.storage.checksums import signed_netcdf
from bam_pymc.storage.reading import MAX_DEPTH, MEGABYTE, past

MAX_BYTES = 32_000 * MEGABYTE
MAX_VARIABLES = 100_000
MAX_PACKING, ANY_FILE_BYTES = 300, 100 * MEGABYTE
"""A file may unpack to so many times its size, which is more than ours can, or to so much."""

_NO_LABELS = "This is a netCDF dimension but not a netCDF variable."
_DIMENSION, _DIMENSIONS, _FILL = "_Netcdf4Dimid", "_Netcdf4Coordinates", "_FillValue"
_HIDDEN = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties", _DIMENSION}
_PLAIN = {"long_name", "units", "role"}
"""A variable's attributes that leave its values as they are, unless the units are of dates."""
_PROPERTIES = f"version=2,hdf5={h5py.version.hdf5_version},h5py={h5py.__version__}"
_LEAST_PACKED, _CHUNK = 2**14, 2**20
"""In bytes."""


class _UnusualError(Exception):
    """A tree or a file that needs xarray's full rules."""


def _require(plain: object) -> None:
    if not plain:
        raise _UnusualError


def _require_plain(attrs: Mapping[Any, Any]) -> None:
    _require(attrs.keys() <= _PLAIN and all(isinstance(value, str) for value in attrs.values()))
    _require("since" not in attrs.get("units", ""))


def netcdf_bytes(tree: xr.DataTree, *, packed: bool = False) -> bytes:
    """The file of a tree. It is made in memory because HDF5 crashes when a write to disk fails.

    ``packed`` compresses the large arrays, without loss.
    """
    content = BytesIO()
    try:
        _require(not tree.variables and all(node.is_leaf for node in tree.children.values()))
        with h5py.File(content, "w", track_order=True) as file:
            _write_attributes(file, tree.attrs)
            file.attrs["_NCProperties"] = np.bytes_(_PROPERTIES)
            first = 0
            for name, node in tree.children.items():
                _write_group(file.create_group(name, track_order=True), node, first, packed)
                first += len(node.sizes)
    except _UnusualError:
        return signed_netcdf(bytes(tree.to_netcdf(engine="h5netcdf")))
    return signed_netcdf(content.getvalue())


def _write_attributes(place: h5py.Group, attrs: Mapping[Any, Any]) -> None:
    for key, value in attrs.items():
        _require(isinstance(key, str) and key[:1].isalpha() and key not in _HIDDEN)
        if type(value) is str:
            place.attrs[key] = value
        else:
            _require(np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf")
            place.attrs[key] = [value]


def _write_group(group: h5py.Group, node: xr.DataTree, first: int, packed: bool) -> None:
    """Write a group whose dimensions take the file's numbers from ``first`` on."""
    variables, sizes = node.variables, node.sizes
    _require(
        all(isinstance(name, str) and name and "/" not in name for name in (*variables, *sizes))
    )
    _require(set(node.coords) == sizes.keys() & variables.keys() and all(sizes.values()))
    _require(all(variables[dim].dims == (dim,) for dim in node.coords))
    _write_attributes(group, node.attrs)
    numbers = {dim: first + place for place, dim in enumerate(sizes)}
    stored = {name: _write_variable(group, name, each, packed) for name, each in variables.items()}
    for dim, size in sizes.items():
        if dim not in stored:
            stored[dim] = group.create_dataset(dim, (size,), ">f4", track_order=True)
        stored[dim].make_scale(dim if dim in variables else f"{_NO_LABELS}{size:10}")
        stored[dim].attrs[_DIMENSION] = np.int32(numbers[dim])
    for name, variable in variables.items():
        if variable.dims:
            stored[name].attrs[_DIMENSIONS] = np.array([numbers[d] for d in variable.dims], "i4")
        for axis, dim in enumerate(() if name in sizes else variable.dims):
            h5py.h5ds.attach_scale(stored[name].id, stored[dim].id, axis)


def _write_variable(
    group: h5py.Group, name: Hashable, variable: xr.Variable, packed: bool
) -> h5py.Dataset:
    _require_plain(variable.attrs)
    _require(not variable.encoding)
    values, attrs, options = variable.values, dict(variable.attrs), dict[str, Any]()
    if values.dtype.kind in "UO":
        _require(values.ndim and all(isinstance(text, str) for text in values.flat))
        values = values.astype(object).astype(h5py.string_dtype())
    else:
        _require(values.dtype.kind in "biuf" and values.dtype != np.float16)
        if values.dtype.kind == "b":
            values, attrs["dtype"] = values.view(np.int8), "bool"
        if values.dtype.kind == "f":
            attrs[_FILL], options["fillvalue"] = np.full(1, np.nan, values.dtype), np.nan
        if packed and values.nbytes >= _LEAST_PACKED:
            options |= _packing(values)
    stored = group.create_dataset(name, data=values, track_order=True, **options)
    stored.attrs.update(attrs)
    return stored


def _packing(values: np.ndarray) -> dict[str, Any]:
    chunks = list(values.shape)
    for axis, size in enumerate(values.shape):
        pieces = -(-prod(chunks) * values.itemsize // _CHUNK)
        chunks[axis] = -(-size // pieces)
    return {"chunks": tuple(chunks), "shuffle": True, "compression": "gzip", "compression_opts": 1}


def read_netcdf(content: bytes) -> xr.DataTree:
    """The tree in a file, with all its values."""
    room = min(max(MAX_PACKING * len(content), ANY_FILE_BYTES), MAX_BYTES)
    try:
        with h5py.File(BytesIO(content)) as file:
            _check_limits(file, room)
            children = {name: xr.DataTree(_read_group(group)) for name, group in file.items()}
            return xr.DataTree(xr.Dataset(attrs=_read_attributes(file)), children)
    except _UnusualError:
        return xr.load_datatree(BytesIO(content), engine="h5netcdf", decode_timedelta=False)


def _check_limits(file: h5py.File, room: int) -> None:
    """Raise unless all that a file declares is within it, and fits in ``room`` bytes."""
    groups, count, size = [(file, 0)], 0, 0
    for group, depth in groups:
        if depth > MAX_DEPTH:
            raise past(MAX_DEPTH, "levels of nesting")
        if (count := count + len(group)) > MAX_VARIABLES:
            raise past(MAX_VARIABLES, "variables")
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise ValueError("it holds a link")
            if isinstance(stored := group[name], h5py.Group):
                groups.append((stored, depth + 1))
            elif isinstance(stored, h5py.Dataset):
                if stored.is_virtual or stored.external:
                    raise ValueError("it points to other files")
                size += max(stored.size, prod(stored.chunks or ())) * stored.dtype.itemsize
                if size <= room and stored.dtype.kind == "O" and stored.ndim:
                    # NumPy gives every text the room of the longest.
                    size += 4 * stored.size * max(map(len, stored[...].flat), default=0)
            if size > room:
                raise past(room // MEGABYTE, "MB, unpacked,")


def _read_attributes(place: h5py.Group | h5py.Dataset) -> dict[str, Any]:
    attrs = place.attrs
    found = {key: attrs[key] for key in attrs if key not in _HIDDEN}
    for key, value in found.items():
        if isinstance(value, np.ndarray) and key != _DIMENSIONS:
            _require(value.shape == (1,) and value.dtype.kind in "iuf")
            found[key] = value[0]
        else:
            _require(isinstance(value, str | np.ndarray))
    return found


def _read_group(group: h5py.Group) -> xr.Dataset:
    _require(isinstance(group, h5py.Group))
    members, dims, variables = dict(group.items()), {}, {}
    for name, stored in list(members.items()):
        _require(isinstance(stored, h5py.Dataset) and not name.startswith("_"))
        if _DIMENSION in stored.attrs and stored.is_scale:
            dims[int(stored.attrs[_DIMENSION])] = name
            if stored.attrs.get("NAME", b"").startswith(_NO_LABELS.encode()):
                del members[name]
    for name, stored in members.items():
        attrs = _read_attributes(stored)
        numbers = attrs.pop(_DIMENSIONS, ())
        _require(len(numbers) == stored.ndim and dims.keys() >= set(numbers))
        _require(np.isnan(attrs.pop(_FILL, np.nan)))
        if h5py.check_string_dtype(stored.dtype):
            _require(stored.dtype.kind == "O" and stored.ndim)
            values = stored.asstr()[...].astype(str)
        else:
            _require(stored.dtype.kind in "iuf" and stored.dtype.isnative)
            values = stored[...]
        if attrs.get("dtype") == "bool":
            values = values.astype(attrs.pop("dtype"))
        _require_plain(attrs)
        variables[name] = ([dims[number] for number in numbers], values, attrs)
    attrs = _read_attributes(group)
    _require("coordinates" not in attrs)
    return xr.Dataset(variables, attrs=attrs)
