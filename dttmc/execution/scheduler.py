"""A Dask scheduler in this process. It runs whatever it is sent, so it talks only to holders of this run's own key."""

import contextlib
import logging
import socket
import sys
from collections.abc import Iterator

import dask
from distributed import Client, LocalCluster, Security

from dttmc.errors import RunError
from dttmc.execution import entry
from dttmc.execution.worker_processes import WorkerSettings

LOOPBACK = "127.0.0.1"
# Dask's HTTP servers listen on every interface unless told otherwise, even when its own traffic does not.
PRIVATE_HTTP = f"{LOOPBACK}:0"

SETTINGS: dict[str, object] = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # As often as Dask would look at itself, that takes 1 % of a core for each worker.
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "5s",
    # It would keep taking the job away from workers, which need it for every task.
    "distributed.scheduler.active-memory-manager.start": False,
    # The HTTP servers have no password, and other users of the machine can reach loopback. So they serve nothing.
    "distributed.worker.http.routes": [],
}
_OPEN_FILES = 2**16
_NO_DASHBOARD: dict[str, list[str]] = {"distributed.scheduler.http.routes": []}


def address_of(interface: str | None) -> str:
    """Return the one address of this machine that workers on others are to use."""
    from distributed.utils import get_ip_interface

    try:
        return str(get_ip_interface(interface)) if interface else socket.gethostbyname(socket.gethostname())
    except (OSError, ValueError) as error:
        raise RunError(
            f"{socket.gethostname()} has no address for the scheduler ({error}). Set the interface."
        ) from None


def _allow_many_connections() -> None:
    """Raise the limit on open files. At the usual 1,024 a run would stop at a few hundred workers."""
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _OPEN_FILES)), hard))


@contextlib.contextmanager
def own_scheduler(
    host: str, *, threads: int = 0, dashboard: str | None = None
) -> Iterator[tuple[Client, WorkerSettings]]:
    """Yield a client of a new scheduler, and what a worker needs to join. `threads` workers start in this process."""
    _allow_many_connections()
    security = Security.temporary()
    with (
        dask.config.set(SETTINGS | ({} if dashboard else _NO_DASHBOARD)),
        LocalCluster(
            n_workers=threads,
            threads_per_worker=1,
            processes=False,
            protocol="tls://",
            host=host,
            security=security,
            dashboard_address=dashboard or PRIVATE_HTTP,
            worker_dashboard_address=PRIVATE_HTTP,
            scheduler_kwargs={"dashboard": dashboard is not None},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        keys = security.get_tls_config_for_role("worker")
        yield (
            client,
            {"address": cluster.scheduler_address, "key": keys["key"], "cert": keys["cert"], "build": entry.build_id()},
        )
