"""What each process of `WorkerProcesses` runs: one Dask worker, which ends when its parent does."""

import asyncio
import json
import logging
import os
import sys
import threading

import dask
from distributed import Security, Worker
from distributed.comm.addressing import get_address_host
from distributed.utils import get_ip

from dttmc.execution.scheduler import PRIVATE_HTTP, SETTINGS
from dttmc.execution.worker_processes import WorkerSettings

_CONNECT_S = 45


def _end_with_parent(pipe: int) -> None:
    """Wait until the parent closes its pipe, and then end this process."""
    while os.read(pipe, 1024):
        pass
    os._exit(0)


def _take_standard_input() -> int:
    """Return a private descriptor of the parent's pipe, and leave the null device as standard input.

    As SciPy's libraries load on Windows they look at standard input, and wait behind any thread that is blocked in
    reading it (github.com/numpy/numpy/issues/24290).
    """
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


async def _work(settings: WorkerSettings) -> None:
    cert, interface = settings["cert"], settings.get("interface")
    # Given neither, a worker listens on every interface. This is the address from which it reaches the scheduler.
    host = None if interface else get_ip(get_address_host(settings["address"]))
    async with Worker(
        settings["address"],
        name=f"{settings.get('node', 'local')}/{os.getpid()}",
        nthreads=1,
        security=Security(
            require_encryption=True, tls_ca_file=cert, tls_worker_cert=cert, tls_worker_key=settings["key"]
        ),
        host=host,
        interface=interface,
        local_directory=settings.get("scratch"),
        lifetime=settings.get("lifetime_s"),
        lifetime_stagger=0,
        lifetime_restart=False,
        death_timeout=_CONNECT_S,
        dashboard=False,
        dashboard_address=PRIVATE_HTTP,
        memory_limit=0,
    ) as worker:
        await worker.finished()


def main() -> None:
    """Read the settings from standard input, and work until the scheduler or the parent ends."""
    line = sys.stdin.readline()
    if not line:
        # The parent has gone already.
        return
    settings = json.loads(line)
    threading.Thread(target=_end_with_parent, args=(_take_standard_input(),), daemon=True).start()
    dask.config.set(SETTINGS | {"distributed.worker.profile.enabled": bool(settings.get("is_profiled"))})
    # The driver reports every failed task itself.
    logging.disable(logging.CRITICAL)
    try:
        asyncio.run(_work(settings))
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"A worker could not join {settings['address']}: {error.__cause__ or error}")


if __name__ == "__main__":
    main()
