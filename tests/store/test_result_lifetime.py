"""A finished result outlives whatever is begun on its store, and is never mixed with another."""

import contextlib
import errno
import json
import os
import pickle
import shutil

import processes
import pytest
import support
import xarray as xr

import dttmc
from dttmc.pipeline import planner, store_action
from dttmc.store import draft, files
from dttmc.store.chunks import Chunks
from dttmc.store.files import DiskFull, Files

STUDY = support.study(interferers={"handsets": support.HANDSETS}, trials=8192)
OTHER = STUDY | {"seed": 2, "trials": 12_288, "sweep": {"density_per_km2": [1, 10]}}
MAP = support.study(wanted=support.BROADCAST, pixels={"kind": "grid", "size_m": 4000, "radius_km": 8}, trials=100)
MORE = {"trials": 20_000}


@pytest.fixture(scope="module", autouse=True)
def _short_chunks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "CHUNK_SECONDS", (1e-6, 1e-6))
        yield


@pytest.fixture(scope="module")
def made(tmp_path_factory, client):
    """made(study) is a finished store that the tests share, with its result."""
    found = {}

    def made(study):
        if repr(study) not in found:
            path = support.write(tmp_path_factory.mktemp("made") / "study.yaml", study)
            found[repr(study)] = path.with_suffix(".zarr"), dttmc.run(path, path.with_suffix(".zarr"), client=client)
        return found[repr(study)]

    return made


@pytest.fixture
def store(made, tmp_path):
    """A copy of STUDY's finished store."""
    return shutil.copytree(made(STUDY)[0], tmp_path / "store.zarr")


@pytest.fixture
def stopping(client):
    """A run within stopping(after=N) is stopped when it has written N chunks."""

    @contextlib.contextmanager
    def stopping(after):
        write, written = Chunks.write, []

        def fill(self, name, tally):
            if len(written) == after:
                raise DiskFull("The disk is full.")
            written.append(write(self, name, tally))

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Chunks, "write", fill)
            with pytest.raises(DiskFull):
                yield
            # This waits behind the tasks that the run has left on the worker.
            client.submit(int, pure=False, priority=-1).result()

    return stopping


def outside_run(store):
    return {path: content for path, content in processes.contents(store).items() if path.parts[0] != "run"}


def status(cli, store):
    return json.loads(cli("status", store, "--json")[1])


@pytest.mark.slow
def test_an_overwrite_leaves_the_old_result_whole_and_resumes(stopping, made, run, cli, client, store):
    (store / "p_i/comment.txt").write_text("mine")
    before = outside_run(store)
    with stopping(after=2):
        run(OTHER, store=store, overwrite=True)
    assert outside_run(store) == before
    assert dttmc.analyse(store, {"limit": 0.5}, client=client).p_i.equals(made(STUDY)[1].p_i)
    facts = status(cli, store)
    assert [facts[key] for key in ("state", "complete", "has_result", "chunks_done")] == ["failed", False, True, 2]
    assert "The earlier result can be read" in cli("status", store)[1]

    begun = processes.chunks(store / "run/next")
    assert run(STUDY, store=store).identical(made(STUDY)[1])
    assert run(OTHER, store=store, overwrite=True).identical(made(OTHER)[1])
    assert len(begun) == 2 and begun.items() < processes.chunks(store).items()
    assert (store / "p_i/comment.txt").read_text() == "mine"
    (store / "p_i/comment.txt").unlink()
    assert processes.contents(store) == processes.contents(made(OTHER)[0])


@pytest.mark.slow
def test_an_overwrite_resumes_its_own_work_and_no_other(stopping, run, tmp_path):
    store = tmp_path / "store.zarr"
    with stopping(after=1):
        run(OTHER, store=store, overwrite=True)
    begun = processes.chunks(store)
    with stopping(after=1):
        run(OTHER, store=store, overwrite=True)
    assert begun.items() < processes.chunks(store).items()
    run(OTHER, store=store)
    finished = processes.chunks(store)
    run(OTHER, store=store, overwrite=True)
    assert not finished.items() & processes.chunks(store).items()


@pytest.mark.slow
def test_a_failed_solve_or_a_refused_reanalysis_leaves_the_old_result(stopping, made, load, client, store, monkeypatch):
    before = outside_run(store)
    problem = {"vary": "power_dbm", "between": (-30, 0), "target": "p_i=0.01"}
    with stopping(after=1):
        dttmc.solve(load(support.CONSTANT), store, client=client, overwrite=True, **problem)
    assert outside_run(store) == before

    def refuse(*_):
        raise dttmc.InputError("at the last pixel")

    monkeypatch.setattr("dttmc.pipeline.reanalysis.run.complete_store", refuse)
    with pytest.raises(dttmc.InputError, match="last pixel"):
        dttmc.analyse(made(OTHER)[0], {"limit": 0.5}, output=store, client=client, overwrite=True)
    assert outside_run(store) == before and not (store / "run/next").exists()


def snapshots_of_the_swap(patch, store, every):
    """Copies of the store as a kill would leave it: before each write of its root, and at some steps between."""
    copies, steps, put_in_place = [], [], draft.put_in_place

    def watched(action):
        def step(self, name, *arguments):
            steps.append(name)
            if len(steps) % every == 0 or name == "zarr.json":
                ignored = shutil.ignore_patterns("claim-*")
                copies.append(shutil.copytree(store, store.with_name(f"killed{len(steps)}.zarr"), ignore=ignored))
            action(self, name, *arguments)

        return step

    def swap(own):
        with pytest.MonkeyPatch.context() as inner:
            inner.setattr(files, "_AT_ONCE", 1)
            for name in ("write", "remove", "move"):
                inner.setattr(Files, name, watched(getattr(Files, name)))
            put_in_place(own)

    patch.setattr(draft, "put_in_place", swap)
    return copies


@pytest.mark.slow
@pytest.mark.parametrize(("study", "overwrite"), [(OTHER, True), (STUDY | MORE, False)])
def test_a_kill_at_any_step_of_the_swap_leaves_one_result_or_the_other(made, run, cli, store, study, overwrite):
    with pytest.MonkeyPatch.context() as patch:
        copies = snapshots_of_the_swap(patch, store, every=29)
        new = run(study, store=store, overwrite=overwrite)
    assert len(copies) > 6
    for copy in copies:
        expected = made(STUDY)[1] if copy == copies[0] else new
        assert dttmc.open_result(copy).identical(expected)
        assert processes.is_complete(copy) == (copy == copies[0])
        assert [status(cli, copy)[key] for key in ("state", "has_result")] == ["stopped", True]
    for copy in copies[::2]:
        assert dttmc.analyse(copy).p_i.equals(made(STUDY)[1].p_i if copy == copies[0] else new.p_i)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Chunks, "write", None)
            run(study, store=copy, overwrite=overwrite)
        assert processes.contents(copy) == processes.contents(store)


@pytest.mark.parametrize("slip", [{"trials": 4096 * 50}, {"trials": 10**9, "precision": 1e-4}])
def test_a_mistyped_effort_does_not_lock_a_finished_store(stopping, made, run, cli, store, slip):
    before = processes.contents(store)
    with stopping(after=1):
        run(STUDY, slip, store=store)
    assert status(cli, store)["chunks_done"] == 3
    assert cli("export", store, "-o", "result.csv")[0] == 0
    assert run(STUDY, store=store).identical(made(STUDY)[1])
    assert processes.contents(store) == before


@pytest.mark.slow
def test_the_number_that_was_meant_follows_a_mistyped_one(stopping, made, run, store):
    with stopping(after=1):
        run(STUDY, {"trials": 4096 * 50}, store=store)
    xr.testing.assert_allclose(run(STUDY, MORE, store=store), made(STUDY | MORE)[1], rtol=1e-11, atol=0)
    assert len(processes.chunks(store)) == 5


def test_a_first_run_with_a_mistyped_number_gives_way_to_the_right_one(stopping, made, run, tmp_path):
    with stopping(after=3):
        run(STUDY, {"trials": 4096 * 50}, store="store.zarr")
    run(STUDY, store="store.zarr")
    assert processes.contents(tmp_path / "store.zarr") == processes.contents(made(STUDY)[0])


def test_hours_of_unfinished_work_are_not_dropped_without_overwrite(stopping, run, store, monkeypatch):
    monkeypatch.setattr(store_action, "_SLIGHT_CORE_SECONDS", 1e-9)
    for path in (store, "first.zarr"):
        with stopping(after=1):
            run(STUDY, {"trials": 4096 * 50}, store=path)
    with pytest.raises(dttmc.InputError, match="trials is 8192, was 204800"):
        run(STUDY, store="first.zarr")
    with pytest.raises(dttmc.InputError, match="hours of work"):
        run(STUDY, MORE, store=store)
    assert run(STUDY, store=store).attrs["complete"]
    assert len(processes.chunks(store / "run/next")) == 1


def test_an_extension_removes_none_of_the_old_chunks_before_the_swap(stopping, run, store):
    with stopping(after=0):
        run(STUDY, MORE, store=store)
    chunks, before = Chunks(draft.with_chunks(Files(store)), dttmc.open_result(store).identity), outside_run(store)
    first, second = sorted(chunks.names())
    chunks.remove(first)
    assert (chunks.names(), chunks.is_sound(first), chunks.is_sound(second)) == ({second}, False, True)
    assert outside_run(store) == before
    assert run(STUDY, MORE, store=store).attrs["chunks"] == len(processes.chunks(store)) == 5


@pytest.mark.slow
@pytest.mark.parametrize("change", ["overwritten", "extended", "removed"])
def test_a_lazy_result_never_takes_the_next_runs_numbers(made, run, client, tmp_path, change):
    store = shutil.copytree(made(MAP)[0], tmp_path / "store.zarr")
    lazy = dttmc.open_result(store)
    others = [pickle.loads(pickle.dumps(lazy)), dttmc.compare(made(MAP)[0], store)]
    held = client.persist(lazy.p_i)
    assert client.compute(held).result().equals(made(MAP)[1].p_i) and others[0].equals(made(MAP)[1])
    if change == "removed":
        shutil.rmtree(store)
    else:
        overrides = {"power_dbm": 0} if change == "overwritten" else {"trials": 200}
        new = run(MAP, overrides, store=store, overwrite=change == "overwritten")
        # The cluster still holds the old map, and must not take it for the new one.
        assert dttmc.open_result(store).p_i.data.name != lazy.p_i.data.name
        assert client.compute(dttmc.open_result(store).p_i).result().equals(new.p_i)
    for result in (lazy, *others):
        with pytest.raises(dttmc.InputError, match="since this result was opened"):
            result.p_i_high.compute()
    with pytest.raises(dttmc.InputError, match="since this result was opened"):
        client.compute(lazy.p_i_low).result()


def test_a_lazy_result_outlasts_a_run_that_changes_nothing(stopping, made, run, tmp_path):
    store = shutil.copytree(made(MAP)[0], tmp_path / "store.zarr")
    lazy = dttmc.open_result(store)
    run(MAP, store=store)
    with stopping(after=0):
        run(MAP, {"seed": 2}, store=store, overwrite=True)
    assert lazy.equals(made(MAP)[1])


DAMAGE = {
    "missing": lambda text: None,
    "empty": lambda text: "",
    "cut": lambda text: text[:1000],
    "bare": lambda text: '{"zarr_format": 3, "node_type": "group", "attributes": {}}',
    "key": lambda text: text.replace('"plan"', '"plon"'),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_lost_root_is_rebuilt_and_the_chunks_are_kept(run, cli, store, damage):
    before, chunks = processes.contents(store), processes.chunks(store)
    text = DAMAGE[damage]((store / "zarr.json").read_text())
    (store / "zarr.json").unlink() if text is None else (store / "zarr.json").write_text(text)
    damaged = processes.contents(store)
    for command in (["status"], ["analyse"], ["export", "-o", "a.csv"], ["report", "-o", "a.html"]):
        code, _, error = cli(*command, store)
        assert code == 2 and "`dttmc run` with the same study rebuilds it" in error
    for overrides, named in (({"seed": 2}, "seed is 2, was 1"), ({"trials": 100}, "trials is 100")):
        with pytest.raises(dttmc.InputError, match=named):
            run(STUDY, overrides, store=store)
    assert processes.contents(store) == damaged
    run(STUDY, store=store)
    assert (processes.contents(store), processes.chunks(store)) == (before, chunks)


@pytest.mark.parametrize("key", ["identity", "node_type"])
def test_a_root_that_is_valid_json_but_wrong_is_rebuilt(made, run, store, key):
    chunks, group = processes.chunks(store), json.loads((store / "zarr.json").read_text())
    (group["attributes"] if key == "identity" else group["consolidated_metadata"]["metadata"]["p_i"])[key] = "wrong"
    (store / "zarr.json").write_text(json.dumps(group))
    assert run(STUDY, store=store).identical(made(STUDY)[1])
    assert processes.chunks(store) == chunks


def test_an_extended_store_gets_its_root_back(run, store):
    extended, chunks = run(STUDY, MORE, store=store), processes.chunks(store)
    (store / "zarr.json").unlink()
    assert run(STUDY, MORE, store=store).identical(extended)
    assert processes.chunks(store) == chunks


def test_without_the_spare_copy_the_seals_tell_whose_the_chunks_are(made, run, store):
    chunks = processes.chunks(store)
    (store / "zarr.json").unlink()
    shutil.rmtree(store / "inputs")
    with pytest.raises(dttmc.InputError, match="another study"):
        run(OTHER, store=store)
    other = shutil.copytree(store, store.with_name("other.zarr"))
    assert run(STUDY, store=store).identical(made(STUDY)[1])
    assert processes.chunks(store) == chunks
    assert run(OTHER, store=other, overwrite=True).identical(made(OTHER)[1])


def test_a_damaged_root_of_another_program_is_left_alone(run, tmp_path):
    (tmp_path / "theirs.zarr/chunks").mkdir(parents=True)
    for name in ("zarr.json", "chunks/rain.zarr.zip"):
        (tmp_path / "theirs.zarr" / name).touch()
    with pytest.raises(dttmc.InputError, match="not a dttmc store"):
        run(STUDY, store="theirs.zarr", overwrite=True)


def test_a_complete_read_only_store_gives_its_summary(stopping, made, run, cli, store, tmp_path, monkeypatch):
    with stopping(after=1):
        run(STUDY, {"trials": 4096 * 50}, store=store)
    study, access = support.write(tmp_path / "study.yaml", STUDY), os.access

    def deny(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    # Root may write anywhere, so the modes of the files would not do.
    monkeypatch.setattr(os, "access", lambda path, mode: not mode & os.W_OK and access(path, mode))
    for name in ("write", "remove", "move"):
        monkeypatch.setattr(Files, name, deny)
    monkeypatch.setattr("dttmc.pipeline.executor.InProcess.executor", None)
    code, out, _ = cli("run", study, "-o", store, "--json")
    assert (code, json.loads(out)["results"][0]["p_i"]) == (0, made(STUDY)[1].p_i.item())
    assert dttmc.run(study, store).identical(made(STUDY)[1])
    assert "cannot be written" in cli("run", study, "-o", store, "--set", "trials=1e5")[2]
    next(store.glob("chunks/*.zip")).write_bytes(b"damaged")
    assert cli("run", study, "-o", store)[0] == 2


def test_a_name_that_is_too_long_is_bad_input(cli, store, tmp_path):
    study = support.write(tmp_path / "study.yaml", STUDY)
    for command, source, ending in (("export", store, "csv"), ("report", store, "html"), ("run", study, "zarr")):
        code, _, error = cli(command, source, "-o", f"{'é' * 200}.{ending}")
        assert code == 2 and "Give a shorter one" in error
