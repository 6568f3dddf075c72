"""Feeding a task graph to a Dask scheduler, a bounded window at a time."""

import pickle
import queue
import secrets
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Future

from dttmc.execution import entry
from dttmc.execution.job import Job

_LEAST_WINDOW = 16
_TASKS_PER_THREAD = 3
_POLL_S = 0.25


@dataclass(eq=False)
class Task:
    """A function of `tasks`. An argument that is itself a Task stands for its result, and must be submitted earlier."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    future: "Future[Any] | None" = field(default=None, repr=False)

    def error(self) -> BaseException | None:
        if self.future is not None and self.future.status == "finished":
            return None
        try:
            self.result()
        except Exception as error:
            return error
        return None

    def result(self) -> Any:
        return None if self.future is None else self.future.result()


class Runner:
    def __init__(self, client: Client, job: Job, tend: Callable[[], int]) -> None:
        """`tend` is called a few times a second. It may raise to stop the run, and returns the threads at work."""
        self._client, self._tend = client, tend
        self._prefix, self._count = secrets.token_hex(4), 0
        self._job = client.submit(entry.hold, pickle.dumps(job), key=f"job-{self._prefix}")

    def each(self, tasks: Iterable[Task], *, singly: bool = False) -> Iterator[Task]:
        """Run the tasks, and yield each when it has finished or failed. Its future lives as long as the Task does."""
        waiting, ended = iter(tasks), queue.SimpleQueue[str]()
        running: dict[str, Task] = {}
        try:
            while True:
                window = max(_LEAST_WINDOW, _TASKS_PER_THREAD * self._tend())
                while len(running) < (1 if singly else window) and (task := next(waiting, None)):
                    future = self._submit(task)
                    running[str(future.key)] = task
                    future.add_done_callback(lambda done: ended.put(str(done.key)))
                if not running:
                    return
                try:
                    key = ended.get(timeout=_POLL_S)
                except queue.Empty:
                    continue
                yield running.pop(key)
        finally:
            for task in running.values():
                if task.future is not None:
                    task.future.release()

    def _submit(self, task: Task) -> "Future[Any]":
        self._count += 1
        name = f"{task.function.__module__}:{task.function.__name__}"
        arguments = [argument.future if isinstance(argument, Task) else argument for argument in task.arguments]
        key = f"{task.function.__name__}-{self._prefix}{self._count:08x}"
        task.future = self._client.submit(entry.call, entry.build(), self._job, name, *arguments, key=key)
        return task.future
