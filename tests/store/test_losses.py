"""The keeper of path losses, and the digests that name them."""

import shutil

import numpy as np
import pytest
from rasters import write

from dttmc.coverage.kept_losses import name_of
from dttmc.readers.elevation import HeightRaster, Relief
from dttmc.readers.ground import Ground
from dttmc.readers.rasters.raster import read_raster
from dttmc.schema.propagation import PropagationOnly
from dttmc.store.files import Files
from dttmc.store.losses import StoredLosses
from dttmc.store.memory import MemoryFiles

ARRAYS = {"loss_db": np.array([[101.5, np.inf, 3]], np.float32), "sites": np.arange(5), "none": np.zeros((0, 2))}


def never():
    raise AssertionError("the losses were made again")


@pytest.mark.parametrize("in_memory", [False, True])
def test_losses_are_made_once_and_again_if_damaged(tmp_path, in_memory):
    files = MemoryFiles() if in_memory else Files(tmp_path)
    StoredLosses(files).get("a", lambda: ARRAYS)
    kept = StoredLosses(files).get("a", never)
    assert kept.keys() == ARRAYS.keys()
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(kept[name], array, strict=True)

    sound = files.read("paths/a.zarr.zip")
    files.write("paths/a.zarr.zip", sound[:99] + bytes([sound[99] ^ 1]) + sound[100:])
    files.write("paths/b.zarr.zip", sound)
    assert not any(map(StoredLosses(files).is_sound, "ab"))
    StoredLosses(files).get("a", lambda: ARRAYS)
    assert files.read("paths/a.zarr.zip") == sound


def test_an_earlier_store_is_read_and_never_written():
    earlier, files = MemoryFiles(), MemoryFiles()
    StoredLosses(earlier).get("a", lambda: ARRAYS)
    StoredLosses(files, (earlier,)).get("a", never)
    StoredLosses(files, (earlier,)).get("b", lambda: ARRAYS)
    assert (StoredLosses(earlier).names(), StoredLosses(files).names()) == ({"a"}, {"b"})


def test_names_differ_whenever_the_facts_do():
    def model(**keys):
        return PropagationOnly(propagation={"model": "p1812", **keys}).propagation

    facts = [(1, 2), ((1, 2),), (12,), ("1", 2), (np.array([1.0, 2]),), (np.array([[1.0, 2]]),), (None,), ("null",)]
    facts += [(model(),), (model(time_percent=10),)]
    assert len({name_of("a", *fact) for fact in facts}) == len(facts)
    assert name_of("a", 10, model()) == name_of("a", np.float64(10), model())
    with pytest.raises(TypeError, match="has no digest"):
        name_of("a", object())


def test_the_ground_is_known_by_its_content_and_not_by_its_folder(tmp_path):
    def digest(name, step_km=0.1):
        relief = Relief((HeightRaster(read_raster(tmp_path / name), 1.0),))
        return Ground(relief, None, step_km, np.inf, (), on_earth=True).digest

    write(tmp_path / "a.tif", np.ones((3, 3)), 4e6, 3e6, 100)
    write(tmp_path / "other.tif", np.eye(3), 4e6, 3e6, 100)
    shutil.copy(tmp_path / "a.tif", tmp_path / "moved.tif")
    assert digest("a.tif") == digest("moved.tif")
    assert len({digest("a.tif"), digest("other.tif"), digest("a.tif", 0.2)}) == 3
