"""Tasks, and what the stages of a run need of whatever carries them out.

`InProcess` calls them in this process. `dttmc.execution` sends the same tasks to Dask, and gets the same bits.
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Protocol

from dttmc.errors import RunError
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress
from dttmc.store.files import Files


class WrongVersion(RunError):
    """A worker has another dttmc than the run."""


class TaskLost(RunError):
    """The scheduler gave a task up, through no error in the task's own code."""


class WorkerKilled(TaskLost):
    """Each worker that took a task was killed."""


class Outcome(Protocol):
    """How a task ended. It is the part of a future that the stages use."""

    def result(self) -> Any:
        """Return the task's value, or raise its error."""

    def exception(self) -> BaseException | None:
        """Return what the task raised, if anything."""


@dataclass(eq=False)
class Task:
    """A call of `function(job, *arguments)`.

    An argument that is itself a Task stands for its result, and must be given to the executor earlier.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    outcome: Outcome = field(init=False, repr=False)

    def error(self) -> BaseException | None:
        """Return what the finished task raised, if anything."""
        return self.outcome.exception()

    def result(self) -> Any:
        """Return the finished task's value, or raise its error."""
        return self.outcome.result()


class Executor(Protocol):
    """Carries out the tasks of one job."""

    def run_tasks(self, tasks: Iterable[Task], *, singly: bool = False) -> Iterator[Task]:
        """Yield each task when it has finished or failed. With `singly`, no two are at work at once."""

    def for_job(self, job: Job) -> "Executor":
        """Return an executor for another job, on the same workers."""


class Workers(Protocol):
    """Where a run's tasks are carried out: this process, or a cluster."""

    def executor(self, job: Job, progress: Progress, heartbeat: Callable[[], None] | None = None) -> Executor:
        """Return an executor for a job. It calls `heartbeat` often, which may raise to stop the run."""

    def can_see(self, path: str) -> bool:
        """Return whether every worker has this path on its file system."""

    def sharing(self, files: Files, *, is_written: bool) -> contextlib.AbstractContextManager[None]:
        """Return a context within which the workers can reach these files, if they are a store in memory."""


class InProcess:
    """The calling thread as the only worker. It needs no scheduler, so a run starts at once."""

    def executor(self, job: Job, progress: Progress, heartbeat: Callable[[], None] | None = None) -> Executor:  # noqa: ARG002
        return _InProcessExecutor(job, heartbeat)

    def can_see(self, path: str) -> bool:
        return os.path.exists(path)  # noqa: PTH110  (Path.exists raises for some names)

    def sharing(self, files: Files, *, is_written: bool) -> contextlib.AbstractContextManager[None]:  # noqa: ARG002
        return contextlib.nullcontext()


@dataclass(frozen=True)
class _InProcessExecutor:
    job: Job
    heartbeat: Callable[[], None] | None

    def run_tasks(self, tasks: Iterable[Task], *, singly: bool = False) -> Iterator[Task]:  # noqa: ARG002
        for task in tasks:
            if self.heartbeat:
                self.heartbeat()
            task.outcome = self._call(task)
            yield task

    def for_job(self, job: Job) -> Executor:
        return _InProcessExecutor(job, self.heartbeat)

    def _call(self, task: Task) -> Outcome:
        outcome = Future[Any]()
        try:
            arguments = [argument.result() if isinstance(argument, Task) else argument for argument in task.arguments]
            outcome.set_result(task.function(self.job, *arguments))
        except Exception as error:
            outcome.set_exception(error)
        return outcome
