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
def build() -> str:
    """The version with a digest of the source, since two checkouts may share a version number."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.toml")]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:10]}"


def mismatch(worker: str, theirs: str, ours: str) -> str:
    return f"The worker on {worker} has dttmc {theirs}, but this run has {ours}. Install the same dttmc on both."


@functools.lru_cache(maxsize=1)
def _unpack(packed_job: bytes) -> Any:
    # It comes from the run's own client through the scheduler, never from a file.
    return pickle.loads(packed_job)


def hold(packed_job: bytes) -> bytes:
    """A task whose result is the job: it is sent once, and Dask can make it again when a worker dies."""
    return packed_job


def call(version: str, is_command: bool, packed_job: bytes, task: str, *arguments: Any) -> Any:
    if version != build():
        raise WrongVersion(mismatch(socket.gethostname(), build(), version))
    module, name = task.split(":")
    try:
        with messages_for(command=is_command):
            return getattr(import_module(module), name)(_unpack(packed_job), *arguments)
    except Exception as error:
        error.add_note(f"(on {socket.gethostname()})")
        raise
