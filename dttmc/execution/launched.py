"""A cluster inside one allocation, whose workers are started by a command such as `srun`."""

import contextlib
import json
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator

from distributed import Client

from dttmc.errors import InputError, RunError
from dttmc.execution.cluster import Cluster
from dttmc.execution.folder import CONNECTION, JobFolder
from dttmc.execution.scheduler import address_of, own_scheduler
from dttmc.pipeline.progress import Progress
from dttmc.store.files import Files

_STOP_S = 10


class _LaunchedCluster(Cluster):
    """A cluster whose workers are all the children of one launcher."""

    def __init__(
        self, client: Client, folder: JobFolder, connection: dict[str, str | None], command: list[str]
    ) -> None:
        super().__init__(client)
        self._folder = folder
        self._connection = connection
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None

    def manage_workers(self, progress: Progress, threads: int) -> None:  # noqa: ARG002
        """Start the launcher at the first call, and stop the run if it has ended."""
        # The first call comes once the store is locked, so a run that is refused disturbs no other run's keys.
        if self._process is None:
            self._folder.create()
            self._folder.write(CONNECTION, json.dumps(self._connection))
            node = [sys.executable, "-P", "-m", "dttmc.execution.node_main", str(self._folder.path), "1"]
            self._process = subprocess.Popen(
                [*self._command, *node], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL
            )
        elif self._process.poll() is not None:
            raise RunError(
                f"{self._command[0]} ended with status {self._process.returncode}, and took the workers with it. "
                "What was finished is kept: give the same command again to resume."
            )

    def stop(self) -> None:
        """End the launcher, and remove the run's keys and their folder."""
        if self._process is None:
            return
        self._folder.remove_connection(self._connection)
        self._process.terminate()
        try:
            self._process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        with contextlib.suppress(OSError):
            self._folder.path.rmdir()


@contextlib.contextmanager
def by_launcher(files: Files, launcher: str, interface: str | None) -> Iterator[Cluster]:
    """Yield a cluster with a worker for each copy that the `launcher` command starts."""
    try:
        command = shlex.split(launcher)
    except ValueError:
        command = []
    if not command or not shutil.which(command[0]):
        raise InputError(
            f"--launcher {launcher}: that is not a command here. Give one that starts a copy on each core."
        )
    folder = JobFolder.of(files)
    folder.check()
    with own_scheduler(address_of(interface)) as (client, settings):
        cluster = _LaunchedCluster(client, folder, settings | {"interface": interface}, command)
        try:
            yield cluster
        finally:
            cluster.stop()
