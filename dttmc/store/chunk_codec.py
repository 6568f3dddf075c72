"""A small dataset as the files of a Zarr 3 group, which xarray opens. Each array is one Zarr chunk.

xarray's own writer and reader take 2 ms for each array, which made up half of a run's overhead.
"""

import json
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import VLenUTF8, Zstd

from dttmc.store.root import METADATA

_LEVEL = 1
_TEXT = "string"


def pack(dataset: xr.Dataset) -> dict[str, bytes]:
    """Return the content of each file of the group, by its name."""
    attrs = dict(dataset.attrs)
    if other_coordinates := [str(name) for name in dataset.coords if name not in dataset.dims]:
        attrs["coordinates"] = " ".join(other_coordinates)
    files = {METADATA: _node("group", attributes=attrs)}
    for name, variable in dataset.variables.items():
        values = variable.values
        fill: object
        if values.dtype.kind in "OUT":
            data_type = _TEXT
            codec = {"name": "vlen-utf8", "configuration": {}}
            fill = ""
            content = VLenUTF8().encode(values.astype(object).ravel())
        else:
            data_type = values.dtype.name
            codec = {"name": "bytes", "configuration": {"endian": "little"}}
            fill = "NaN" if values.dtype.kind == "f" else values.dtype.type(0).item()
            content = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
        files[f"{name}/{METADATA}"] = _node(
            "array",
            shape=values.shape,
            dimension_names=variable.dims,
            data_type=data_type,
            fill_value=fill,
            chunk_grid={"name": "regular", "configuration": {"chunk_shape": [size or 1 for size in values.shape]}},
            chunk_key_encoding={"name": "default"},
            codecs=[codec, {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}}],
            attributes=variable.attrs,
        )
        if values.size:
            files[_data_file(str(name), values.ndim)] = bytes(Zstd(_LEVEL).encode(content))
    return files


def unpack(files: Mapping[str, bytes], *, without: Collection[str] = ()) -> xr.Dataset:
    """Return the dataset that `pack` was given, less the arrays along the dimensions `without`."""
    variables = {}
    for name in sorted(path.removesuffix(f"/{METADATA}") for path in files if path.endswith(f"/{METADATA}")):
        array = json.loads(files[f"{name}/{METADATA}"])
        dims = array["dimension_names"]
        is_text = array["data_type"] == _TEXT
        if any(dim in without for dim in dims):
            continue
        values = np.empty(array["shape"], object if is_text else np.dtype(array["data_type"]).newbyteorder("<"))
        if (content := files.get(_data_file(name, len(dims)))) is None:
            values[...] = array["fill_value"]
        elif is_text:
            values.flat[:] = VLenUTF8().decode(Zstd().decode(content))
        else:
            Zstd().decode(content, out=values.reshape(-1))
        variables[name] = dims, values, array["attributes"]
    attrs = json.loads(files[METADATA])["attributes"]
    coordinates = {name: variables.pop(name) for name in attrs.pop("coordinates", "").split() if name in variables}
    return xr.Dataset(variables, coordinates, attrs)


def _node(kind: str, **fields: Any) -> bytes:
    """Return the zarr.json of a group or an array."""
    return json.dumps({"zarr_format": 3, "node_type": kind, **fields}, default=lambda value: value.tolist()).encode()


def _data_file(name: str, dimensions: int) -> str:
    return f"{name}/c" + "/0" * dimensions
