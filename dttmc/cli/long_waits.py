"""Saying that a command is still at work, wherever it would otherwise be silent for more than a few seconds."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator

from dttmc.cli import output
from dttmc.report import formatting
from dttmc.waiting import WATCHER

_LOOK_EVERY_S = 0.5
# On a terminal a passing line appears after so long.
_FIRST_SHOWN_S = 2.0
# A log gets a line after so much processor time, and then after each such silence. A run's own lines come sooner.
_FIRST_LOGGED_S = 6.0
_LONGEST_SILENCE_S = 70.0


class _Wait:
    """A command's wait. It is called by its `name` unless a counted step is under way."""

    def __init__(self, name: str) -> None:
        self._name = self._doing = name
        self._begun_s, self._begun_processor_s = time.monotonic(), time.process_time()
        self._is_on_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self.has_ended = threading.Event()

    def follow(self, step: str, done: int, total: int) -> None:
        self._doing = f"{step}: {done:,} of {total:,}" if done < total else self._name

    def watch(self) -> None:
        while not self.has_ended.wait(_LOOK_EVERY_S):
            waited_s = time.monotonic() - self._begun_s
            line = f"{self._doing}, {formatting.duration(waited_s)} so far"
            if self._is_on_terminal:
                if waited_s > _FIRST_SHOWN_S:
                    output.tell_in_passing(line)
            elif self._is_line_due():
                output.tell(line)

    def _is_line_due(self) -> bool:
        if time.monotonic() - max(output.last_written_s, self._begun_s) > _LONGEST_SILENCE_S:
            return True
        is_silent = output.last_written_s < self._begun_s
        return is_silent and time.process_time() - self._begun_processor_s > _FIRST_LOGGED_S


@contextlib.contextmanager
def shown_wait(name: str) -> Iterator[None]:
    """Show on standard error that the work within goes on, and how far any counted step of it is."""
    wait = _Wait(name)
    thread = threading.Thread(target=wait.watch, daemon=True)
    token = WATCHER.set(wait.follow)
    thread.start()
    try:
        yield
    finally:
        WATCHER.reset(token)
        wait.has_ended.set()
        thread.join()
        output.erase_passing_line()
