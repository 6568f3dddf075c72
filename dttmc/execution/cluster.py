"""A Dask cluster as a run sees it, and the way to one that exists already."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator

from distributed import Client

from dttmc.errors import InputError, RunError, try_again
from dttmc.execution import entry
from dttmc.execution.runner import Runner
from dttmc.execution.shared_files import on_scheduler
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress
from dttmc.store.files import Files
from dttmc.store.memory import MemoryFiles

_POLL_EVERY_S = 1.0


class Cluster:
    """The pipeline's `Workers` as a Dask cluster."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self._threads = 0
        self._polled_s = -_POLL_EVERY_S
        self._has_told_of_no_workers = False

    def executor(self, job: Job, progress: Progress, heartbeat: Callable[[], None] | None = None) -> Runner:
        """Return an executor for a job. It calls `heartbeat` often, which may raise to stop the run."""

        def poll() -> int:
            if heartbeat:
                heartbeat()
            return self.poll(progress)

        return Runner(self.client, job, poll)

    def can_see(self, path: str) -> bool:
        """Return whether every worker has this path on its file system."""
        return all(self.client.run(os.path.exists, path).values())

    def sharing(self, files: Files, *, is_written: bool) -> contextlib.AbstractContextManager[None]:
        """Return a context within which the workers can reach these files, if they are a store in memory."""
        if isinstance(files, MemoryFiles):
            return on_scheduler(self.client, files, is_written=is_written)
        return contextlib.nullcontext()

    def poll(self, progress: Progress) -> int:
        """Return the cluster's number of threads, and manage its workers. It is called often while the run waits."""
        if time.monotonic() - self._polled_s > _POLL_EVERY_S:
            self._polled_s = time.monotonic()
            try:
                self._threads = sum(self.client.nthreads().values())
            except Exception as error:
                raise RunError(f"The Dask scheduler is lost ({error}). {try_again().capitalize()} to resume.") from None
            self.manage_workers(progress, self._threads)
        return self._threads

    def manage_workers(self, progress: Progress, threads: int) -> None:
        """Start, replace and retire workers. A user's own cluster sees to that itself."""
        if not threads and not self._has_told_of_no_workers:
            progress.tell("The scheduler has no workers. Waiting for some.")
        self._has_told_of_no_workers = not threads


@contextlib.contextmanager
def existing_cluster(client: Client) -> Iterator[Cluster]:
    """Yield a user's own cluster, or refuse one with another dttmc. Each task checks the workers that join later."""
    try:
        builds = client.run(entry.build_id)
    except Exception as error:
        raise InputError(
            f"The cluster's workers cannot load dttmc ({error}). Install the same dttmc on them."
        ) from None
    for worker, build in builds.items():
        if build != entry.build_id():
            raise InputError(entry.mismatch(worker, build, entry.build_id()))
    yield Cluster(client)


@contextlib.contextmanager
def at_address(address: str) -> Iterator[Cluster]:
    """Yield the cluster whose scheduler is at an address."""
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Check the address, and for tls:// "
            "the distributed.comm.tls settings in your Dask configuration."
        ) from None
    with client, existing_cluster(client) as cluster:
        yield cluster
