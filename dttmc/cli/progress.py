"""A progress bar on a terminal, and an occasional line in a log."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dttmc.cli import output
from dttmc.pipeline.progress import Progress
from dttmc.report import formatting
from dttmc.waiting import tell_count

if TYPE_CHECKING:
    import rich.progress

_FIRST_LINE_S = 5.0
_LINE_EVERY_S = 60.0


class _PrintedProgress(Progress):
    """Progress whose remarks go to standard error."""

    def tell(self, text: str) -> None:
        output.tell(text)

    def time_left(self) -> str:
        """Return the time that the stage still needs in words, or nothing while that is unknown."""
        return "" if self.seconds_left is None else f"{formatting.duration(self.seconds_left)} left"


class _LogLines(_PrintedProgress):
    """Progress as a line a minute, for a log file."""

    def __init__(self) -> None:
        super().__init__()
        self._due_s = time.monotonic() + _FIRST_LINE_S

    def show(self) -> None:
        tell_count(self.stage, self.done, self.total)
        if time.monotonic() > self._due_s and self.time_left() and self.done < self.total:
            self._due_s = time.monotonic() + _LINE_EVERY_S
            output.tell(f"{self.stage}: {self.done:,} of {self.total:,}, {self.time_left()}")


class _TerminalBar(_PrintedProgress):
    """Progress as a bar that is redrawn in place."""

    def __init__(self, display: "rich.progress.Progress") -> None:
        super().__init__()
        self._display = display
        self._task = display.add_task(self.stage, total=None, left="")

    def show(self) -> None:
        self._display.update(
            self._task, description=self.stage, total=self.total, completed=self.done, left=self.time_left()
        )


@contextlib.contextmanager
def shown_progress() -> Iterator[Progress]:
    """Yield a `Progress` that shows itself on standard error, in the way that suits where that leads."""
    if not sys.stderr.isatty():
        yield _LogLines()
        return

    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    if console.is_dumb_terminal:
        yield _LogLines()
        return
    with (
        output.left_to_a_bar(),
        rich.progress.Progress(
            rich.progress.TextColumn("{task.description}"),
            rich.progress.BarColumn(),
            rich.progress.MofNCompleteColumn(),
            rich.progress.TextColumn("{task.fields[left]}"),
            console=console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        ) as display,
    ):
        yield _TerminalBar(display)
