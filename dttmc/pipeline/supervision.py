"""What keeps watch over the stages of a run or a reanalysis: the log for `dttmc status`, and further attempts."""

import contextlib
import itertools
import json
import time
from collections.abc import Callable, Iterator

from dttmc.errors import RunError
from dttmc.pipeline.executor import TaskLost
from dttmc.pipeline.progress import Progress
from dttmc.store import lock, root
from dttmc.store.chunks import DamagedChunk
from dttmc.store.files import Files

_PROGRESS_EVERY_S = 5.0
_FAILURES_LOGGED = 100
_ATTEMPTS = 3


def attempt(stages: Callable[[], None], advice: str) -> None:
    """Go through some stages. They start again if a chunk turns out to be damaged, or the scheduler loses a task."""
    for number in range(1, _ATTEMPTS + 1):
        try:
            stages()
            return
        except (DamagedChunk, TaskLost) as error:
            if number == _ATTEMPTS:
                raise RunError(f"{error} {advice}") from None


class StatusLog:
    """What `dttmc status` shows of a run. It is no part of the result, and is removed when the run succeeds."""

    def __init__(self, files: Files, progress: Progress, claim: lock.StoreLock) -> None:
        self._files = files
        self._claim = claim
        self._progress = progress
        self._written_s = time.monotonic()
        self._stopped: str | None = None
        self.failures: dict[str, str] = {}

    def heartbeat(self) -> None:
        """Stop the run if it has lost its claim on the store, and write the log if it is due."""
        self._claim.check()
        self._write()

    def _write(self, *, now: bool = False) -> None:
        """Write the log if it is due, or `now`."""
        if now or time.monotonic() - self._written_s > _PROGRESS_EVERY_S:
            self._written_s = time.monotonic()
            state = {name: getattr(self._progress, name) for name in ("stage", "done", "total", "seconds_left")}
            state |= {
                "failed": len(self.failures),
                "failures": dict(itertools.islice(self.failures.items(), _FAILURES_LOGGED)),
                "stopped": self._stopped,
                "written_s": time.time(),
            }
            self._files.write(root.PROGRESS, json.dumps(state).encode())

    @contextlib.contextmanager
    def closing(self) -> Iterator[None]:
        """Remove the log if the `with` block succeeds, and otherwise write why it stopped."""
        try:
            yield
        except BaseException as error:
            self._stopped = root.INTERRUPTED if isinstance(error, KeyboardInterrupt) else str(error)
            with contextlib.suppress(OSError, RunError):
                self._write(now=True)
            raise
        self._files.remove(root.PROGRESS)
