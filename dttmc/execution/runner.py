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
        try:
            return self.future.result()
        except KilledWorker as error:
            raise WorkerKilled(str(error)) from None
        except CancelledError as error:
            raise TaskLost(str(error)) from None

    def exception(self) -> BaseException | None:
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

    def __init__(self, client: Client, job: Job, tend: Callable[[], int]) -> None:
        """`tend` is called a few times a second. It may raise to stop the run, and returns the threads at work."""
        self._client, self._tend = client, tend
        self._prefix, self._numbers = secrets.token_hex(4), itertools.count()
        self._job = client.submit(entry.hold, pickle.dumps(job), key=f"job-{self._prefix}")

    def of(self, job: Job) -> "Runner":
        """Another job's, on the same cluster."""
        return Runner(self._client, job, self._tend)

    def each(self, tasks: Iterable[Task], *, singly: bool = False) -> Iterator[Task]:
        """Run the tasks, and yield each when it has finished or failed. Its future lives as long as the Task does."""
        waiting, ended = iter(tasks), queue.SimpleQueue[str]()
        running: dict[str, Task] = {}
        try:
            while True:
                threads = self._tend()
                window = 1 if singly else max(_LEAST_WINDOW, _TASKS_PER_THREAD * threads)
                if (room := window - len(running)) >= _REFILL * window:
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
        function, rows = alike[0].function, []
        keys = [f"{function.__name__}-{self._prefix}{next(self._numbers):08x}" for _ in alike]
        for task in alike:
            arguments = (_future_of(each) if isinstance(each, Task) else each for each in task.arguments)
            rows.append(
                (entry.build(), is_command(), self._job, f"{function.__module__}:{function.__name__}", *arguments)
            )
        futures = self._client.map(entry.call, *zip(*rows, strict=True), key=keys, pure=False)
        for task, future in zip(alike, futures, strict=True):
            task.outcome = _DaskOutcome(future)
            future.add_done_callback(on_end)
        return dict(zip(keys, alike, strict=True))


def _kind(task: Task) -> Hashable:
    """Tasks of one kind can be submitted together. One that needs another's result must wait for its future."""
    is_dependent = any(isinstance(argument, Task) for argument in task.arguments)
    return task if is_dependent else (task.function, len(task.arguments))
