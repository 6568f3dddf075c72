"""What happens on the login node: check everything, lay out the store, and queue the driver."""

import contextlib
import json
import shutil
import time
from dataclasses import dataclass

from dttmc.errors import InputError
from dttmc.execution.batch import environment, watching
from dttmc.execution.batch.profile import ClusterProfile
from dttmc.execution.batch.queue import Queue, QueuedJob, QueueError
from dttmc.execution.batch.scripts import Script, failure_note, job_script, role_name
from dttmc.execution.batch.work import Work
from dttmc.execution.folder import JobFolder, job_name
from dttmc.pipeline.job import Job
from dttmc.store import lock, root
from dttmc.study.document import Document

# The file that tells each driver job what to run.
SUBMITTED = "submitted.json"

_ENDING_S = 60.0
_LEAST_CHUNKS_PER_WORKER = 2


@dataclass(frozen=True)
class Submission:
    """Work that is to be done through a batch system."""

    work: Work
    profile: ClusterProfile
    overwrite: bool

    @property
    def folder(self) -> JobFolder:
        """Return the folder of the jobs' scripts and logs."""
        return JobFolder.of(self.work.job.files)

    @property
    def queue(self) -> Queue:
        """Return the store's jobs in the queue."""
        return Queue.of(self.profile, job_name(self.work.job.files))

    def scripts(self) -> dict[str, Script]:
        """Return the script of each role."""
        return {role: job_script(self.profile, role, self.queue.name, self.folder) for role in ("driver", "worker")}

    def check(self, document: Document) -> Job:
        """Return the job as it will run, or refuse one that the profile cannot hold. `document` is the profile's."""
        job = self.work.admit(overwrite=self.overwrite)
        quota = self.profile.quota
        self.folder.check()
        size, files = job.footprint()
        # The folder has a few files of its own, and each job leaves two logs.
        files += 10 + 2 * self.profile.workers.max_jobs
        for name, needed, allowed in (("bytes", size, quota.bytes), ("files", files, quota.files)):
            if allowed and needed > allowed:
                raise document.error(
                    ("quota", name),
                    f"is {allowed:,.0f}, but this study may need {needed:,}. Lower keep or trials, use fewer pixels or "
                    "scenarios, or raise the quota. `dttmc check` prints the estimate.",
                )
        chunk_s = job.planner.sampling_seconds(job.plan) / max(job.planner.chunk_count(job.plan), 1)
        if _LEAST_CHUNKS_PER_WORKER * chunk_s > self.profile.workers.working_s:
            raise document.error(
                ("workers", "walltime"), f"is too short for chunks of about {chunk_s:.0f} s. Raise it."
            )
        return job

    def send(self) -> str:
        """Queue the driver, and return its job id. If the queue refuses it, the store is as it was."""
        job, folder, queue = self.work.job, self.folder, self.queue
        script = self.scripts()["driver"]
        queue.require_commands()
        self._refuse_a_second_driver()
        is_new = not folder.path.exists()
        with lock.StoreLock(job.files, None).held():
            self._refuse_a_second_driver()
            folder.create()
            script.save(folder)
            submitted = {
                "store": job.files.location,
                "name": queue.name,
                "profile": self.profile.model_dump(mode="json"),
                **self.work.record(),
            }
            folder.write(SUBMITTED, json.dumps(submitted))
            folder.remove(failure_note(queue.name))
            if environment.needs_file(queue.system):
                environment.save(folder)
            try:
                job_id = queue.submit(script, folder.path)
            except QueueError as error:
                folder.remove(environment.ENVIRONMENT)
                if is_new:
                    shutil.rmtree(folder.path)
                raise InputError(f"The driver job was refused: {error} Correct the profile.") from None
            # The driver waits for this lock, so it finds the store ready.
            self.work.lay_out(overwrite=self.overwrite)
            job.files.remove(root.PROGRESS)
            queue.note_in(job.files, folder)
            watching.forget(folder)
        return job_id

    def _refuse_a_second_driver(self) -> None:
        """Refuse a store whose driver is still in the queue, and remove a dead driver's lock."""
        files = self.work.job.files
        deadline_s = time.monotonic() + _ENDING_S
        while drivers := self._drivers():
            if any(job.state != "ending" for job in drivers) or time.monotonic() > deadline_s:
                raise InputError(
                    f"{files.location} has a driver in the queue already, job {drivers[0].id}. Follow it with "
                    "`dttmc status`, or stop it with `dttmc cancel`."
                )
            time.sleep(1)
        # With no driver in the queue, a driver's lock is dead, and need not be waited out.
        for name, holder in lock.holders(files).items():
            if holder and not holder.is_here and (holder.job or "").endswith(role_name(self.queue.name, "driver")):
                with contextlib.suppress(OSError):
                    files.remove(name)

    def _drivers(self) -> list[QueuedJob]:
        """Return the store's drivers, with any that an earlier profile sent elsewhere."""
        jobs = self.queue.jobs()
        earlier = Queue.of_store(self.work.job.files)
        if earlier and earlier != self.queue:
            # The store may have come from a site whose queue cannot be asked here.
            with contextlib.suppress(QueueError):
                jobs += earlier.jobs()
        return [job for job in jobs if job.role == "driver"]
