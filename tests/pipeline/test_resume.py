"""Running again on a store that exists."""

import errno
import json
import os
import shutil

import processes
import pytest
import support
import xarray as xr

import dttmc
from dttmc.pipeline import resume, stages
from dttmc.store.chunks import Chunks

STUDY = support.study(interferers={"handsets": support.HANDSETS}, sweep={"density_per_km2": [1, 10]})
OWN_DRAWS = STUDY | {
    "estimator": "counting",
    "trials": 5000,
    "wanted": support.BROADCAST,
    "pixels": {"kind": "radial", "distances_km": [5, 10, 500]},
}

pytestmark = pytest.mark.usefixtures("short_chunks")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.zarr"


def test_a_complete_store_is_left_as_it_is(run, store):
    first = run(STUDY, store=store)
    before = processes.contents(store), processes.chunks(store)
    assert run(STUDY, store=store).identical(first)
    assert (processes.contents(store), processes.chunks(store)) == before


def flip_a_bit(path, place):
    content = bytearray(path.read_bytes())
    content[int(place * (len(content) - 1))] ^= 4
    path.write_bytes(content)


@pytest.mark.parametrize("study", [STUDY, OWN_DRAWS])
def test_damaged_chunks_are_computed_again_and_no_others(run, store, study):
    first = run(study, store=store)
    paths, before = sorted(store.glob("chunks/*.zip")), processes.chunks(store)
    paths[0].unlink()
    flip_a_bit(paths[1], 0.5)
    paths[2].write_bytes(paths[3].read_bytes())
    assert run(study, store=store).identical(first)
    after = processes.chunks(store)
    assert [name for name in sorted(before) if before[name] != after[name]] == [path.name for path in paths[:3]]


@pytest.mark.parametrize("name", ["p_i", "wanted_dbm", "area_p_i", "density_per_km2"])
@pytest.mark.parametrize("damage", [os.unlink, lambda path: flip_a_bit(path, 0.6)])
@pytest.mark.slow
def test_a_damaged_result_is_never_read_and_is_restored(run, store, name, damage):
    first = run(STUDY, store=store)
    before = processes.chunks(store)
    damage(next((store / name).glob("c*")))
    with pytest.raises(dttmc.InputError, match="Run the study again"):
        dttmc.open_result(store)
    assert run(STUDY, store=store).identical(first)
    assert processes.chunks(store) == before


def test_a_chunk_of_another_study_is_not_taken_for_ours(run, store, tmp_path):
    first = run(STUDY, store=store)
    run(STUDY, {"seed": 2}, store="other.zarr")
    shutil.copytree(tmp_path / "other.zarr/chunks", store / "chunks", dirs_exist_ok=True)
    assert run(STUDY, store=store).identical(first)


def test_a_chunk_that_is_damaged_during_the_run_is_not_averaged_in(run, store, monkeypatch):
    expected, write, spoiled = run(STUDY), Chunks.write, []

    def write_and_spoil_one(self, name, tally):
        write(self, name, tally)
        if not spoiled:
            spoiled.append(name)
            flip_a_bit(store / f"chunks/{name}.zarr.zip", 0.3)

    monkeypatch.setattr(Chunks, "write", write_and_spoil_one)
    assert run(STUDY, store=store).identical(expected)
    assert spoiled


@pytest.mark.parametrize("study", [STUDY, OWN_DRAWS])
def test_more_trials_add_chunks_and_give_what_a_fresh_run_gives(run, store, study):
    run(study, {"trials": 4500}, store=store)
    before = processes.chunks(store)
    extended = run(study, {"trials": 13_000}, store=store)
    assert before.items() < processes.chunks(store).items()
    assert extended.trials.max() == json.loads(extended.attrs["study"])["trials"] == 13_000
    xr.testing.assert_allclose(extended, run(study, {"trials": 13_000}), rtol=1e-11, atol=0)


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ({"seed": 5}, "seed is 5, was 1"),
        ({"trials": 100}, "trials is 100, was 20000"),
        ({"trials": 50_000, "aclr_db": 61}, "interferers.handsets.aclr_db is 61, was 60"),
        ({"sweep.density_per_km2": [1, 20]}, "sweep.interferers.handsets.placement.density_per_km2 is"),
        ({"analysis.limit": 0.01}, "analysis.limit is 0.01, was absent"),
        ({"keep": "events"}, "keep is"),
    ],
)
@pytest.mark.slow
def test_any_other_difference_is_refused_by_name(run, store, overrides, named):
    run(STUDY, store=store)
    before = processes.contents(store)
    with pytest.raises(dttmc.InputError, match="overwrite=True") as refusal:
        run(STUDY, overrides, store=store)
    assert named in str(refusal.value)
    assert processes.contents(store) == before


def test_writing_out_a_default_is_no_difference(run, store):
    first = run(STUDY, store=store)
    assert run(STUDY, {"duty_cycle": 1, "estimator": "auto"}, store=store).identical(first)


def test_an_input_file_that_changed_is_refused_by_name(run, store, tmp_path):
    table = tmp_path / "masts.csv"
    study = OWN_DRAWS | {"wanted": support.BROADCAST | {"transmitters": {"file": "masts.csv"}}}
    table.write_text("x_km,y_km,height_m,erp_dbw\n0,0,10,7\n")
    run(study, store=store)
    table.write_text("x_km,y_km,height_m,erp_dbw\n0,0,10,8\n")
    with pytest.raises(dttmc.InputError, match=r"masts\.csv has changed since"):
        run(study, store=store)


def test_another_sampler_does_not_continue_a_store(run, store, monkeypatch):
    run(STUDY, store=store)
    monkeypatch.setattr(resume, "SAMPLER_VERSION", resume.SAMPLER_VERSION + 1)
    with pytest.raises(dttmc.InputError, match="cannot be continued"):
        run(STUDY, {"trials": 50_000}, store=store)


def test_overwrite_replaces_the_result_and_keeps_what_the_user_put_beside_it(run, store):
    run(STUDY, store=store)
    (store / "notes").mkdir()
    theirs = [store / "notes/c.0", store / "conclusions.txt", store / "p_i/comment.txt"]
    for path in theirs:
        path.write_text("mine")
    assert run(support.CONSTANT, store=store, overwrite=True).identical(run(support.CONSTANT))
    assert not (store / "density_per_km2").exists()
    assert len(processes.chunks(store)) == 5
    assert [path.read_text() for path in theirs] == ["mine"] * 3


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("kind", ["folder", "file", "zarr", "below a file"])
def test_nothing_but_a_dttmc_store_is_ever_written_to(run, store, tmp_path, kind, overwrite):
    if kind == "folder":
        store.mkdir()
        (store / "thesis.tex").write_text("years of work")
    elif kind == "zarr":
        xr.Dataset({"p_i": ("x", [1.0])}, attrs={"complete": True}).to_zarr(store, consolidated=False)
    else:
        store.write_text("a file")
    support.write(tmp_path / "study.yaml", STUDY)
    before = processes.contents(tmp_path)
    with pytest.raises(dttmc.InputError, match="another path"):
        run(STUDY, store=store / "inner.zarr" if kind == "below a file" else store, overwrite=overwrite)
    assert processes.contents(tmp_path) == before


def test_a_store_whose_creation_was_cut_short_is_begun_again(run, store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("dttmc.store.arrays.Arrays.write_metadata", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(OWN_DRAWS, store=store)
    with pytest.raises(dttmc.InputError, match="no store"):
        dttmc.open_result(store)
    assert run(STUDY, store=store).identical(run(STUDY))


def test_a_chunk_that_keeps_failing_is_named_and_the_others_are_kept(run, cli, store, tmp_path):
    processes.prepare_store(support.write(tmp_path / "study.yaml", STUDY), store, 1e-6)
    blocked = store / "chunks/shared-block0-events4096-8192.zarr.zip"
    (blocked / "in the way").mkdir(parents=True)
    with pytest.raises(dttmc.RunError, match=r"shared-block0-events4096-8192: IsADirectoryError"):
        run(STUDY, store=store)
    shutil.rmtree(blocked)
    status = json.loads(cli("status", store, "--json")[1])
    assert (status["state"], status["chunks_done"], status["chunks"]) == ("failed", 4, 5)
    assert list(status["failures"]) == ["shared-block0-events4096-8192"]
    with pytest.warns(dttmc.StudyWarning, match="unfinished"):
        unfinished = dttmc.open_result(store)
    assert not unfinished.attrs["complete"]
    assert unfinished.p_i.isnull().all()
    assert unfinished.status.attrs["flag_meanings"].split()[int(unfinished.status.min())] == "unfinished"
    assert run(STUDY, store=store).identical(run(STUDY))
    assert json.loads(cli("status", store, "--json")[1])["state"] == "complete"


def test_a_chunk_that_fails_once_is_tried_again(run, monkeypatch):
    expected, write, failed = run(STUDY), Chunks.write, set()

    def fail_at_first(self, name, tally):
        if name not in failed:
            failed.add(name)
            raise OSError(errno.ESTALE, "Stale file handle")
        write(self, name, tally)

    monkeypatch.setattr(Chunks, "write", fail_at_first)
    assert run(STUDY).identical(expected)
    assert len(failed) == 5


def test_chunks_are_tried_again_for_as_long_as_any_gets_done(run, monkeypatch):
    """As when one node fails whatever it is given: here the nth chunk fails n times."""
    expected, write, tries = run(STUDY), Chunks.write, []

    def fail_often(self, name, tally):
        tries.append(name)
        if tries.count(name) <= list(dict.fromkeys(tries)).index(name):
            raise OSError(errno.ESTALE, "Stale file handle")
        write(self, name, tally)

    monkeypatch.setattr(Chunks, "write", fail_often)
    assert run(STUDY).identical(expected)
    assert len(tries) == 1 + 2 + 3 + 4 + 5


def test_a_run_in_which_every_chunk_fails_does_not_try_them_all(run, monkeypatch):
    tried = set()
    monkeypatch.setattr(stages, "_HOPELESS", 3)
    monkeypatch.setattr(Chunks, "write", lambda _, name, tally: tried.add(name) or 1 / 0)
    with pytest.raises(dttmc.RunError, match="ZeroDivisionError"):
        run(STUDY, {"trials": 4096 * 1000})
    assert 3 <= len(tried) < 50


def test_a_stray_chunk_is_removed_and_the_store_stays_complete(run, cli, store):
    first = run(STUDY, store=store)
    (store / "chunks/shared-block7-events0-1.zarr.zip").write_bytes(b"from a run that was overwritten")
    assert run(STUDY, store=store).identical(first)
    assert json.loads(cli("status", store, "--json")[1])["state"] == "complete"


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
@pytest.mark.slow
def test_a_full_disk_stops_the_run_and_the_store_resumes(run, store, monkeypatch, code):
    def fsync(_):
        if len(processes.chunks(store)) >= 2:
            raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(dttmc.RunError, match=f"{os.strerror(code)}.*Free some space"):
            run(STUDY, store=store)
    kept = processes.chunks(store)
    assert len(kept) == 2
    assert run(STUDY, store=store).identical(run(STUDY))
    assert kept.items() < processes.chunks(store).items()
    assert not list(store.rglob("*.partial"))
