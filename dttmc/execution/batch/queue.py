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
from dttmc.execution.batch.scripts import Role, Script, full_name

State = Literal["waiting", "running", "ending", "held"]

_TIMEOUT_S = 120
_ROLES: tuple[Role, ...] = ("driver", "worker")
_COMMANDS = {
    "slurm": ("sbatch", "squeue", "scancel"),
    "pbs": ("qsub", "qselect", "qdel"),
    "sge": ("qsub", "qstat", "qdel"),
    "lsf": ("bsub", "bjobs", "bkill"),
    "htcondor": ("condor_submit", "condor_q", "condor_rm"),
}
_JOB_ID = {"slurm": r"batch job (\d+)", "sge": r"job (\d+)", "lsf": r"<(\d+)>", "htcondor": r"cluster (\d+)"}
_SLURM: dict[str, State] = {"PENDING": "waiting", "REQUEUED": "waiting", "COMPLETING": "ending"}
_SLURM_NEVER = re.compile("PartitionConfig|PartitionTimeLimit|BadConstraints|InvalidAccount|InvalidQOS|PerJob")
# Slurm holds a job whose node failed to start it, but still calls it pending.
_SLURM_HELD = "launch failed requeued held"
_PBS: dict[str, State] = {"QWT": "waiting", "R": "running", "E": "ending", "H": "held"}
_LSF: dict[str, State] = {"PEND": "waiting", "PSUSP": "held", "DONE": "ending", "EXIT": "ending", "ZOMBI": "ending"}
_HTCONDOR: dict[str, State] = {"1": "waiting", "3": "ending", "4": "ending", "5": "held"}
# These describe the cluster. Other SLURM_ variables describe the job that we are in, and must not pass to the next.
_SLURM_SITE = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT")


class QueueError(RunError):
    pass


class QueuedJob(NamedTuple):
    id: str
    role: Role
    state: State
    reason: str | None = None


def never_starting(jobs: Iterable[QueuedJob]) -> str | None:
    """What to tell the user, if one of the jobs would wait for ever. Slurm queues those unless the site says not to."""
    for job in jobs:
        if job.reason and _SLURM_NEVER.search(job.reason):
            section = "driver" if job.role == "driver" else "workers"
            return (
                f"The {job.role} job {job.id} asks for more than its queue allows ({job.reason}), and will not start. "
                f"Correct the profile's {section}, or its queue or account."
            )
    return None


def own_job_id() -> str | None:
    """The batch job that this process runs in, if it is in one."""
    return next(filter(None, map(os.environ.get, ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID"))), None)


def _call(command: list[str], *, folder: Path | None = None, text: str = "", harmless: str | None = None) -> str:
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
    system: System
    name: str

    def require_commands(self) -> None:
        for command in _COMMANDS[self.system]:
            if not shutil.which(command):
                raise InputError(
                    f"There is no {command} here, so this is no {self.system} login node. Log in to one, "
                    "or check the profile's `system`. --dry-run prints the job scripts anywhere."
                )

    def submit(self, script: Script, folder: Path) -> str:
        """The script must have been saved in the folder. Returns the job's id."""
        command, (name, text) = _COMMANDS[self.system][0], next(iter(script.files.items()))
        # LSF reads directives only from a script on its standard input.
        answer = (
            _call([command], folder=folder, text=text)
            if self.system == "lsf"
            else _call([command, name], folder=folder)
        )
        found = re.search(_JOB_ID.get(self.system, "(?!)"), answer) or re.search(r"(?m)^(\d[\w.-]*)", answer)
        return found[1] if found else answer.strip()

    def jobs(self) -> list[QueuedJob]:
        roles = {full_name(self.name, role): role for role in _ROLES}
        listed = getattr(self, f"_{self.system}")()
        return [QueuedJob(number, roles[name], *facts) for number, name, *facts in listed if name in roles]

    def cancel(self, jobs: Iterable[QueuedJob]) -> None:
        """A job may end by itself meanwhile, so failure is no error: the caller looks at the queue again."""
        if numbers := [job.id for job in jobs]:
            _call([_COMMANDS[self.system][2], *numbers], harmless="")

    def _slurm(self) -> Iterator[tuple[str, str, State, str | None]]:
        names = ",".join(full_name(self.name, role) for role in _ROLES)
        command = ["squeue", "--noheader", "--all", f"--user={os.getuid()}", f"--name={names}", "--format=%i %j %T %r"]
        for words in map(str.split, _call(command).splitlines()):
            if len(words) >= 3:
                state, reason = _SLURM.get(words[2], "running"), " ".join(words[3:])
                if state == "waiting" and reason not in ("", "None"):
                    yield words[0], words[1], "held" if reason.replace("_", " ") == _SLURM_HELD else state, reason
                else:
                    yield words[0], words[1], state, None

    def _pbs(self) -> Iterator[tuple[str, str, State]]:
        for name in (full_name(self.name, role) for role in _ROLES):
            for letters, state in _PBS.items():
                for number in _call(["qselect", "-u", getpass.getuser(), "-N", name, "-s", letters]).split():
                    yield number, name, state

    def _sge(self) -> Iterator[tuple[str, str, State]]:
        try:
            listing = ElementTree.fromstring(_call(["qstat", "-xml", "-u", getpass.getuser()]))
        except ElementTree.ParseError as error:
            raise QueueError(f"qstat -xml gave no XML ({error}). Is this Grid Engine?") from None
        for job in listing.iter("job_list"):
            letters = job.findtext("state", "")
            state: State = "waiting" if "q" in letters else "running"
            if set(letters) & set("dEh"):
                state = "ending" if "d" in letters else "held"
            yield job.findtext("JB_job_number", ""), job.findtext("JB_name", ""), state

    def _lsf(self) -> Iterator[tuple[str, str, State]]:
        return _rows(_call(["bjobs", "-noheader", "-o", "jobid job_name stat"], harmless="No unfinished job"), _LSF)

    def _htcondor(self) -> Iterator[tuple[str, str, State]]:
        return _rows(_call(["condor_q", "-autoformat", "ClusterId", "JobBatchName", "JobStatus"]), _HTCONDOR)


def _rows(listing: str, states: dict[str, State]) -> Iterator[tuple[str, str, State]]:
    for line in listing.splitlines():
        if len(words := line.split()) == 3:
            yield words[0], words[1], states.get(words[2], "running")
