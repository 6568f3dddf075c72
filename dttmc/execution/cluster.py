"""A Dask cluster as a run sees it, and the way to one that exists already."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator

from distributed import Client

from dttmc.errors import InputError, RunError
from dttmc.execution import entry
from dttmc.execution.runner import Runner
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress

_LOOK_EVERY_S = 1.0


class Cluster:
    """The pipeline's `Workers` as a Dask cluster."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self._threads, self._looked_s = 0, -_LOOK_EVERY_S
        self._has_told = False

    def executor(self, job: Job, progress: Progress, heartbeat: Callable[[], None] | None = None) -> Runner:
        def tend() -> int:
            if heartbeat:
                heartbeat()
            return self.tend(progress)

        return Runner(self.client, job, tend)

    def can_see(self, path: str) -> bool:
        return all(self.client.run(os.path.exists, path).values())

    def tend(self, progress: Progress) -> int:
        """Called often while the run waits. Returns the threads that the cluster has."""
        if time.monotonic() - self._looked_s > _LOOK_EVERY_S:
            self._looked_s = time.monotonic()
            try:
                self._threads = sum(self.client.nthreads().values())
            except Exception as error:
                raise RunError(
                    f"The Dask scheduler is lost ({error}). Give the same command again to resume."
                ) from None
            self.look_after(progress, self._threads)
        return self._threads

    def look_after(self, progress: Progress, threads: int) -> None:
        """Start, replace and retire workers. A user's own cluster sees to that itself."""
        if not threads and not self._has_told:
            progress.tell("The scheduler has no workers. Waiting for some.")
        self._has_told = not threads


@contextlib.contextmanager
def given(client: Client) -> Iterator[Cluster]:
    """A user's own cluster. Workers that join later are checked by each task."""
    try:
        builds = client.run(entry.build)
    except Exception as error:
        raise InputError(
            f"The cluster's workers cannot load dttmc ({error}). Install the same dttmc on them."
        ) from None
    for worker, build in builds.items():
        if build != entry.build():
            raise InputError(entry.mismatch(worker, build, entry.build()))
    yield Cluster(client)


@contextlib.contextmanager
def at_address(address: str) -> Iterator[Cluster]:
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Check the address, and for tls:// "
            "the distributed.comm.tls settings in your Dask configuration."
        ) from None
    with client, given(client) as cluster:
        yield cluster
