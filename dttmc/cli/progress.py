"""A progress bar on a terminal, and an occasional line in a log."""

import contextlib
import time
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn
from rich.progress import Progress as RichProgress

from dttmc.cli import output
from dttmc.pipeline.progress import Progress
from dttmc.report import formatting as text

_FIRST_LINE_S, _LINE_EVERY_S = 5.0, 60.0


class _Told(Progress):
    def tell(self, text: str) -> None:
        output.tell(text)

    def time_left(self) -> str:
        return "" if self.seconds_left is None else f"{text.duration(self.seconds_left)} left"


class _Lines(_Told):
    def __init__(self) -> None:
        super().__init__()
        self._due_s = time.monotonic() + _FIRST_LINE_S

    def show(self) -> None:
        if time.monotonic() > self._due_s and self.time_left() and self.done < self.total:
            self._due_s = time.monotonic() + _LINE_EVERY_S
            output.tell(f"{self.stage}: {self.done:,} of {self.total:,}, {self.time_left()}")


class _Bar(_Told):
    def __init__(self, progress: RichProgress) -> None:
        super().__init__()
        self._progress, self._task = progress, progress.add_task(self.stage, total=None, left="")

    def show(self) -> None:
        self._progress.update(
            self._task, description=self.stage, total=self.total, completed=self.done, left=self.time_left()
        )


@contextlib.contextmanager
def watching() -> Iterator[Progress]:
    console = Console(stderr=True)
    if not console.is_terminal or console.is_dumb_terminal:
        yield _Lines()
        return
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TextColumn("{task.fields[left]}")
    with RichProgress(
        *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4
    ) as progress:
        yield _Bar(progress)
