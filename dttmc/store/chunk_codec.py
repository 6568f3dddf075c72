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
    others = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)
    files = {METADATA: _node("group", attributes=dataset.attrs | ({"coordinates": others} if others else {}))}
    for name, variable in dataset.variables.items():
        values = variable.values
        if values.dtype.kind in "OUT":
            kind, fill, codec = _TEXT, "", {"name": "vlen-utf8", "configuration": {}}
            content = VLenUTF8().encode(values.astype(object).ravel())
        else:
            kind, codec = values.dtype.name, {"name": "bytes", "configuration": {"endian": "little"}}
            fill = "NaN" if values.dtype.kind == "f" else values.dtype.type(0).item()
            content = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
        files[f"{name}/{METADATA}"] = _node(
            "array",
            shape=values.shape,
            dimension_names=variable.dims,
            data_type=kind,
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
    """What `pack` was given, less the arrays along the dimensions `without`."""
    variables = {}
    for name in sorted(path.removesuffix(f"/{METADATA}") for path in files if path.endswith(f"/{METADATA}")):
        array = json.loads(files[f"{name}/{METADATA}"])
        dims, is_text = array["dimension_names"], array["data_type"] == _TEXT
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
    others = [name for name in attrs.pop("coordinates", "").split() if name in variables]
    return xr.Dataset(variables, attrs=attrs).set_coords(others)


def _node(kind: str, **facts: Any) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": kind, **facts}, default=lambda value: value.tolist()).encode()


def _data_file(name: str, dimensions: int) -> str:
    return f"{name}/c" + "/0" * dimensions
