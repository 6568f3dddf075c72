"""Path losses over the ground are worked out once, and coverage resumes. The tests count the work that is done."""

import contextlib
import json
import shutil
from collections import Counter

import numpy as np
import processes
import pytest
import rasters
import support
import xarray as xr

import dttmc
from dttmc.coverage import tile_coverage
from dttmc.coverage.layout import lay_out
from dttmc.execution.batch import driver
from dttmc.execution.batch.pool import OutOfTime
from dttmc.execution.batch.profile import load_profile
from dttmc.execution.batch.submit import SUBMITTED
from dttmc.execution.folder import JobFolder
from dttmc.pipeline import preparation, store_action
from dttmc.pipeline.executor import InProcess
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.store.chunks import SealedFolder
from dttmc.store.files import DiskFull, Files

ANTENNA = {"vertical": [[-90, -25], [-6, -15], [0, 0], [6, -15], [90, -25]], "electrical_tilt_deg": 1}
MASTS = [
    {"name": "A", "longitude": 20.3, "latitude": 55.5, "height_m": 100, "erp_dbw": 10, "antenna": ANTENNA},
    {"name": "B", "longitude": 20.73, "latitude": 55.5, "height_m": 60, "erp_dbw": 5},
]
WANTED = {
    "sigma_db": 5.5,
    "transmitters": MASTS,
    "co_channel": "ignore",
    "propagation": {"model": "p1546", "environment": "rural"},
    "terrain": {"file": "ground.tif", "step_m": 500},
    "land": {"file": "land.geojson"},
}
# A small disc about each mast, which makes two tiles.
STUDY = support.study(trials=200, wanted=WANTED, pixels={"kind": "grid", "radius_km": 0.3, "size_m": 100})
FLAT = STUDY | {"wanted": {key: value for key, value in WANTED.items() if key not in ("terrain", "land")}}
LOSSES, TILES = 4, 2


@pytest.fixture(autouse=True)
def _ground(tmp_path, monkeypatch):
    """Hills, with a strait between the masts."""
    monkeypatch.chdir(tmp_path)
    rows, columns = np.mgrid[:100, :200]
    rasters.write(tmp_path / "ground.tif", 25 + 20 * np.sin(columns) * np.cos(rows), 20, 55.75, 0.005, "EPSG:4326")
    strips = [[[[west, 55], [east, 55], [east, 56], [west, 56], [west, 55]]] for west, east in ((19, 20.5), (20.6, 22))]
    support.write(tmp_path / "land.geojson", json.dumps({"type": "MultiPolygon", "coordinates": strips}))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.zarr"


@pytest.fixture
def work(monkeypatch):
    """work() gives the losses worked out, the tiles covered and the scans of the ground since it was last called."""
    counts = Counter()

    def count(owner, name):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, **keys: counts.update([name]) or function(*args, **keys))

    counted = {"over_terrain": ProfiledModel, "cover": tile_coverage, "check_ground": preparation}
    for name, owner in counted.items():
        count(owner, name)
    return lambda: tuple(counts.pop(name, 0) for name in counted)


@contextlib.contextmanager
def stopping(after, error=DiskFull):
    """A run within this stops just after it has kept so many more path losses, coverages or chunks."""
    write, written = SealedFolder.write, []

    def fill(self, name, dataset):
        write(self, name, dataset)
        written.extend([] if name.startswith(("checks", "copies")) else [name])
        if len(written) == after:
            raise error("Stopped.")

    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(DiskFull):
        patch.setattr(SealedFolder, "write", fill)
        yield
    assert len(written) == after


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes(content)


def remove_ground(folder):
    for name in ("ground.tif", "land.geojson"):
        (folder / name).unlink()


def test_kept_losses_give_the_levels_of_the_model_itself(load, run):
    layout = lay_out(load(STUDY))
    (direct,) = tile_coverage.cover(layout, layout.whole, layout.sides)
    np.testing.assert_allclose(run(STUDY).wanted_dbm.values.ravel(), direct.wanted_dbm, rtol=0, atol=2e-5)


@pytest.mark.slow
def test_runs_that_each_get_one_thing_done_repeat_nothing(run, work, store, cli, tmp_path):
    run(STUDY, store="whole.zarr")
    assert work() == (LOSSES, TILES, 1)
    # Each tile also keeps the heights of its ground.
    for _ in range(LOSSES + 2 * TILES):
        with stopping(after=1):
            run(STUDY, store=store)
    assert work() == (LOSSES, TILES, 1)
    status = json.loads(cli("status", store, "--json")[1])
    assert (status["paths_done"], status["coverage_done"], status["chunks_done"]) == (LOSSES + TILES + 1, TILES, 0)
    run(STUDY, store=store)
    assert work() == (0, 0, 0)
    assert processes.contents(store) == processes.contents(tmp_path / "whole.zarr")


@pytest.mark.slow
def test_drivers_that_finish_no_chunk_go_on_if_they_finish_anything(load, work, store, monkeypatch):
    monkeypatch.setattr(driver, "batch_cluster", lambda *_: contextlib.nullcontext(InProcess()))
    monkeypatch.setattr(driver, "_submit_successor", lambda *_: "2")
    monkeypatch.setattr(driver, "_MOST_IDLE_DRIVERS", 1)
    job = Job.prepare(load(STUDY), Files(store))
    store_action.prepare_store(job, overwrite=False)
    folder = JobFolder.of(job.files)
    folder.create()
    submitted = {"store": str(store), "name": "a", "study": job.study.record(), "study_folder": str(store.parent)}
    profile = load_profile("slurm")[0].model_dump(mode="json")
    folder.write(SUBMITTED, json.dumps(submitted | {"problem": None, "profile": profile}))
    for count in (LOSSES + TILES, TILES):
        with stopping(count, OutOfTime):
            assert driver.drive(folder, 1000, Progress()) is None
    assert driver.drive(folder, 1000, Progress())
    assert work() == (LOSSES, TILES, 1)


@pytest.mark.parametrize("damage", [flip_a_bit, lambda path: path.unlink()])
@pytest.mark.parametrize("name", ["wanted_dbm/c.0.1", "run/covered/row0-column256-block0.zarr.zip"])
@pytest.mark.slow
def test_only_damaged_coverage_is_done_again(run, work, store, name, damage):
    expected = run(FLAT)
    with stopping(after=TILES):
        run(FLAT, store=store)
    damage(store / name)
    work()
    assert run(FLAT, store=store).identical(expected)
    assert work()[1] == 1
    assert not list(store.glob("paths/*.zip")) and not (store / "run" / "covered").exists()


@pytest.mark.slow
def test_a_finished_store_has_its_damaged_losses_mended_and_no_others(run, work, store):
    run(STUDY, store=store)
    before = processes.contents(store)
    first, second, *_ = sorted(store.glob("paths/transmitter-*"))
    flip_a_bit(first)
    second.unlink()
    work()
    run(STUDY, store=store)
    assert work()[0] == 2
    assert processes.contents(store) == before


@pytest.mark.slow
def test_an_extension_and_a_moved_study_reuse_the_losses(run, work, store, tmp_path):
    first = run(STUDY, store=store)
    moved = shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-moved"))
    work()
    extended = dttmc.run(dttmc.load_study(moved / "study.yaml", {"trials": 5000}), moved / store.name)
    assert work()[0] == 0
    xr.testing.assert_equal(extended.wanted_dbm, first.wanted_dbm)
    assert len(list(moved.glob("store.zarr/paths/transmitter-*"))) == LOSSES


@pytest.mark.slow
def test_an_overwrite_starts_afresh_and_leaves_none_of_the_old_losses(run, work, store, tmp_path):
    run(STUDY, store=store)
    higher = {"victim.height_m": 12}
    run(STUDY, higher, store="fresh.zarr")
    work()
    with stopping(after=LOSSES + TILES + 1):
        run(STUDY, higher, store=store, overwrite=True)
    run(STUDY, higher, store=store, overwrite=True)
    assert work() == (LOSSES, TILES, 1)
    assert processes.contents(store) == processes.contents(tmp_path / "fresh.zarr")


@pytest.mark.slow
def test_hours_of_path_losses_are_not_dropped_for_fewer_trials(run, store, monkeypatch):
    monkeypatch.setattr(store_action, "_path_seconds", lambda job: 3600.0)
    with stopping(after=1):
        run(STUDY, store=store)
    with pytest.raises(dttmc.InputError, match="was asked for more than this"):
        run(STUDY, {"trials": 100}, store=store)


@pytest.mark.slow
def test_cells_and_rounds_share_the_losses_unless_their_paths_differ(load, run, work):
    run(STUDY | {"sweep": {"wanted.transmitters.0.erp_dbw": list(range(17)), "victim.feeder_loss_db": [0, 3]}})
    losses, covered, _ = work()
    assert (losses, covered > TILES) == (LOSSES, True)
    run(STUDY | {"sweep": {"wanted.transmitters.0.height_m": [100, 120], "victim.height_m": [10, 12]}})
    assert work()[0] == 3 * 2 * TILES
    dttmc.solve(load(STUDY), vary="power_dbm", between=(-20, 30), target="area_p_i=0.01")
    losses, covered, scans = work()
    assert (losses, covered > TILES, scans) == (LOSSES, True, 1)


CHANGES = [
    {"wanted.transmitters.1.erp_dbw": 30},
    {"wanted.transmitters.0.antenna.electrical_tilt_deg": 8, "wanted.transmitters.1.antenna": ANTENNA},
    {"victim.feeder_loss_db": 3},
    {"wanted.co_channel": "ignore"},
]


@pytest.mark.slow
@pytest.mark.parametrize("pixels", [STUDY["pixels"], {"kind": "radial", "transmitter": "A", "distances_km": [2, 9]}])
def test_a_reanalysis_after_the_path_needs_no_terrain(run, work, store, tmp_path, pixels):
    study = STUDY | {"pixels": pixels, "wanted": WANTED | {"co_channel": "interfere"}}
    before = run(study, store=store)
    expected = [run(study, change) for change in CHANGES]
    assert not any(result.location_probability.equals(before.location_probability) for result in expected)
    sources = [store, shutil.make_archive(tmp_path / "zipped", "zip", store), run(study, store="other.zarr")]
    sources.append(dttmc.run(study))
    remove_ground(tmp_path)
    work()
    for source, change, result in zip(sources, CHANGES, expected, strict=True):
        answer = dttmc.analyse(source, change)
        for name in ("wanted_dbm", "location_probability", "server"):
            np.testing.assert_array_equal(answer[name], result[name])
    assert work()[0] == 0


@pytest.mark.slow
def test_a_reanalysis_works_out_only_the_losses_that_are_new_or_damaged(run, work, store, tmp_path):
    run(STUDY, store=store)
    higher = {"wanted.transmitters.0.height_m": 150}
    expected = run(STUDY, higher)
    work()
    answer = dttmc.analyse(store, higher, output=tmp_path / "answer.zarr")
    assert work()[0] == TILES
    np.testing.assert_array_equal(answer.wanted_dbm, expected.wanted_dbm)
    assert not list(tmp_path.glob("answer.zarr/paths/*.zip"))

    flip_a_bit(next(store.glob("paths/transmitter-*")))
    before = processes.contents(store)
    dttmc.analyse(store, CHANGES[0])
    assert (work()[0], processes.contents(store)) == (1, before)
    remove_ground(tmp_path)
    for change in (higher, CHANGES[0]):
        with pytest.raises(dttmc.InputError, match="holds no terrain"):
            dttmc.analyse(store, change)


@pytest.mark.slow
def test_heights_that_came_from_the_terrain_and_sites_over_it_need_it_no_more(run, store, tmp_path):
    masts = [MASTS[0] | {"height_m": None, "altitude_m": 140}, MASTS[1] | {"altitude_m": 85}]
    (tmp_path / "sites.csv").write_text("longitude,latitude\n20.31,55.51\n")
    placement = {"kind": "sites", "file": "sites.csv", "radius_km": 5}
    sites = support.HANDSETS | {"mobility": "fixed", "height_m": 30, "placement": placement}
    study = STUDY | {
        "wanted": WANTED | {"transmitters": masts},
        "interferers": {"sites": sites | {"propagation": {"model": "p1812"}}},
    }
    before = run(study, store=store)
    remove_ground(tmp_path)
    weaker = dttmc.analyse(store, {"wanted.transmitters.0.erp_dbw": 8, "wanted.transmitters.1.erp_dbw": 3})
    np.testing.assert_allclose(weaker.wanted_dbm, before.wanted_dbm - 2, atol=2e-5)
    for change in ({"wanted.transmitters.0.altitude_m": 150}, {"wanted.transmitters.1.height_m": None}):
        with pytest.raises(dttmc.InputError, match="there is no file"):
            dttmc.analyse(store, change)


@pytest.mark.slow
def test_each_environment_of_a_map_has_its_losses(run, work, store, tmp_path):
    rasters.write(tmp_path / "towns.tif", np.indices((100, 200)).sum(axis=0) % 2 + 1.0, 20, 55.75, 0.005, "EPSG:4326")
    study = STUDY | {"maps": {"environment": {"file": "towns.tif", "classes": {"urban": [1], "rural": [2]}}}}
    mixed = run(study, store=store)
    assert work()[0] == 2 * LOSSES
    urban, rural = run(STUDY, {"wanted.propagation.environment": "urban"}), run(STUDY)
    np.testing.assert_array_equal(mixed.wanted_dbm, urban.wanted_dbm.where(mixed.environment == 0, rural.wanted_dbm))
    remove_ground(tmp_path)
    weaker = dttmc.analyse(store, CHANGES[2])
    np.testing.assert_allclose(weaker.wanted_dbm, mixed.wanted_dbm - 3, atol=2e-5)


@pytest.mark.slow
def test_a_resumed_run_does_not_seek_the_edge_again(run, work, store):
    study = STUDY | {"pixels": {"kind": "edge", "count": 2, "transmitter": "B"}}
    study["wanted"] = WANTED | {"transmitters": [MASTS[1] | {"erp_dbw": -15}]}
    expected = run(study)
    with stopping(after=1):
        run(study, store=store)
    work()
    assert run(study, store=store).identical(expected)
    assert work() == (0, 1, 0)


@pytest.mark.slow
def test_a_changed_terrain_is_scanned_and_refused_again(run, store, tmp_path):
    with stopping(after=1):
        run(STUDY, store=store)
    rasters.write(tmp_path / "ground.tif", np.full((100, 200), 20_000.0), 20, 55.75, 0.005, "EPSG:4326")
    with pytest.raises(dttmc.InputError, match="has a height of 20,000 m"):
        run(STUDY, store=store, overwrite=True)


@pytest.mark.slow
def test_the_estimate_of_the_store_covers_its_losses_and_far_masts_have_none(load, run, store):
    study = STUDY | {"wanted": WANTED | {"terrain": WANTED["terrain"] | {"radius_km": 5}}}
    job = Job.prepare(load(study), Files(store))
    run(study, store=store)
    kept = {path.name.removesuffix(".zarr.zip"): path.stat().st_size for path in store.glob("paths/*-row*")}
    assert kept.keys() == job.loss_sizes.keys()
    assert sum(name.startswith("transmitter") for name in kept) < LOSSES
    size_bytes, file_count = job.footprint()
    assert size_bytes > sum(map(len, filter(None, processes.contents(store).values())))
    assert file_count >= len(processes.contents(store))
