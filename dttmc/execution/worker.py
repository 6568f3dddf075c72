"""A worker process of a local cluster. It reads its orders from standard input, and ends when that closes."""

import asyncio
import json
import logging
import os
import sys
import threading
from typing import Any

import dask
from distributed import Security, Worker

from dttmc.execution.cluster import LOOPBACK, PRIVATE_HTTP
from dttmc.execution.local import QUIET


def _end_with_driver() -> None:
    # Not through sys.stdin, whose lock this thread would hold while the interpreter shuts down.
    while os.read(0, 1024):
        pass
    os._exit(0)


async def _work(orders: dict[str, str]) -> None:
    cert = orders["cert"]
    security = Security(require_encryption=True, tls_ca_file=cert, tls_worker_cert=cert, tls_worker_key=orders["key"])
    options: dict[str, Any] = {
        "host": LOOPBACK,
        "dashboard_address": PRIVATE_HTTP,
        "dashboard": False,
        "memory_limit": 0,
    }
    async with Worker(orders["address"], nthreads=1, security=security, **options) as worker:
        await worker.finished()


if __name__ == "__main__":
    _orders = json.loads(sys.stdin.readline() or sys.exit())
    threading.Thread(target=_end_with_driver, daemon=True).start()
    dask.config.set(QUIET)
    logging.disable(logging.ERROR)
    asyncio.run(_work(_orders))
