"""Talking to a batch system. A store's jobs are found by their name, so none can be lost track of."""

import getpass
import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from dttmc.errors import InputError, RunError
from dttmc.execution.batch.profile import System
from dttmc.execution.batch.scripts import Role, Script, role_name

State = Literal["waiting", "running", "ending", "held"]

_TIMEOUT_S = 120
_ROLES: tuple[Role, ...] = ("driver", "worker")


class _Commands(NamedTuple):
    """The names of a batch system's commands."""

    submit: str
    listing: str
    cancel: str


_COMMANDS = {
    "slurm": _Commands("sbatch", "squeue", "scancel"),
    "pbs": _Commands("qsub", "qselect", "qdel"),
    "sge": _Commands("qsub", "qstat", "qdel"),
    "lsf": _Commands("bsub", "bjobs", "bkill"),
    "htcondor": _Commands("condor_submit", "condor_q", "condor_rm"),
}
# Where the job's id is in the answer to a submission. Otherwise, as always with PBS, it begins a line.
_BARE_JOB_ID = r"(?m)^(\d[\w.-]*)"
_JOB_ID = {"slurm": r"batch job (\d+)", "sge": r"job (\d+)", "lsf": r"<(\d+)>", "htcondor": r"cluster (\d+)"}
_SLURM_STATES: dict[str, State] = {"PENDING": "waiting", "REQUEUED": "waiting", "COMPLETING": "ending"}
_SLURM_NEVER = re.compile("PartitionConfig|PartitionTimeLimit|BadConstraints|InvalidAccount|InvalidQOS|PerJob")
# Slurm holds a job whose node failed to start it, but still calls it pending.
_SLURM_HELD = "launch failed requeued held"
_PBS_STATES: dict[str, State] = {"QWT": "waiting", "R": "running", "E": "ending", "H": "held"}
_LSF_STATES: dict[str, State] = {
    "PEND": "waiting",
    "PSUSP": "held",
    "DONE": "ending",
    "EXIT": "ending",
    "ZOMBI": "ending",
}
_HTCONDOR_STATES: dict[str, State] = {"1": "waiting", "3": "ending", "4": "ending", "5": "held"}
# These describe the cluster. Other SLURM_ variables describe the job that we are in, and must not pass to the next.
_SLURM_SITE = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT")


class QueueError(RunError):
    """A command of the batch system failed."""


class QueuedJob(NamedTuple):
    """One of a store's jobs in the queue. `reason` is why it waits, where the system says."""

    id: str
    role: Role
    state: State
    reason: str | None = None


class _ListedJob(NamedTuple):
    """A job as the batch system lists it, which may be another store's."""

    id: str
    name: str
    state: State
    reason: str | None = None


def stuck_job_message(jobs: Iterable[QueuedJob]) -> str | None:
    """Return what to tell the user if a job would wait for ever. Slurm queues those unless the site says not to."""
    for job in jobs:
        if job.reason and _SLURM_NEVER.search(job.reason):
            section = "driver" if job.role == "driver" else "workers"
            return (
                f"The {job.role} job {job.id} asks for more than its queue allows ({job.reason}), and will not start. "
                f"Correct the profile's {section}, or its queue or account."
            )
    return None


def own_job_id() -> str | None:
    """Return the id of the batch job that this process runs in, if it is in one."""
    return next(filter(None, map(os.environ.get, ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID"))), None)


def _call(command: list[str], *, folder: Path | None = None, text: str = "", harmless: str | None = None) -> str:
    """Return a command's output. A failure is a `QueueError`, unless what it prints includes `harmless`."""
    # A user's SQUEUE_ defaults could hide our jobs.
    unwanted = ("SQUEUE_", "SLURM_") if "SLURM_JOB_ID" in os.environ else ("SQUEUE_",)
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_SLURM_SITE) or not name.startswith(unwanted)
    }
    try:
        ran = subprocess.run(
            command, cwd=folder, env=environment, input=text, capture_output=True, errors="replace", timeout=_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise QueueError(f"{command[0]} could not be run: {error}") from None
    if ran.returncode and not (harmless is not None and harmless in ran.stderr + ran.stdout):
        raise QueueError(f"{command[0]} failed: {' '.join((ran.stderr or ran.stdout).split())}")
    return ran.stdout


@dataclass(frozen=True)
class Queue:
    """The jobs of one store, which have this `name`, in a batch system's queue."""

    system: System
    name: str

    def require_commands(self) -> None:
        """Refuse a machine that lacks the batch system's commands."""
        for command in _COMMANDS[self.system]:
            if not shutil.which(command):
                raise InputError(
                    f"There is no {command} here, so this is no {self.system} login node. Log in to one, "
                    "or check the profile's `system`. --dry-run prints the job scripts anywhere."
                )

    def submit(self, script: Script, folder: Path) -> str:
        """Queue a script that has been saved in the folder, and return the job's id."""
        command = _COMMANDS[self.system].submit
        name, text = next(iter(script.files.items()))
        if self.system == "lsf":
            # LSF reads directives only from a script on its standard input.
            answer = _call([command], folder=folder, text=text)
        else:
            answer = _call([command, name], folder=folder)
        match = re.search(_JOB_ID.get(self.system, _BARE_JOB_ID), answer) or re.search(_BARE_JOB_ID, answer)
        return match[1] if match else answer.strip()

    def jobs(self) -> list[QueuedJob]:
        """Return the store's jobs that are in the queue."""
        roles = {role_name(self.name, role): role for role in _ROLES}
        listers = {
            "slurm": self._slurm,
            "pbs": self._pbs,
            "sge": self._sge,
            "lsf": self._lsf,
            "htcondor": self._htcondor,
        }
        listed = listers[self.system]()
        return [QueuedJob(job.id, roles[job.name], job.state, job.reason) for job in listed if job.name in roles]

    def cancel(self, jobs: Iterable[QueuedJob]) -> None:
        """Cancel some jobs. One may end by itself meanwhile, so failure is no error: the caller looks again."""
        if job_ids := [job.id for job in jobs]:
            _call([_COMMANDS[self.system].cancel, *job_ids], harmless="")

    def _slurm(self) -> Iterator[_ListedJob]:
        names = ",".join(role_name(self.name, role) for role in _ROLES)
        command = ["squeue", "--noheader", "--all", f"--user={os.getuid()}", f"--name={names}", "--format=%i %j %T %r"]
        for words in map(str.split, _call(command).splitlines()):
            if len(words) < 3:
                continue
            job_id, name, slurm_state, *reason_words = words
            state = _SLURM_STATES.get(slurm_state, "running")
            reason = " ".join(reason_words)
            if state != "waiting" or reason in ("", "None"):
                yield _ListedJob(job_id, name, state)
            elif reason.replace("_", " ") == _SLURM_HELD:
                yield _ListedJob(job_id, name, "held", reason)
            else:
                yield _ListedJob(job_id, name, state, reason)

    def _pbs(self) -> Iterator[_ListedJob]:
        for name in (role_name(self.name, role) for role in _ROLES):
            for letters, state in _PBS_STATES.items():
                for job_id in _call(["qselect", "-u", getpass.getuser(), "-N", name, "-s", letters]).split():
                    yield _ListedJob(job_id, name, state)

    def _sge(self) -> Iterator[_ListedJob]:
        try:
            listing = ElementTree.fromstring(_call(["qstat", "-xml", "-u", getpass.getuser()]))
        except ElementTree.ParseError as error:
            raise QueueError(f"qstat -xml gave no XML ({error}). Is this Grid Engine?") from None
        for job in listing.iter("job_list"):
            letters = job.findtext("state", "")
            state: State = "waiting" if "q" in letters else "running"
            if set(letters) & set("dEh"):
                state = "ending" if "d" in letters else "held"
            yield _ListedJob(job.findtext("JB_job_number", ""), job.findtext("JB_name", ""), state)

    def _lsf(self) -> Iterator[_ListedJob]:
        return _parse_listing(
            _call(["bjobs", "-noheader", "-o", "jobid job_name stat"], harmless="No unfinished job"), _LSF_STATES
        )

    def _htcondor(self) -> Iterator[_ListedJob]:
        return _parse_listing(
            _call(["condor_q", "-autoformat", "ClusterId", "JobBatchName", "JobStatus"]), _HTCONDOR_STATES
        )


def _parse_listing(listing: str, states: dict[str, State]) -> Iterator[_ListedJob]:
    """Yield the jobs of a listing whose lines are an id, a name and a state."""
    for line in listing.splitlines():
        words = line.split()
        if len(words) == 3:
            job_id, name, state = words
            yield _ListedJob(job_id, name, states.get(state, "running"))
