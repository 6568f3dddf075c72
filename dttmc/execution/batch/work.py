"""What a driver can be given to do: a run or a reanalysis. Everything else about their jobs is the same."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dttmc.errors import InputError
from dttmc.pipeline import run
from dttmc.pipeline.executor import Workers
from dttmc.pipeline.job import Job
from dttmc.pipeline.output import check_output
from dttmc.pipeline.progress import Progress
from dttmc.pipeline.reanalysis import run as reanalysis
from dttmc.pipeline.reanalysis.choice import job_for, search_for
from dttmc.pipeline.reanalysis.from_store import FromStore
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.pipeline.store_action import prepare_store
from dttmc.store.files import Files
from dttmc.study import loading
from dttmc.study.overrides import parse_changes
from dttmc.study.solve import Problem


@dataclass(frozen=True)
class RunWork:
    """A study that is to be run, or solved."""

    job: Job

    def record(self) -> dict[str, Any]:
        """Return what a driver needs to make this again, as plain data."""
        job = self.job
        problem = job.problem.to_json() if job.problem else None
        return {"study": job.study.record(), "study_folder": str(job.study.folder), "problem": problem}

    @classmethod
    def restore(cls, record: dict[str, Any], files: Files) -> "RunWork":
        """Return the work that was submitted."""
        job = Job.prepare(loading.reload_study(record["study"], "the study", Path(record["study_folder"])), files)
        return cls(job.solving(Problem.from_json(record["problem"]) if record["problem"] else None))

    def admit(self, *, overwrite: bool) -> Job:
        """Return the job as it will run, or refuse one that may not write its store. Nothing is written."""
        return run.admit(self.job, overwrite=overwrite).job

    def lay_out(self, *, overwrite: bool) -> None:
        """Make the store ready for the driver. The caller holds its claim."""
        prepare_store(self.job, overwrite=overwrite)

    def laid_out(self) -> tuple[Job, bool]:
        """Return the job as it goes on from its store, and whether it works in the store's draft."""
        action = run.admit(self.job)
        return action.job, action.is_aside

    def carry_out(self, where: contextlib.AbstractContextManager[Workers], progress: Progress, batch_job: str) -> None:
        """Go on with what was laid out, until the store is complete."""
        run.run(self.job, where, progress, batch_job=batch_job)


@dataclass(frozen=True)
class ReanalysisWork:
    """A question to a store, with the methods of `RunWork`. The other fields are its flags, as they were given."""

    job: FromStore
    sets: list[str]
    sweeps: list[str]
    search: list[Any]

    @classmethod
    def of(
        cls, source: Files, sets: list[str], sweeps: list[str], files: Files, search: Sequence[Any] = ()
    ) -> "ReanalysisWork":
        """Return the work that answers these flags into `files`."""
        question = SourceStore.open(source), parse_changes(sets, sweeps), files
        return cls(search_for(*question, *search) if search else job_for(*question), sets, sweeps, list(search))

    def record(self) -> dict[str, Any]:
        return {
            "source": self.job.source.files.location,
            "sets": self.sets,
            "sweeps": self.sweeps,
            "search": self.search,
            "working_folder": str(Path.cwd()),
            "identity": self.job.identity,
        }

    @classmethod
    def restore(cls, record: dict[str, Any], files: Files) -> "ReanalysisWork":
        # The flags name their files from the folder in which they were given.
        with contextlib.chdir(record["working_folder"]):
            work = cls.of(Files(record["source"]), record["sets"], record["sweeps"], files, record["search"])
        if work.job.identity != record["identity"]:
            raise InputError(
                f"{record['source']}, or a file that --set names, has changed since this question was submitted. "
                "Put it back, or submit the question again to ask it of what is there now."
            )
        return work

    def admit(self, *, overwrite: bool) -> Job:
        check_output(self.job.files, self.job.source.files, overwrite=overwrite)
        return self.job

    def lay_out(self, *, overwrite: bool) -> None:
        reanalysis.lay_out_draft(self.job, overwrite=overwrite)

    def laid_out(self) -> tuple[Job, bool]:
        reanalysis.require_begun(self.job)
        return self.job, True

    def carry_out(self, where: contextlib.AbstractContextManager[Workers], progress: Progress, batch_job: str) -> None:
        # The draft was begun with leave to replace whatever the store holds.
        reanalysis.analyse(self.job, where, progress, overwrite=True, batch_job=batch_job)


Work = RunWork | ReanalysisWork


def restore_work(record: dict[str, Any], files: Files) -> Work:
    """Return the work of a submission's record."""
    return (ReanalysisWork if "source" in record else RunWork).restore(record, files)
