"""Running dttmc as users do, in processes of its own."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import support
import xarray as xr

import dttmc
from dttmc.pipeline import planner, run
from dttmc.pipeline.job import Job
from dttmc.store.files import Files

COMMAND = [sys.executable, "-m", "dttmc"]


def long_study(folder, core_seconds, **sections):
    """The file of a small map, swept, with both kinds of interferer, that the planner expects to take this long."""
    masts = support.HANDSETS | {"mobility": "fixed", "duty_cycle": 0.5, "height_m": 30}
    study = support.study(
        trials=1_000_000,
        wanted=support.BROADCAST,
        pixels={"kind": "grid", "size_m": 1000, "radius_km": 14},
        interferers={"handsets": support.HANDSETS, "masts": masts},
        time_window={"events": 50},
        sweep={"handsets.placement.density_per_km2": [1, 10]},
        **sections,
    )
    job = Job.prepare(dttmc.load_study(support.write(folder / "long.yaml", study)), Files(folder / "none.zarr"))
    trials = round(study["trials"] * core_seconds / job.planner.sampling_seconds(job.plan))
    return support.write(folder / "long.yaml", study | {"trials": trials})


def set_faults(store, **faults):
    """See faulty_node/sitecustomize.py. They hold at once, in commands that were given `environment()`."""
    draft = support.write(Path(f"{store}.draft"), json.dumps(faults))
    draft.replace(f"{store}.faults")


def environment():
    """With the commands on the PATH, and open to `set_faults`."""
    added = {"PATH": Path(sys.executable).parent, "PYTHONPATH": Path(__file__).parent / "faulty_node"}
    return os.environ | {
        name: os.pathsep.join(filter(None, (str(folder), os.environ.get(name)))) for name, folder in added.items()
    }


def prepare_store(study_path, store, chunk_seconds):
    """An empty store whose plan has short chunks. Any later run follows the plan that it finds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "CHUNK_SECONDS", (chunk_seconds, chunk_seconds))
        run.prepare_store(Job.prepare(dttmc.load_study(study_path), Files(store)), overwrite=False)
    return store


def call(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


@contextlib.contextmanager
def started(*arguments):
    """A command that is killed at the end, with its children, if it is still running."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": environment()}
    # In a shell's background Ctrl-C is ignored, which the command would inherit. A handler it does not.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with psutil.Popen([*COMMAND, *map(str, arguments)], **pipes) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                for each in [*process.children(recursive=True), process]:
                    each.kill()


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {condition}"
        time.sleep(0.02)
    return found


def listening(*servers):
    """The addresses that these processes listen on, once each has opened its two: Dask's own, and HTTP."""

    def of(server):
        found = [each.laddr for each in server.net_connections() if each.status == psutil.CONN_LISTEN]
        return found if len(found) >= 2 else None

    return [address for server in servers for address in wait_for(lambda server=server: of(server))]


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def chunks(store):
    """Each chunk's file, with what would change if it were written again."""
    found = {}
    for path in store.glob("chunks/*.zip"):
        # A run removes the damaged ones.
        with contextlib.suppress(FileNotFoundError):
            found[path.name] = path.stat().st_ino, path.stat().st_mtime_ns
    return found


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def is_complete(store):
    return json.loads((store / "zarr.json").read_text())["attributes"]["complete"]


def assert_same_result(first, second):
    xr.testing.assert_identical(*(xr.open_zarr(str(store)).load() for store in (first, second)))
