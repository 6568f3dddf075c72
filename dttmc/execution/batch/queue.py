"""Talking to a batch system. A store's jobs are found by their name, so none can be lost track of."""

import getpass
import itertools
import json
import os
import re
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, get_args
from xml.etree import ElementTree

from dttmc.errors import InputError, RunError
from dttmc.execution.batch.directives import System
from dttmc.execution.batch.profile import ClusterProfile, Role
from dttmc.execution.batch.scripts import Script, role_name
from dttmc.execution.folder import JobFolder, job_name
from dttmc.store import root
from dttmc.store.files import Files

State = Literal["waiting", "running", "suspended", "ending", "held"]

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
# Each system's states, from the manual of the command that lists its jobs. Any other counts as running.
_SLURM_STATES: dict[str, State] = {
    "PENDING": "waiting",
    "REQUEUED": "waiting",
    "REQUEUE_FED": "waiting",
    "REQUEUE_HOLD": "held",
    "RESV_DEL_HOLD": "held",
    "SPECIAL_EXIT": "held",
    "SUSPENDED": "suspended",
    "STOPPED": "suspended",
    "COMPLETING": "ending",
    "STAGE_OUT": "ending",
}
_SLURM_NEVER = re.compile("PartitionConfig|PartitionTimeLimit|BadConstraints|InvalidAccount|InvalidQOS|PerJob")
# Slurm holds a job whose node failed to start it, but still calls it pending.
_SLURM_HELD = "launch failed requeued held"
_PBS_STATES: dict[str, State] = {"QWT": "waiting", "R": "running", "SU": "suspended", "E": "ending", "H": "held"}
_LSF_STATES: dict[str, State] = {
    "PEND": "waiting",
    "WAIT": "waiting",
    "PSUSP": "held",
    "USUSP": "suspended",
    "SSUSP": "suspended",
    "DONE": "ending",
    "EXIT": "ending",
    "ZOMBI": "ending",
}
_HTCONDOR_STATES: dict[str, State] = {"1": "waiting", "3": "ending", "4": "ending", "5": "held", "7": "suspended"}
# The first of these whose letters a job's state has.
_SGE_STATES: dict[str, State] = {"d": "ending", "Eh": "held", "sST": "suspended", "q": "waiting"}
# These describe the cluster. Other SLURM_ variables describe the job that we are in, and must not pass to the next.
_SLURM_SITE = ("SLURM_CONF", "SLURM_JWT")
# A user's defaults that would hide our jobs, spare them a cancel, multiply them, or make their submission wait.
_DISTURBING = re.compile(r"SQUEUE_.*|SCANCEL_.*|(SLURM|SBATCH)_CLUSTERS|SBATCH_(WAIT|ARRAY_INX)|PBS_DPREFIX")


class QueueError(RunError):
    """A command of the batch system failed."""


class QueuedJob(NamedTuple):
    """One of a store's jobs in the queue.

    `reason` is why it waits, where the system says. `cluster` is Slurm's, if the profile names any.
    """

    id: str
    role: Role
    state: State
    reason: str | None = None
    cluster: str = ""


class _ListedJob(NamedTuple):
    """A job as the batch system lists it, which may be another store's."""

    id: str
    name: str
    state: State
    reason: str | None = None
    cluster: str = ""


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
    of_own_job = ("SLURM_",) if "SLURM_JOB_ID" in os.environ else ()
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_SLURM_SITE) or not (name.startswith(of_own_job) or _DISTURBING.fullmatch(name))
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
    """The jobs of one store, which have this `name`, in a batch system's queue.

    `destinations` are where its driver and its workers are sent, as `ClusterProfile.destination` gives them.
    """

    system: System
    name: str
    destinations: tuple[str, ...] = ("", "")

    @classmethod
    def of(cls, profile: ClusterProfile, name: str) -> "Queue":
        """Return the queue that a profile's jobs go to."""
        return cls(profile.system, name, tuple(map(profile.destination, _ROLES)))

    @classmethod
    def of_store(cls, files: Files) -> "Queue | None":
        """Return the queue that the store was last submitted to, if any.

        The jobs' name comes from where the store is now, so a copy of a store never reaches the original's jobs.
        """
        submission = root.read_note(files, root.SUBMISSION)
        if submission.get("system") not in get_args(System):
            return None
        return cls(submission["system"], job_name(files), tuple(submission.get("destinations", cls.destinations)))

    def note_in(self, files: Files, folder: JobFolder) -> None:
        """Put on record in the store where its jobs are, and their folder."""
        submission = {"system": self.system, "destinations": self.destinations, "folder": str(folder.path)}
        files.write(root.SUBMISSION, json.dumps(submission).encode())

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
            answer = _call([command, *script.options, name], folder=folder)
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
        return [
            QueuedJob(job.id, roles[job.name], job.state, job.reason, job.cluster)
            for job in listed
            if job.name in roles
        ]

    def cancel(self, jobs: Iterable[QueuedJob]) -> None:
        """Cancel some jobs. One may end by itself meanwhile, so failure is no error: the caller looks again."""
        by_cluster = defaultdict(list)
        for job in jobs:
            by_cluster[job.cluster].append(job.id)
        # Each of Slurm's clusters numbers its own jobs, so a number must go to no other.
        for cluster, job_ids in by_cluster.items():
            _call([_COMMANDS[self.system].cancel, *_on_clusters(cluster), *job_ids], harmless="")

    def _names_by_destination(self) -> dict[str, list[str]]:
        names = defaultdict(list)
        for role, destination in zip(_ROLES, self.destinations, strict=True):
            names[destination].append(role_name(self.name, role))
        return names

    def _slurm(self) -> Iterator[_ListedJob]:
        for clusters, names in self._names_by_destination().items():
            chosen = [*_on_clusters(clusters), f"--user={os.getuid()}", f"--name={','.join(names)}"]
            listing = _call(["squeue", "--all", *chosen, "--format=%i %j %T %r"])
            yield from (job for job in _parse_squeue(listing, clusters) if job.name in names)

    def _pbs(self) -> Iterator[_ListedJob]:
        for server, names in self._names_by_destination().items():
            command = ["qselect", *(["-q", f"@{server}"] if server else []), "-u", getpass.getuser()]
            for name, (letters, state) in itertools.product(names, _PBS_STATES.items()):
                for job_id in _call([*command, "-N", name, "-s", letters]).split():
                    yield _ListedJob(job_id, name, state)

    def _sge(self) -> Iterator[_ListedJob]:
        try:
            # The states are named, since a user's .sge_qstat may choose fewer.
            listing = ElementTree.fromstring(_call(["qstat", "-xml", "-s", "prs", "-u", getpass.getuser()]))
        except ElementTree.ParseError as error:
            raise QueueError(f"qstat -xml gave no XML ({error}). Is this Grid Engine?") from None
        for job in listing.iter("job_list"):
            letters = job.findtext("state", "")
            states = (state for marks, state in _SGE_STATES.items() if set(marks) & set(letters))
            state: State = next(states, "running")
            yield _ListedJob(job.findtext("JB_job_number", ""), job.findtext("JB_name", ""), state)

    def _lsf(self) -> Iterator[_ListedJob]:
        return _parse_listing(
            _call(["bjobs", "-noheader", "-o", "jobid job_name stat"], harmless="No unfinished job"), _LSF_STATES
        )

    def _htcondor(self) -> Iterator[_ListedJob]:
        return _parse_listing(
            _call(["condor_q", "-autoformat", "ClusterId", "JobBatchName", "JobStatus"]), _HTCONDOR_STATES
        )


def _on_clusters(clusters: str) -> list[str]:
    """Return the option that sends one of Slurm's commands to these clusters, if any are named."""
    return [f"--clusters={clusters}"] if clusters else []


def _parse_squeue(listing: str, cluster: str) -> Iterator[_ListedJob]:
    """Yield the jobs that `squeue` lists. Where clusters are named, it heads each one's jobs with its name."""
    for words in map(str.split, listing.splitlines()):
        match words:
            case ["CLUSTER:", heading]:
                cluster = heading
            case [job_id, name, slurm_state, *reason_words]:
                state = _SLURM_STATES.get(slurm_state, "running")
                reason: str | None = " ".join(reason_words)
                if state != "waiting" or reason in ("", "None"):
                    reason = None
                elif reason and reason.replace("_", " ") == _SLURM_HELD:
                    state = "held"
                yield _ListedJob(job_id, name, state, reason, cluster)


def _parse_listing(listing: str, states: dict[str, State]) -> Iterator[_ListedJob]:
    """Yield the jobs of a listing whose lines are an id, a name and a state."""
    for line in listing.splitlines():
        words = line.split()
        if len(words) == 3:
            job_id, name, state = words
            yield _ListedJob(job_id, name, states.get(state, "running"))
