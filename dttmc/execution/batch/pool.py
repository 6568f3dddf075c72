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
from dttmc.execution.batch.queue import Queue, QueuedJob, QueueError, stuck_job_message
from dttmc.execution.batch.scripts import job_script, role_name
from dttmc.execution.batch.watching import watched
from dttmc.execution.cluster import Cluster
from dttmc.execution.folder import CONNECTION, JobFolder
from dttmc.execution.scheduler import address_of, own_scheduler
from dttmc.execution.worker_processes import WorkerSettings
from dttmc.pipeline.progress import REDUCING, SAMPLING, Progress

# A job is worth its wait in the queue if each of its cores gets this many tasks.
_TASKS_PER_CORE = 4
_SUBMITTED_AT_ONCE = 20
_MOST_FRUITLESS_ROUNDS = 3
_MOST_QUEUE_ERRORS = 5


class OutOfTime(RunError):
    """The driver job has reached its wall time."""


class TaskCounts(NamedTuple):
    """About how many tasks a driver will have in its last two stages."""

    chunks: int
    reductions: int

    def left(self, progress: Progress) -> int:
        """Return about how many tasks are left. Later stages count, so that no job is given up and queued for again."""
        if progress.stage == REDUCING:
            later = 0
        elif progress.stage == SAMPLING:
            later = self.reductions
        else:
            later = self.chunks + self.reductions
        return progress.total - progress.done + later + progress.ahead


def jobs_for(tasks: int, cores: int, max_jobs: int) -> int:
    """Return how many worker jobs of so many cores these tasks can use."""
    return max(1, min(max_jobs, tasks // (cores * _TASKS_PER_CORE)))


class BatchCluster(Cluster):
    """A cluster whose workers are batch jobs. It stops the run at `deadline_s`, on the monotonic clock."""

    def __init__(
        self,
        client: Client,
        settings: WorkerSettings,
        profile: ClusterProfile,
        queue: Queue,
        folder: JobFolder,
        deadline_s: float,
        task_counts: TaskCounts,
    ) -> None:
        super().__init__(client)
        self._connection = settings | {
            "interface": profile.interface,
            "scratch": profile.scratch,
            "is_profiled": profile.performance_report,
        }
        self._workers = profile.workers
        self._poll_s = profile.poll_s
        self._queue = queue
        self._folder = folder
        self._script = job_script(profile, "worker", queue.name, folder)
        self._deadline_s = deadline_s
        self._task_counts = task_counts
        # When the queue is next to be asked. It is None until the first time.
        self._due_s: float | None = None
        self._known_jobs: set[str] = set()
        # In a row: the times that a job was found gone while no worker had joined, and that the queue failed.
        self._fruitless_rounds = 0
        self._queue_errors = 0

    def manage_workers(self, progress: Progress, threads: int) -> None:
        """Scale the worker jobs, as often as the profile allows. Raise `OutOfTime` at the deadline."""
        if time.monotonic() > self._deadline_s:
            raise OutOfTime("The driver reached its wall time.")
        # The first call comes once the store is locked, so a run that is refused disturbs no other run's keys.
        if self._due_s is None:
            self._script.save(self._folder)
            self._folder.write(CONNECTION, json.dumps(self._connection))
        elif time.monotonic() < self._due_s:
            if threads:
                self._fruitless_rounds = 0
            return
        self._due_s = time.monotonic() + self._poll_s
        try:
            self._scale(progress, threads)
            self._queue_errors = 0
        except QueueError as error:
            # A busy controller, or a limit on queued jobs, matters only if it leaves the run with no worker job.
            self._queue_errors += 1
            if self._queue_errors == 1:
                progress.tell(f"{error} Trying again.")
            if self._queue_errors >= _MOST_QUEUE_ERRORS and not threads and not self._known_jobs:
                raise RunError(
                    f"No worker job can be submitted: {error} Correct the profile. If this site lets no job submit "
                    "jobs, use the script from `dttmc profile srun`."
                ) from None

    def _workers_by_node(self) -> dict[str, list[str]]:
        """Return the workers' addresses, by the job that they run in."""
        by_node = defaultdict(list)
        for address, worker in self.client.scheduler_info(n_workers=-1)["workers"].items():
            by_node[str(worker["name"]).partition("/")[0]].append(address)
        return by_node

    def _scale(self, progress: Progress, threads: int) -> None:
        """Submit, cancel and retire worker jobs to suit the tasks that are left."""
        jobs = [job for job in self._queue.jobs() if job.role == "worker" and job.state != "ending"]
        held = [job for job in jobs if job.state == "held"]
        self._queue.cancel(held)
        jobs = [job for job in jobs if job not in held]
        self._check_workers_join(jobs, threads)
        if not threads and (cause := stuck_job_message(jobs)):
            raise RunError(f"{cause} Then submit again.")

        tasks = self._task_counts.left(progress)
        wanted = jobs_for(tasks, self._workers.cores, self._workers.max_jobs)
        surplus = len(jobs) - wanted
        if surplus > 0:
            waiting = [job for job in jobs if job.state == "waiting"]
            self._queue.cancel(waiting[-surplus:])
        # A job that runs has had its wait, and stays for as long as there is a task for it.
        busy_nodes = max(math.ceil(tasks / self._workers.cores), 1)
        idle = [address for addresses in list(self._workers_by_node().values())[busy_nodes:] for address in addresses]
        if idle:
            self.client.retire_workers(idle, close_workers=True)
        for _ in range(min(wanted - len(jobs), _SUBMITTED_AT_ONCE)):
            job_id = self._queue.submit(self._script, self._folder.path)
            self._known_jobs.add(job_id)
            progress.tell(f"Submitted worker job {job_id}.")

    def _check_workers_join(self, jobs: list[QueuedJob], threads: int) -> None:
        """Stop the run if jobs keep ending while no worker joins: they would be submitted for ever."""
        present = {job.id for job in jobs}
        if threads:
            self._fruitless_rounds = 0
        elif self._known_jobs - present:
            self._fruitless_rounds += 1
        self._known_jobs = present
        if self._fruitless_rounds > _MOST_FRUITLESS_ROUNDS:
            log_tail = self._folder.log_tail(role_name(self._queue.name, "worker"))
            raise RunError(
                "Worker jobs keep ending without joining the run. Check the profile's setup, python and interface, "
                f"then submit again. {log_tail}".strip()
            )

    def stop(self, *, keep_waiting: bool) -> None:
        """Cancel the worker jobs. With `keep_waiting`, those that wait keep their place for the next driver."""
        if self._due_s is None:
            return
        self._folder.remove_connection(self._connection)
        with contextlib.suppress(QueueError):
            workers = (job for job in self._queue.jobs() if job.role == "worker")
            self._queue.cancel(job for job in workers if not (keep_waiting and job.state == "waiting"))


@contextlib.contextmanager
def batch_cluster(
    profile: ClusterProfile,
    queue: Queue,
    folder: JobFolder,
    deadline_s: float,
    task_counts: TaskCounts,
    progress: Progress,
) -> Iterator[Cluster]:
    """Yield a cluster with a scheduler in this process, whose workers come from the queue."""
    with own_scheduler(address_of(profile.interface), dashboard=profile.dashboard_address) as (client, settings):
        cluster = BatchCluster(client, settings, profile, queue, folder, deadline_s, task_counts)
        handing_over = False
        try:
            with watched(client, profile, folder, progress):
                yield cluster
        except OutOfTime:
            handing_over = True
            raise
        finally:
            cluster.stop(keep_waiting=handing_over)
