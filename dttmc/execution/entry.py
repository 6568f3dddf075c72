"""The one function that Dask calls on a worker. It refuses to run another dttmc's work."""

import functools
import hashlib
import pickle
import socket
from importlib import import_module
from pathlib import Path
from typing import Any

from dttmc._version import __version__
from dttmc.errors import messages_for
from dttmc.pipeline.executor import WrongVersion


@functools.cache
def build_id() -> str:
    """Return the version with a digest of the source, since two checkouts may share a version number."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.toml")]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:10]}"


def mismatch(worker: str, worker_build: str, run_build: str) -> str:
    """Return the message about a worker that has another dttmc than the run."""
    return (
        f"The worker on {worker} has dttmc {worker_build}, but this run has {run_build}. "
        "Install the same dttmc on both."
    )


@functools.lru_cache(maxsize=1)
def _unpack(packed_job: bytes) -> Any:
    # It comes from the run's own client through the scheduler, never from a file.
    return pickle.loads(packed_job)


def hold(packed_job: bytes) -> bytes:
    """Return the job as it is. As a task's result it is sent once, and Dask can make it again when a worker dies."""
    return packed_job


def call(run_build: str, is_command: bool, packed_job: bytes, task: str, *arguments: Any) -> Any:
    """Return what a task, named as `module:function`, gives for the job and these arguments.

    Its messages are worded for the user who started the run, who gave a command if `is_command`.
    """
    if run_build != build_id():
        raise WrongVersion(mismatch(socket.gethostname(), build_id(), run_build))
    module, name = task.split(":")
    try:
        with messages_for(command=is_command):
            return getattr(import_module(module), name)(_unpack(packed_job), *arguments)
    except Exception as error:
        error.add_note(f"(on {socket.gethostname()})")
        raise
