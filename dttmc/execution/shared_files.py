"""A store in memory, kept by the Dask scheduler while its workers use it. So they need share no folder."""

import contextlib
import secrets
from collections.abc import Iterator
from typing import Any

from distributed import Client, get_worker
from distributed.utils import sync

from dttmc.errors import RunError
from dttmc.store.memory import MemoryFiles


class _SchedulerTable:
    """A `FileTable` in the scheduler's metadata, under `key`. A copy that is sent to a worker reaches the same files.

    The paths are listed apart from the contents, so that a listing does not fetch every file.
    """

    def __init__(self, key: str, client: Client | None = None) -> None:
        self._key = key
        self._client = client

    def __reduce__(self) -> tuple[Any, ...]:
        return _SchedulerTable, (self._key,)

    def _ask(self, operation: str, *keys: str, **arguments: Any) -> Any:
        # A worker has a line to the scheduler already. A Client of its own would become its process's default.
        caller: Any = self._client or get_worker()
        return sync(caller.loop, getattr(caller.scheduler, operation), keys=[self._key, *keys], **arguments)

    def open(self) -> None:
        """Make the table, empty."""
        self._ask("set_metadata", value={"is_open": True, "contents": {}, "paths": {}})

    def _put(self, path: str, content: bytes | None) -> None:
        # A task that outlasts an interrupted run must leave nothing on the scheduler.
        if not self._ask("get_metadata", "is_open", default=False):
            raise RunError("The scheduler no longer holds this run's result.")
        self._ask("set_metadata", "contents", path, value=content)
        self._ask("set_metadata", "paths", path, value=content is not None)

    def get(self, path: str, /) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        content = self._ask("get_metadata", "contents", path, default=None)
        return None if content is None else bytes(content)

    def __setitem__(self, path: str, content: bytes, /) -> None:
        self._put(path, content)

    def __delitem__(self, path: str, /) -> None:
        self._put(path, None)

    def __iter__(self) -> Iterator[str]:
        return (path for path, exists in self._ask("get_metadata", "paths").items() if exists)


@contextlib.contextmanager
def on_scheduler(client: Client, files: MemoryFiles, *, is_written: bool) -> Iterator[None]:
    """Keep a store's files on the scheduler during a `with` block. If it `is_written`, fetch them when that ends."""
    key = f"dttmc-files-{secrets.token_hex(8)}"
    # The scheduler drops the metadata under a task's key with the task, and so also if this process dies.
    anchor = client.submit(int, key=key)
    contents = files.contents()
    try:
        table = _SchedulerTable(key, client)
        table.open()
        for path, content in contents.items():
            table[path] = content
        files.table = table
        yield
        if is_written:
            contents = files.contents()
    finally:
        files.table = contents
        anchor.release()
