"""What a worker job runs on its node: `python -m dttmc.execution.node_main FOLDER PROCESSES [LIFETIME_S]`."""

import os
import secrets
import socket
import sys
import time
from pathlib import Path

from dttmc.execution import entry
from dttmc.execution.folder import CONNECTION, JobFolder
from dttmc.execution.worker_processes import WorkerProcesses, WorkerSettings

# A job that was queued by one driver may start just before the next one does.
_WAIT_S = 45.0
_POLL_S = 0.5
_RESTARTS_PER_PROCESS = 5
_LEAST_LIFETIME_S = 5.0


def _wait_for_connection(folder: JobFolder) -> WorkerSettings:
    """Return the settings that the driver has written, or exit if none come or its dttmc is another."""
    deadline_s = time.monotonic() + _WAIT_S
    while not (settings := folder.read(CONNECTION)):
        if time.monotonic() > deadline_s:
            sys.exit(
                f"{folder.path / CONNECTION} cannot be read: no driver is running, or this node cannot see the folder."
            )
        time.sleep(_POLL_S)
    if settings["build"] != entry.build_id():
        sys.exit(entry.mismatch(socket.gethostname(), entry.build_id(), settings["build"]))
    return dict(settings)


def _expanded_scratch(folder: str | None) -> str | None:
    """Return the profile's scratch folder with this node's variables filled in, or exit if one is not set."""
    if not folder:
        return folder
    folder = os.path.expanduser(os.path.expandvars(folder))  # noqa: PTH111
    if "$" in folder:
        sys.exit(f"The profile's scratch, {folder}, has a variable that is not set on {socket.gethostname()}.")
    return folder


def main(folder: JobFolder, processes: int, lifetime_s: float | None) -> None:
    """Keep so many workers going until they end, and then exit.

    A worker that is killed is replaced. One that retires, or whose scheduler has gone, is not.
    """
    begun_s = time.monotonic()
    workers = WorkerProcesses()
    name = f"{socket.gethostname()}-{secrets.token_hex(4)}"

    def start() -> None:
        settings: WorkerSettings = _wait_for_connection(folder) | {"node": name}
        settings["scratch"] = _expanded_scratch(settings.get("scratch"))
        if lifetime_s is not None:
            settings["lifetime_s"] = lifetime_s - (time.monotonic() - begun_s)
            if settings["lifetime_s"] < _LEAST_LIFETIME_S:
                return
        workers.start(settings)

    try:
        for _ in range(processes):
            start()
        if not workers.processes:
            sys.exit("The job's wall time was over before a worker could start. Raise workers.walltime.")
        restarts = 0
        failed = False
        while workers.processes:
            time.sleep(_POLL_S)
            for status in workers.ended():
                failed |= status > 0
                if status < 0 and restarts < _RESTARTS_PER_PROCESS * processes:
                    print(f"A worker was killed by signal {-status}. Starting another.", file=sys.stderr, flush=True)
                    restarts += 1
                    start()
    finally:
        workers.stop()
    sys.exit(failed)


if __name__ == "__main__":
    main(JobFolder(Path(sys.argv[1])), int(sys.argv[2]), float(sys.argv[3]) if sys.argv[3:] else None)
