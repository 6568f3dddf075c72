"""Results with no store, and results in the place of a store's path."""

import gc
import pickle
import tempfile
import time
import weakref

import pytest
import support
import xarray as xr

import dttmc
from dttmc.execution import local
from dttmc.pipeline import sampling

SWEPT = support.study(sweep={"power_dbm": [-20, -10]})
MAP = support.study(wanted=support.BROADCAST, pixels={"kind": "grid", "size_m": 4000, "radius_km": 12})
# BT.2136 Table 1, at I/N = -20, -10 and -6 dB.
TABLE_1 = [0.00086, 0.00869, 0.0222]
STRONGER = {"sweep.power_dbm": [-6]}
PROBLEM = {"vary": "power_dbm", "between": (-30, 0), "target": "p_i=0.00869"}


@pytest.fixture(scope="module")
def swept():
    return dttmc.run(SWEPT)


@pytest.fixture(scope="module")
def stored_map(tmp_path_factory):
    return dttmc.run(MAP, tmp_path_factory.mktemp("map") / "map.zarr")


def test_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = dttmc.run(SWEPT)
    assert result.p_i.values.ravel() == pytest.approx(TABLE_1[:2], rel=3e-3)
    assert dttmc.analyse(result, STRONGER).p_i.item() == pytest.approx(TABLE_1[2], rel=3e-3)
    assert dttmc.solve(support.CONSTANT, **PROBLEM)["value"].item() == pytest.approx(-10, abs=0.01)
    assert not list(tmp_path.iterdir())


def test_it_is_an_ordinary_dataset_with_its_answer_first(swept, tmp_path):
    assert type(swept) is xr.Dataset
    assert list(swept)[:3] == ["p_i", "p_i_low", "p_i_high"]
    swept.to_netcdf(tmp_path / "result.nc")
    from_file = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_equal(from_file, swept)
    with pytest.raises(dttmc.InputError, match=r"lost in .* a NetCDF file"):
        dttmc.analyse(from_file)
    for copy in (pickle.loads(pickle.dumps(swept)), swept.copy(deep=True)):
        assert dttmc.analyse(copy, STRONGER).p_i.item() == pytest.approx(TABLE_1[2], rel=3e-3)


def _set_in_place(result):
    result = result.copy(deep=True)
    result["p_i"][...] = 0.5
    return result


EDITS = {
    "had a length of": lambda result: result.isel({result.p_i.dims[-1]: 0}),
    "has been removed": lambda result: result.drop_vars("trials"),
    "p_i has been changed": _set_in_place,
    "attribute title": lambda result: result.assign_attrs(title="mine"),
    "one variable": lambda result: result.p_i,
    "has no tallies": lambda result: result.drop_encoding(),
}


@pytest.mark.parametrize("kind", ["swept", "stored_map"])
@pytest.mark.parametrize("cause", EDITS)
def test_a_changed_result_does_not_stand_for_the_whole(kind, cause, request, tmp_path):
    result = request.getfixturevalue(kind)
    changed = EDITS[cause](result)
    for call in (dttmc.analyse, lambda x: dttmc.compare(result, x), lambda x: dttmc.save_result(x, tmp_path / "a")):
        with pytest.raises(dttmc.InputError, match=cause):
            call(changed)


def test_a_result_that_has_lost_nothing_stands_for_the_whole(swept, tmp_path):
    annotated = swept.assign(twice=2 * swept.p_i).assign_coords(attempt=3).assign_attrs(author="me")
    for same in (swept.squeeze(), swept.squeeze(drop=True), swept.transpose(), annotated):
        assert dttmc.analyse(same, STRONGER).p_i.item() == pytest.approx(TABLE_1[2], rel=3e-3)
    with pytest.raises(dttmc.InputError, match="has been added to this result, and a store would not keep it"):
        dttmc.save_result(annotated, tmp_path / "a.zarr")


def test_a_reordered_result_is_refused(swept):
    with pytest.raises(dttmc.InputError, match="has been changed"):
        dttmc.analyse(swept.isel(power_dbm=[1, 0]))


def test_a_result_with_a_store_stands_for_it_until_that_is_replaced(stored_map, tmp_path):
    by_path = dttmc.analyse(stored_map.encoding["source"], {"power_dbm": -6})
    for result in (stored_map, stored_map.compute()):
        xr.testing.assert_identical(dttmc.analyse(result, {"power_dbm": -6}), by_path)
    first = dttmc.run(support.CONSTANT, tmp_path / "a.zarr")
    dttmc.run(support.study(seed=2), tmp_path / "a.zarr", overwrite=True)
    with pytest.raises(dttmc.InputError, match="holds another result"):
        dttmc.analyse(first)


def test_results_are_compared(swept):
    first, second = (dttmc.analyse(swept, {"sweep": None, "power_dbm": power}) for power in (-10, -6))
    assert dttmc.compare(first, second).p_i.item() == pytest.approx(TABLE_1[2] - TABLE_1[1], rel=5e-3)


def test_a_figure_finds_the_tallies_of_a_slice(swept):
    from matplotlib.figure import Figure

    from dttmc import figures

    ax = figures.distribution(swept.sel(power_dbm=-10), "wanted", ax=Figure().subplots())
    assert ax.get_lines()


def test_a_saved_result_can_be_extended_and_is_not_replaced_unasked(swept, tmp_path):
    store = tmp_path / "saved.zarr"
    dttmc.save_result(swept, store)
    with pytest.raises(dttmc.InputError, match=r"holds a run.*overwrite=True"):
        dttmc.save_result(swept, store)
    assert (dttmc.run(SWEPT | {"trials": 30_000}, store).trials == 30_000).all()
    answer = dttmc.analyse(swept, STRONGER)
    dttmc.save_result(answer, store, overwrite=True)
    xr.testing.assert_identical(dttmc.open_result(store), answer)


def test_the_tallies_are_freed_with_the_result():
    result = dttmc.run(SWEPT)
    dttmc.analyse(result, STRONGER)
    files = weakref.ref(result.encoding["dttmc_files"])
    del result
    gc.collect()
    assert files() is None


def test_a_result_that_is_too_large_is_refused_before_it_is_sampled(monkeypatch):
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 10**9)
    monkeypatch.setattr(sampling, "sample", None)
    with pytest.raises(dttmc.InputError, match=r'GB.*store="result\.zarr"'):
        dttmc.run(support.study(trials=10**8, keep="events"))


@pytest.mark.slow
def test_too_large_an_answer_is_kept_on_disk_for_as_long_as_any_of_it_is_used(stored_map, tmp_path, monkeypatch):
    expected = dttmc.analyse(stored_map, {"power_dbm": -6})
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(local, "fits_in_memory", lambda _: False)
    answer = dttmc.analyse(stored_map, {"power_dbm": -6})
    p_i = answer.copy(deep=True).p_i
    difference = dttmc.compare(expected, answer).p_i
    solved = dttmc.solve(support.CONSTANT, **PROBLEM).copy(deep=True)
    del answer
    gc.collect()
    xr.testing.assert_identical(p_i.compute(), expected.p_i)
    assert difference.max().compute() == 0
    assert dttmc.analyse(solved).p_i.equals(solved.p_i)
    assert len(list(tmp_path.iterdir())) >= 2
    del p_i, difference, solved
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_cluster_analyses_and_solves_in_memory_and_keeps_nothing(swept, client):
    xr.testing.assert_identical(dttmc.analyse(swept, STRONGER, client=client), dttmc.analyse(swept, STRONGER))
    solved = dttmc.solve(support.CONSTANT, **PROBLEM, client=client)
    assert solved["value"].item() == pytest.approx(-10, abs=0.01)

    def left():
        return [key for key in list(client.cluster.scheduler.task_metadata) if key.startswith("dttmc")]

    # The scheduler hears of it a moment later.
    deadline = time.monotonic() + 60
    while left() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not left()


@pytest.mark.slow
@pytest.mark.usefixtures("short_chunks")
def test_worker_processes_give_the_same_bits(monkeypatch):
    study = support.study(interferers={"handsets": support.HANDSETS})
    here = dttmc.run(study)
    on_this_machine = local.on_this_machine
    monkeypatch.setattr(local, "IN_PROCESS_BELOW_SECONDS", 0)
    monkeypatch.setattr(local, "on_this_machine", lambda job, _: on_this_machine(job, 2))
    # Otherwise this process would have done all the work before another has started.
    monkeypatch.setattr("dttmc.execution.local_cluster._FEW_WORKERS", 0)
    xr.testing.assert_identical(dttmc.run(study), here)
