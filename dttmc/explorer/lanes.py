"""Slow work beside a page, which stays alive meanwhile."""

import functools
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from bokeh.document import Document

from dttmc.errors import InputError, RunError, messages_for
from dttmc.explorer.opened import OpenedResult

Outcome = TypeVar("Outcome")
# Work calls this now and then, with the share that is done. It raises if the work is no longer wanted.
Heartbeat = Callable[[float], None]

_PROGRESS_EVERY_S = 0.5


class _Unwanted(BaseException):
    """Ends a piece of work. It is no `Exception`, so that nothing takes it for a task's failure."""


class Lane:
    """Does one piece of work at a time, in a thread. A newer piece stops the older, whose outcome is never shown.

    `on_progress` gets the share that is done, and `on_refusal` a message. They are called as the page's own callbacks.
    """

    def __init__(
        self,
        document: Document,
        opened: OpenedResult,
        on_refusal: Callable[[str], None],
        on_progress: Callable[[float], None] | None = None,
    ) -> None:
        self._document, self._opened = document, opened
        self._on_refusal, self._on_progress = on_refusal, on_progress
        self._turn = 0
        self._lock = threading.Lock()
        document.on_session_destroyed(lambda _context: self.stop())

    def stop(self) -> None:
        """Give up the work that is under way."""
        self._turn += 1

    def start(self, work: Callable[[Heartbeat], Outcome], show: Callable[[Outcome], None]) -> None:
        """Do some work, which must touch none of the page's models, and then `show` what it returns."""
        self.stop()
        threading.Thread(target=self._run, args=(self._turn, work, show), daemon=True).start()

    def _is_wanted(self, turn: int) -> bool:
        return turn == self._turn and not self._opened.is_closed.is_set()

    def _run(self, turn: int, work: Callable[[Heartbeat], Outcome], show: Callable[[Outcome], None]) -> None:
        told_s = time.monotonic()

        def heartbeat(share_done: float) -> None:
            nonlocal told_s
            if not self._is_wanted(turn):
                raise _Unwanted
            if self._on_progress and time.monotonic() - told_s > _PROGRESS_EVERY_S:
                told_s = time.monotonic()
                self._hand_over(turn, self._on_progress, share_done)

        try:
            with self._lock, messages_for(command=self._opened.is_command):
                heartbeat(0)
                self._hand_over(turn, show, work(heartbeat))
        except _Unwanted:
            pass
        except (InputError, RunError, OSError) as error:
            self._hand_over(turn, self._on_refusal, str(error))
        except Exception as error:
            if self._is_wanted(turn):
                logging.getLogger(__name__).exception("The explorer failed.")
                self._hand_over(turn, self._on_refusal, f"This failed through a fault of dttmc: {error!r}")

    def _hand_over(self, turn: int, callback: Callable[[Any], None], value: Any) -> None:
        if self._is_wanted(turn):
            self._document.add_next_tick_callback(functools.partial(self._call, turn, callback, value))

    def _call(self, turn: int, callback: Callable[[Any], None], value: Any) -> None:
        if self._is_wanted(turn):
            # The browser gets all the changes together, so no map is ever drawn in another's colours.
            self._document.hold("combine")
            try:
                callback(value)
            finally:
                self._document.unhold()
