"""Watching a driver at work: the way to Dask's dashboard, and Dask's performance report."""

import contextlib
import getpass
import importlib.util
import json
import shlex
import socket
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from dttmc.execution.batch.profile import ClusterProfile
from dttmc.execution.folder import JobFolder

if TYPE_CHECKING:
    from distributed import Client

    from dttmc.pipeline.progress import Progress

PERFORMANCE_REPORT = "performance.html"
_DASHBOARD = "dashboard.json"
# The port on the user's own computer. It is the one that Dask's users know.
_LOCAL_PORT = 8787


class Dashboard(NamedTuple):
    """The command that opens a tunnel from the user's own computer, and the page to open there."""

    tunnel: str
    url: str


def missing_bokeh(profile: ClusterProfile) -> list[str]:
    """Return a warning if the profile asks for what needs Bokeh, and this Python lacks that."""
    keys = [key for key in ("dashboard_address", "performance_report") if getattr(profile, key)]
    if not keys or importlib.util.find_spec("bokeh"):
        return []
    return [f'Without Bokeh, the profile\'s {" and ".join(keys)} will show nothing. Run: pip install ".[browser]"']


def dashboard_of(folder: JobFolder) -> Dashboard | None:
    """Return the way to the running driver's dashboard, through this login node."""
    served = folder.read(_DASHBOARD)
    if not served:
        return None
    node, host, port = served["node"], served["host"], served["port"]
    user, login = getpass.getuser(), socket.gethostname()
    hops = [f"{user}@{login}"]
    if host == "0.0.0.0":
        host = node
    elif node != login and (host == "localhost" or host.startswith("127.")):
        hops = ["-J", *hops, f"{user}@{node}"]
    tunnel = shlex.join(["ssh", "-N", "-L", f"{_LOCAL_PORT}:{host}:{port}", *hops])
    return Dashboard(tunnel, f"http://localhost:{_LOCAL_PORT}/status")


def forget(folder: JobFolder) -> None:
    """Remove what an earlier submission's drivers left to watch."""
    folder.remove(_DASHBOARD)
    folder.remove(PERFORMANCE_REPORT)


@contextlib.contextmanager
def watched(client: "Client", profile: ClusterProfile, folder: JobFolder, progress: "Progress") -> Iterator[None]:
    """Say where the dashboard is while the `with` block lasts, and leave the performance report if it succeeds."""
    for warning in (missing := missing_bokeh(profile)):
        progress.tell(warning)
    if missing:
        yield
        return
    if profile.dashboard_address:
        # Dask takes another port if the one that was asked for is in use.
        port = client.scheduler_info()["services"]["dashboard"]
        host = profile.dashboard_address.rpartition(":")[0]
        folder.write(_DASHBOARD, json.dumps({"node": socket.gethostname(), "host": host, "port": port}))
    if profile.performance_report:
        # The scheduler records tasks from the first time that it is asked for them.
        client.get_task_stream(start=0, stop=0)
    begun_s = time.time()
    try:
        yield
    finally:
        folder.remove(_DASHBOARD)
    if profile.performance_report:
        try:
            assert client.scheduler
            # Inline, the page needs no network.
            page = client.sync(client.scheduler.performance_report, start=begun_s, last_count=0, mode="inline")
            folder.write(PERFORMANCE_REPORT, page)
        except Exception as error:
            progress.tell(f"The result is complete, but Dask's performance report could not be written: {error}")
