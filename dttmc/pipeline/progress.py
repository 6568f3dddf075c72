"""How far a run is."""

import time

PATHS = "Paths"
SAMPLING = "Sampling"
REDUCING = "Reducing"


class Progress:
    """The count of a stage's tasks. A subclass may show it.

    `done` of the `total` tasks of the `stage` are finished, and the rest should take `seconds_left`. About `ahead` more
    chunks may follow in later rounds.
    """

    def __init__(self) -> None:
        self.stage = "Starting"
        self.total = 0
        self.done = 0
        self.seconds_left: float | None = None
        self.ahead = 0
        self._begun_s = time.monotonic()
        self._done_at_start = 0

    def begin(self, stage: str, total: int, done: int = 0) -> None:
        """Start counting a stage, of whose tasks an earlier run may have `done` some."""
        self._begun_s = time.monotonic()
        self._done_at_start = done
        self.follow(stage, done, total)

    def advance(self) -> None:
        """Count one more task as done. The time left is this stage's, at its pace so far."""
        done = self.done + 1
        pace_s = (time.monotonic() - self._begun_s) / (done - self._done_at_start)
        self.follow(self.stage, done, self.total, pace_s * max(self.total - done, 0))

    def follow(self, stage: str, done: int, total: int, seconds_left: float | None = None) -> None:
        """Take these figures, which may be another process's, and show them."""
        self.stage = stage
        self.done = done
        self.total = total
        self.seconds_left = seconds_left
        self.show()

    def show(self) -> None:
        """Show the figures. This class shows nothing."""

    def tell(self, text: str) -> None:
        """Pass on something that the user may like to know, but that is no warning about the result."""
