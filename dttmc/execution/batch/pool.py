"""Keeping as many worker jobs in the queue as the work that is left can use."""

import contextlib
import json
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from distributed import Client

from dttmc.errors import RunError
from dttmc.execution.batch.profile import ClusterProfile
from dttmc.execution.batch.queue import Queue, QueuedJob, QueueError, never_starting
from dttmc.execution.batch.scripts import full_name, script_of
from dttmc.execution.cluster import Cluster
from dttmc.execution.folder import CONNECTION, JobFolder
from dttmc.execution.scheduler import address_of, own_scheduler
from dttmc.execution.worker_processes import WorkerSettings
from dttmc.pipeline.progress import REDUCING, SAMPLING, Progress

# A job is worth its wait in the queue if each of its cores gets this many tasks.
_TASKS_PER_CORE = 4
_SUBMITTED_AT_ONCE = 20
_FRUITLESS_JOBS = 3
_REFUSALS = 5


class OutOfTime(RunError):
    pass


class Work(NamedTuple):
    """About how many tasks a driver will have in its last two stages."""

    chunks: int
    reductions: int

    def left(self, progress: Progress) -> int:
        """Later stages count too, so that no job is given up and then queued for again."""
        later = {SAMPLING: self.reductions, REDUCING: 0}.get(progress.stage, self.chunks + self.reductions)
        return progress.total - progress.done + later + progress.ahead


def jobs_for(tasks: int, cores: int, max_jobs: int) -> int:
    return max(1, min(max_jobs, tasks // (cores * _TASKS_PER_CORE)))


class Pool(Cluster):
    def __init__(
        self,
        client: Client,
        orders: WorkerSettings,
        profile: ClusterProfile,
        queue: Queue,
        folder: JobFolder,
        deadline_s: float,
        work: Work,
    ) -> None:
        """`deadline_s` is on the monotonic clock."""
        super().__init__(client)
        self._connection = orders | {"interface": profile.interface, "scratch": profile.scratch}
        self._workers, self._poll_s = profile.workers, profile.poll_s
        self._queue, self._folder, self._script = queue, folder, script_of(profile, "worker", queue.name, folder)
        self._deadline_s, self._work = deadline_s, work
        self._due_s: float | None = None
        self._known: set[str] = set()
        self._fruitless = self._refusals = 0

    def look_after(self, progress: Progress, threads: int) -> None:
        if time.monotonic() > self._deadline_s:
            raise OutOfTime("The driver reached its wall time.")
        # The first call comes once the store is claimed, so a run that is refused disturbs no other run's keys.
        if self._due_s is None:
            self._script.save(self._folder)
            self._folder.write(CONNECTION, json.dumps(self._connection))
        elif time.monotonic() < self._due_s:
            self._fruitless = 0 if threads else self._fruitless
            return
        self._due_s = time.monotonic() + self._poll_s
        try:
            self._scale(progress, threads)
            self._refusals = 0
        except QueueError as error:
            # A busy controller, or a limit on queued jobs, matters only if it leaves the run with no worker job.
            self._refusals += 1
            if self._refusals == 1:
                progress.tell(f"{error} Trying again.")
            if self._refusals >= _REFUSALS and not threads and not self._known:
                raise RunError(
                    f"No worker job can be submitted: {error} Correct the profile. If this site lets no job submit "
                    "jobs, use the script from `dttmc profile srun`."
                ) from None

    def _connected(self) -> dict[str, list[str]]:
        """The workers' addresses, by the job that they run in."""
        crews = defaultdict(list)
        for address, worker in self.client.scheduler_info(n_workers=-1)["workers"].items():
            crews[str(worker["name"]).partition("/")[0]].append(address)
        return crews

    def _scale(self, progress: Progress, threads: int) -> None:
        jobs = [job for job in self._queue.jobs() if job.role == "worker" and job.state != "ending"]
        held = [job for job in jobs if job.state == "held"]
        self._queue.cancel(held)
        jobs = [job for job in jobs if job not in held]
        self._count_losses(jobs, threads)
        if not threads and (cause := never_starting(jobs)):
            raise RunError(f"{cause} Then submit again.")

        tasks, cores = self._work.left(progress), self._workers.cores
        wanted = jobs_for(tasks, cores, self._workers.max_jobs)
        waiting = [job for job in jobs if job.state == "waiting"]
        self._queue.cancel(waiting[max(len(waiting) - (len(jobs) - wanted), 0) :] if len(jobs) > wanted else [])
        crews = self._connected()
        # A job that runs has had its wait, and stays for as long as there is a task for it.
        idle = [address for crew in list(crews.values())[max(math.ceil(tasks / cores), 1) :] for address in crew]
        if idle:
            self.client.retire_workers(idle, close_workers=True)
        for _ in range(min(wanted - len(jobs), _SUBMITTED_AT_ONCE)):
            self._known.add(number := self._queue.submit(self._script, self._folder.path))
            progress.tell(f"Submitted worker job {number}.")

    def _count_losses(self, jobs: list[QueuedJob], threads: int) -> None:
        """Jobs that keep ending while no worker ever joins would be submitted for ever."""
        present = {job.id for job in jobs}
        self._fruitless = 0 if threads else self._fruitless + bool(self._known - present)
        self._known = present
        if self._fruitless > _FRUITLESS_JOBS:
            words = self._folder.last_words(full_name(self._queue.name, "worker"))
            raise RunError(
                "Worker jobs keep ending without joining the run. Check the profile's setup, python and interface, "
                f"then submit again. {words}".strip()
            )

    def stop(self, *, keep_waiting: bool) -> None:
        """Jobs that are still waiting can serve the next driver, and keep their place in the queue."""
        if self._due_s is None:
            return
        self._folder.withdraw(self._connection)
        with contextlib.suppress(QueueError):
            workers = (job for job in self._queue.jobs() if job.role == "worker")
            self._queue.cancel(job for job in workers if not (keep_waiting and job.state == "waiting"))


@contextlib.contextmanager
def from_queue(
    profile: ClusterProfile, queue: Queue, folder: JobFolder, deadline_s: float, work: Work
) -> Iterator[Cluster]:
    with own_scheduler(address_of(profile.interface), dashboard=profile.dashboard_address) as (client, orders):
        pool, handing_over = Pool(client, orders, profile, queue, folder, deadline_s, work), False
        try:
            yield pool
        except OutOfTime:
            handing_over = True
            raise
        finally:
            pool.stop(keep_waiting=handing_over)
