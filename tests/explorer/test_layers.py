"""The squares of a map against plain NumPy, and how little of a store they read."""

import threading

import numpy as np
import pytest
import rasters
import support
from bokeh.document import Document

import dttmc
from dttmc.explorer import layers, terrain
from dttmc.explorer.frame import MapFrame
from dttmc.explorer.lanes import Lane
from dttmc.explorer.opened import OpenedResult
from dttmc.geo.window import Window
from dttmc.store.files import Files
from dttmc.store.pinned import PinnedResult
from dttmc.store.provenance import store_of


def no_heartbeat(_share):
    pass


@pytest.fixture(scope="module")
def wide_store(tmp_path_factory):
    """600 × 600 pixels, which is more than is read at once."""
    folder = tmp_path_factory.mktemp("wide")
    study = support.study(wanted=support.BROADCAST, pixels={"kind": "grid", "size_m": 40, "radius_km": 12}, trials=1000)
    dttmc.run(support.write(folder / "study.yaml", study), folder / "s.zarr")
    return folder / "s.zarr"


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, 8, 1024])
def test_a_square_has_its_worst_loss_and_its_mean_coverage(wide_store, side):
    opened, result = OpenedResult(Files(wide_store)), dttmc.open_result(wide_store).load()
    shown, window = opened.shown({}), Window(3, 500, 590, 37)
    loss = np.where(result["is_covered"], result["p_i"], np.where(result["status"] == 1, np.nan, -np.inf))
    for key, pixels, reduce in (("loss", loss, np.max), ("coverage", result["location_probability"].values, np.mean)):
        squares = layers.stored_squares(opened, shown, layers.layers_of(shown)[key], window, side, no_heartbeat)
        assert squares.window.holds(window) and np.isfinite(squares.values).any()
        expected = np.full(squares.values.shape, np.nan)
        for row, column in np.ndindex(expected.shape):
            own = pixels[
                Window(squares.window.row + side * row, squares.window.column + side * column, side, side).slices
            ]
            if (known := own[~np.isnan(own)]).size:
                expected[row, column] = reduce(known)
        np.testing.assert_allclose(squares.values, expected, rtol=1e-5)


@pytest.mark.slow
def test_only_the_files_in_view_are_read_and_those_once(wide_store, monkeypatch):
    read, original = [], PinnedResult.read
    monkeypatch.setattr(PinnedResult, "read", lambda files, name: read.append(name) or original(files, name))
    opened = OpenedResult(Files(wide_store))
    shown = opened.shown({})
    for column in (520, 530):
        layers.stored_squares(
            opened, shown, layers.layers_of(shown)["loss"], Window(520, column, 9, 9), 1, no_heartbeat
        )
    maps = {name for name, own in opened.selection.result.items() if "y" in own.dims}
    of_maps = [name for name in read if name.partition("/")[0] in maps]
    assert sorted(of_maps) == ["is_covered/c.2.2", "location_probability/c.2.2", "p_i/c.2.2"]


@pytest.mark.slow
def test_the_terrain_is_the_runs_own_or_is_refused(sited_store, tmp_path, monkeypatch):
    def heights_m(store):
        opened = OpenedResult(Files(store))
        frame = MapFrame.of(opened.selection.result)
        keys = terrain.terrain_of(opened.selection.scenarios[0])
        return frame, terrain.Heights(opened, frame).squares(keys, frame.whole, 1, no_heartbeat).values

    monkeypatch.chdir(tmp_path)
    frame, found = heights_m(sited_store)
    # The helper's hills are the second array that this generator draws, in cells of 1 km from 30 km west and north.
    hills = np.random.default_rng(0).uniform(0, 120, (2, 60, 60))[1]
    west, east, south, north = frame.edges_km(frame.whole)
    row, column = int((north - 2.5) / (north - south) * len(found)), int((-3.5 - west) / (east - west) * len(found))
    assert found[row, column] == pytest.approx(hills[27, 26], abs=4)
    dttmc.save_result(dttmc.open_result(sited_store), tmp_path / "moved.zarr")
    with pytest.raises(dttmc.InputError, match=r"holds no terrain\. Call dttmc\.view in the study's folder"):
        heights_m(tmp_path / "moved.zarr")
    rasters.write(tmp_path / "hills.tif", hills + 1, -30_000, 30_000, 1000, crs=None)
    with pytest.raises(dttmc.InputError, match=r"hills\.tif has changed since the run"):
        heights_m(tmp_path / "moved.zarr")


def test_newer_work_stops_the_older_and_a_refusal_is_passed_on(curve_result, monkeypatch):
    monkeypatch.setattr(Document, "add_next_tick_callback", lambda _document, callback: callback())
    heard, has_begun, is_over = [], threading.Event(), threading.Event()

    def endless(heartbeat):
        has_begun.set()
        while not is_over.wait(0.01):
            heartbeat(0.5)

    def refused(_heartbeat):
        raise dttmc.InputError("Not so.")

    lane = Lane(
        Document(), OpenedResult(store_of(curve_result)), lambda message: heard.append(message) or is_over.set()
    )
    lane.start(endless, heard.append)
    assert has_begun.wait(30)
    lane.start(refused, heard.append)
    assert is_over.wait(30) and heard == ["Not so."]
