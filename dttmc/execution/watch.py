"""How far a run is."""

import time


class Watcher:
    """Counts tasks. A subclass may show them."""

    def __init__(self) -> None:
        self.stage, self.total, self.done = "Starting", 0, 0
        self._begun = time.monotonic(), 0

    def begin(self, stage: str, total: int, done: int = 0) -> None:
        self.stage, self.total, self.done = stage, total, done
        self._begun = time.monotonic(), done
        self.show()

    def advance(self) -> None:
        self.done += 1
        self.show()

    @property
    def seconds_left(self) -> float | None:
        """Of this stage, at its pace so far."""
        begun_s, before = self._begun
        if self.done == before:
            return None
        return (time.monotonic() - begun_s) * max(self.total - self.done, 0) / (self.done - before)

    def show(self) -> None:
        pass

    def tell(self, text: str) -> None:
        """Something that the user may like to know, but that is no doubt about the result."""
