"""Zarr and xarray are the judges of what is packed."""

import numpy as np
import pytest
import xarray as xr
from zarr.core.buffer import cpu
from zarr.storage import MemoryStore

from dttmc.store.chunk_codec import pack, unpack

RNG = np.random.default_rng(1)
DATASET = xr.Dataset(
    {
        **{
            kind: (("cell", "event"), RNG.uniform(0, 9, (2, 5)).astype(kind)) for kind in ("f8", "f4", "i8", "i2", "u1")
        },
        "turned": (("event", "cell"), RNG.random((2, 5)).T, {"units": "dB"}),
        "odd": ("event", [np.nan, np.inf, -np.inf, -0.0, 5e-324]),
        "zeros": ("cell", [0, 0]),
        "flags": ("cell", [True, False]),
        "scalar": 2.5,
        "nothing": (("cell", "pixel"), np.zeros((2, 0))),
    },
    coords={
        "cell": [0, 2**40],
        "event": np.array(["", "a", "Šiauliai", "a b", "字"], object),
        "name": ("cell", ["x", "y"]),
    },
    attrs={"events": np.int64(3), "groups": ["a", "b"]},
)


def by_xarray(files):
    store = MemoryStore({name: cpu.Buffer.from_bytes(content) for name, content in files.items()})
    return xr.open_zarr(store, consolidated=False).load()


@pytest.mark.parametrize("read", [unpack, by_xarray])
def test_a_dataset_comes_back_as_it_was(read):
    found = read(pack(DATASET))
    xr.testing.assert_identical(found, DATASET)
    assert {name: array.dtype for name, array in found.items()} == {
        name: array.dtype for name, array in DATASET.items()
    }


def test_a_dimension_can_be_left_unread():
    xr.testing.assert_identical(unpack(pack(DATASET), without=["event"]), DATASET.drop_dims("event"))
