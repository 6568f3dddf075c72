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


def _connection(folder: JobFolder) -> WorkerSettings:
    deadline_s = time.monotonic() + _WAIT_S
    while not (orders := folder.read(CONNECTION)):
        if time.monotonic() > deadline_s:
            sys.exit(
                f"{folder.path / CONNECTION} cannot be read: no driver is running, or this node cannot see the folder."
            )
        time.sleep(_POLL_S)
    if orders["build"] != entry.build():
        sys.exit(entry.mismatch(socket.gethostname(), entry.build(), orders["build"]))
    return dict(orders)


def _scratch(folder: str | None) -> str | None:
    folder = folder and os.path.expanduser(os.path.expandvars(folder))  # noqa: PTH111
    if folder and "$" in folder:
        sys.exit(f"The profile's scratch, {folder}, has a variable that is not set on {socket.gethostname()}.")
    return folder


def main(folder: JobFolder, processes: int, lifetime_s: float | None) -> None:
    """A worker that is killed is replaced. One that retires, or whose scheduler has gone, is not."""
    begun_s, crew, name = time.monotonic(), WorkerProcesses(), f"{socket.gethostname()}-{secrets.token_hex(4)}"

    def start() -> None:
        orders: WorkerSettings = _connection(folder) | {"crew": name}
        orders["scratch"] = _scratch(orders.get("scratch"))
        if lifetime_s is not None:
            orders["lifetime_s"] = lifetime_s - (time.monotonic() - begun_s)
        if orders.get("lifetime_s", _LEAST_LIFETIME_S) >= _LEAST_LIFETIME_S:
            crew.start(orders)

    try:
        for _ in range(processes):
            start()
        if not crew.processes:
            sys.exit("The job's wall time was over before a worker could start. Raise workers.walltime.")
        restarts, failed = 0, False
        while crew.processes:
            time.sleep(_POLL_S)
            for status in crew.ended():
                failed |= status > 0
                if status < 0 and restarts < _RESTARTS_PER_PROCESS * processes:
                    print(f"A worker was killed by signal {-status}. Starting another.", file=sys.stderr, flush=True)
                    restarts += 1
                    start()
    finally:
        crew.stop()
    sys.exit(failed)


if __name__ == "__main__":
    main(JobFolder(Path(sys.argv[1])), int(sys.argv[2]), float(sys.argv[3]) if sys.argv[3:] else None)
