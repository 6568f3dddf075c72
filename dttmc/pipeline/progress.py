"""How far a run is."""

import time

SAMPLING, REDUCING = "Sampling", "Reducing"


class Progress:
    """Counts tasks. A subclass may show them."""

    def __init__(self) -> None:
        self.stage, self.total, self.done = "Starting", 0, 0
        self.seconds_left: float | None = None
        # About how many chunks may follow in later rounds.
        self.ahead = 0
        self._begun = time.monotonic(), 0

    def begin(self, stage: str, total: int, done: int = 0) -> None:
        self._begun = time.monotonic(), done
        self.follow(stage, done, total)

    def advance(self) -> None:
        """The time left is this stage's, at its pace so far."""
        (begun_s, before), done = self._begun, self.done + 1
        pace_s = (time.monotonic() - begun_s) / (done - before)
        self.follow(self.stage, done, self.total, pace_s * max(self.total - done, 0))

    def follow(self, stage: str, done: int, total: int, seconds_left: float | None = None) -> None:
        self.stage, self.done, self.total, self.seconds_left = stage, done, total, seconds_left
        self.show()

    def show(self) -> None:
        pass

    def tell(self, text: str) -> None:
        """Something that the user may like to know, but that is no doubt about the result."""
