"""One worker process of a `Crew`."""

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


async def _work(orders: WorkerSettings) -> None:
    cert, interface = orders["cert"], orders.get("interface")
    # Given neither, a worker listens on every interface. This is the address from which it reaches the scheduler.
    host = None if interface else get_ip(get_address_host(orders["address"]))
    async with Worker(
        orders["address"],
        name=f"{orders.get('crew', 'local')}/{os.getpid()}",
        nthreads=1,
        security=Security(
            require_encryption=True, tls_ca_file=cert, tls_worker_cert=cert, tls_worker_key=orders["key"]
        ),
        host=host,
        interface=interface,
        local_directory=orders.get("scratch"),
        lifetime=orders.get("lifetime_s"),
        lifetime_stagger=0,
        lifetime_restart=False,
        death_timeout=_CONNECT_S,
        dashboard=False,
        dashboard_address=PRIVATE_HTTP,
        memory_limit=0,
    ) as worker:
        await worker.finished()


def main() -> None:
    orders = json.loads(sys.stdin.readline() or sys.exit())
    threading.Thread(target=_end_with_parent, args=(_take_standard_input(),), daemon=True).start()
    dask.config.set(SETTINGS)
    # The driver reports every failed task itself.
    logging.disable(logging.CRITICAL)
    try:
        asyncio.run(_work(orders))
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"A worker could not join {orders['address']}: {error.__cause__ or error}")


if __name__ == "__main__":
    main()
