"""Feeding a task graph to a Dask scheduler, a bounded window at a time."""

import itertools
import pickle
import queue
import secrets
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker

from dttmc.errors import is_command
from dttmc.execution import entry
from dttmc.pipeline.executor import Task, TaskLost, WorkerKilled
from dttmc.pipeline.job import Job

_LEAST_WINDOW = 16
_TASKS_PER_THREAD = 3
# The scheduler takes many tasks in one message for much less than singly, so the window is left to drain by this share.
_REFILL = 0.25
_POLL_S = 0.25


@dataclass(frozen=True)
class _DaskOutcome:
    """A Dask future, with Dask's own errors turned into the pipeline's."""

    future: "Future[Any]"

    def result(self) -> Any:
        """Return the task's value, or raise its error."""
        try:
            return self.future.result()
        except KilledWorker as error:
            raise WorkerKilled(str(error)) from None
        except CancelledError as error:
            raise TaskLost(str(error)) from None

    def exception(self) -> BaseException | None:
        """Return what the task raised, if anything."""
        # The value of a task that has finished stays on its worker until somebody needs it.
        if self.future.status == "finished":
            return None
        try:
            self.result()
        except Exception as error:
            return error
        return None


def _future_of(task: Task) -> "Future[Any]":
    assert isinstance(task.outcome, _DaskOutcome)
    return task.outcome.future


class Runner:
    """The pipeline's `Executor` on a Dask cluster."""

    def __init__(self, client: Client, job: Job, poll: Callable[[], int]) -> None:
        """Send the job to the cluster.

        `poll` is called a few times a second. It returns the threads at work, and may raise to stop the run.
        """
        self._client = client
        self._poll = poll
        self._prefix = secrets.token_hex(4)
        self._numbers = itertools.count()
        self._job = client.submit(entry.hold, pickle.dumps(job), key=f"job-{self._prefix}")

    def for_job(self, job: Job) -> "Runner":
        """Return a runner for another job, on the same cluster."""
        return Runner(self._client, job, self._poll)

    def run_tasks(self, tasks: Iterable[Task], *, singly: bool = False) -> Iterator[Task]:
        """Run the tasks, and yield each when it has finished or failed. Its future lives as long as the Task does."""
        waiting = iter(tasks)
        ended = queue.SimpleQueue[str]()
        running: dict[str, Task] = {}
        try:
            while True:
                threads = self._poll()
                window = 1 if singly else max(_LEAST_WINDOW, _TASKS_PER_THREAD * threads)
                room = window - len(running)
                if room >= _REFILL * window:
                    for _, alike in itertools.groupby(itertools.islice(waiting, room), _kind):
                        running |= self._submit(list(alike), lambda done: ended.put(str(done.key)))
                if not running:
                    return
                try:
                    key = ended.get(timeout=_POLL_S)
                except queue.Empty:
                    continue
                yield running.pop(key)
        finally:
            for task in running.values():
                _future_of(task).release()

    def _submit(self, alike: list[Task], on_end: "Callable[[Future[Any]], None]") -> dict[str, Task]:
        """Submit tasks of one kind, and return them by their keys."""
        function = alike[0].function
        name = f"{function.__module__}:{function.__name__}"
        calls = []
        keys = [f"{function.__name__}-{self._prefix}{next(self._numbers):08x}" for _ in alike]
        for task in alike:
            arguments = (
                _future_of(argument) if isinstance(argument, Task) else argument for argument in task.arguments
            )
            calls.append((entry.build_id(), is_command(), self._job, name, *arguments))
        futures = self._client.map(entry.call, *zip(*calls, strict=True), key=keys, pure=False)
        for task, future in zip(alike, futures, strict=True):
            task.outcome = _DaskOutcome(future)
            future.add_done_callback(on_end)
        return dict(zip(keys, alike, strict=True))


def _kind(task: Task) -> Hashable:
    """Return what tasks must share to be submitted together. One that needs another's result goes alone."""
    is_dependent = any(isinstance(argument, Task) for argument in task.arguments)
    return task if is_dependent else (task.function, len(task.arguments))
