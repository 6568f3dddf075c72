"""The result's arrays are written and read without Zarr, and must be just what Zarr and xarray make of them."""

import json

import numpy as np
import pytest
import support
import xarray as xr
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

import dttmc
from dttmc.store.array_files import Dimension, ZarrArray
from dttmc.store.memory import MemoryFiles

DIMS = Dimension("y", 5, 2), Dimension("x", 7, 3)
KINDS = [("float64", np.nan), ("float32", np.nan), ("int8", 3), ("int64", 0), ("bool", False), ("T", "")]


@pytest.mark.parametrize("dims", [DIMS, ()])
@pytest.mark.parametrize(("dtype", "fill"), KINDS)
def test_the_files_are_zarrs_own(dims, dtype, fill):
    values = np.random.default_rng(1).integers(1, 99, [dim.size for dim in dims]).astype(dtype)
    if dims:
        values[:2, 3:6] = fill
    array = ZarrArray("a", dims, np.dtype(dtype), fill, {"units": "1"})
    files = MemoryFiles()
    array.write(files, array.whole, values)

    theirs = {}
    zarr.create_array(
        MemoryStore(theirs),
        name="a",
        shape=values.shape,
        chunks=tuple(dim.chunk for dim in dims),
        dimension_names=[dim.name for dim in dims] or None,
        dtype=np.dtype(dtype),
        fill_value=fill,
        attributes={"units": "1"},
        compressors=[ZstdCodec(level=1, checksum=True)],
        chunk_key_encoding={"name": "default", "configuration": {"separator": "."}},
    )[...] = values
    metadata = json.loads(theirs["a/zarr.json"].to_bytes())
    assert array.metadata() == metadata
    assert files.contents() == {name: content.to_bytes() for name, content in theirs.items() if "zarr.json" not in name}
    region = (slice(1, 4), slice(2, 7)) if dims else ()
    np.testing.assert_array_equal(ZarrArray.from_metadata("a", metadata).read(files, region), values[region])


def test_a_part_of_a_file_is_never_written():
    array = ZarrArray("a", DIMS, np.dtype("float64"), np.nan, {})
    with pytest.raises(ValueError, match="whole files"):
        array.write(MemoryFiles(), (slice(0, 2), slice(0, 2)), np.ones((2, 2)))


def test_a_worker_that_cannot_see_the_store_writes_nothing():
    with pytest.raises(dttmc.RunError, match="Every worker must be able to reach the store"):
        ZarrArray.open(MemoryFiles(), "p_i")


def test_a_result_is_read_as_xarray_reads_it(run, tmp_path):
    study = support.study(sweep={"threshold_db": [20, 21.5]}, cases={"a": {"power_dbm": 0}, "é": {}})
    result = run(study, store="store.zarr")
    theirs = xr.open_zarr(tmp_path / "store.zarr", chunks=None).load()
    xr.testing.assert_identical(result, theirs)
    assert {name: array.dtype for name, array in result.variables.items()} == {
        name: array.dtype for name, array in theirs.variables.items()
    }


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")
def test_an_array_that_a_user_has_added_is_read_too(run, tmp_path):
    run(support.CONSTANT, store="store.zarr")
    zarr.open_group(tmp_path / "store.zarr").create_array("mine", data=np.array([7.0]), dimension_names=["pixel"])
    zarr.consolidate_metadata(tmp_path / "store.zarr")
    assert dttmc.open_result(tmp_path / "store.zarr")["mine"].item() == 7
