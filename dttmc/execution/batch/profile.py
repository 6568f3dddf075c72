"""A site's profile: what its batch system needs to be told."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, Strict

from dttmc import shipped
from dttmc.errors import InputError
from dttmc.execution.batch.directives import SLURM_CLUSTERS, System, names_the_job, values_of
from dttmc.readers.text import read_text
from dttmc.schema.fields import WHOLE, Number, Section, Text
from dttmc.study.document import Document
from dttmc.study.validation import validate
from dttmc.study.yaml_text import parse

Role = Literal["driver", "worker"]

_MAX_BYTES = 100_000
_WALLTIME = re.compile(r"(?:([0-9]{1,3})-)?([0-9]{1,4}):([0-5][0-9]):([0-5][0-9])")
_LEAST_WALLTIME_S = 20
_MARGIN_S = 300


def walltime_seconds(walltime: str) -> int:
    """Return the seconds of HH:MM:SS or D-HH:MM:SS, or 0 for any other text."""
    match = _WALLTIME.fullmatch(walltime)
    if not match:
        return 0
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _checked_walltime(value: Any) -> Any:
    # Batch systems disagree on what 12:00 means, and on a bare number.
    if not isinstance(value, str) or walltime_seconds(value) < _LEAST_WALLTIME_S:
        raise ValueError(f"is {value}. Write HH:MM:SS or D-HH:MM:SS, of at least {_LEAST_WALLTIME_S} seconds.")
    return value


def _checked_word(value: Any) -> Any:
    """Return a name that needs no quoting. It goes into a directive, where each batch system has its own rules."""
    text = str(value) if type(value) is int else value
    if isinstance(text, str) and not re.fullmatch(r"\w[\w@.,:+/-]*", text, re.ASCII):
        raise ValueError(
            f"is {text!r}, which is not a plain name. Use letters, digits and _@.,:+/-, or use directives."
        )
    return text


def _checked_address(value: Any) -> Any:
    # Dask takes a bare port for every interface.
    match = re.fullmatch(r"\w[\w.-]*:([0-9]{1,5})", str(value), re.ASCII)
    if not match or int(match[1]) > 65535:
        raise ValueError(f"is {value}. Write HOST:PORT, such as 127.0.0.1:8787. Whoever reaches it can watch the run.")
    return value


def _checked_directive(text: str) -> str:
    if not text.isprintable():
        raise ValueError("holds a line break or a control character. Give each directive as an item of the list.")
    if text.lstrip().startswith("#"):
        raise ValueError(f"is {text!r}. Leave out its first word: dttmc begins each line with the system's own mark.")
    return text


Word = Annotated[Text, BeforeValidator(_checked_word)]
Walltime = Annotated[str, BeforeValidator(_checked_walltime)]
Directives = tuple[Annotated[Text, AfterValidator(_checked_directive)], ...]
Memory = Annotated[Number, Field(ge=0.1, le=100_000)]


class Resources(Section):
    """What one batch job asks for."""

    walltime: Walltime
    """`HH:MM:SS` or `D-HH:MM:SS`."""
    memory_gb: Memory
    """For the whole job."""
    queue: Word | None = None
    """In place of the profile's own."""
    directives: Directives = ()
    """Added to the profile's own."""

    @property
    def working_s(self) -> int:
        """Return the wall time, less what it takes to finish a chunk and stop."""
        walltime_s = walltime_seconds(self.walltime)
        return walltime_s - min(_MARGIN_S, walltime_s // 4)


class Driver(Resources):
    """The resources of the driver job, which has one core."""

    memory_gb: Memory = 4.0


class WorkerJobs(Resources):
    """The resources of each worker job, and the most that may be in the queue."""

    cores: Annotated[int, Strict(), Field(ge=1, le=4096), WHOLE]
    """For each job."""
    max_jobs: Annotated[int, Strict(), Field(ge=1, le=10_000), WHOLE]
    """The most that are queued or running at once."""


class Quota(Section):
    """The most that a store may take on the site's disk."""

    bytes: Annotated[Number, Field(ge=1)] | None = None
    """A study whose upper estimate exceeds this is refused before it queues. An old result does not count."""
    files: Annotated[Number, Field(ge=1)] | None = None
    """The same for the number of files."""


class ClusterProfile(Section):
    """A site's batch system, and how dttmc's jobs are to run there.

    The profile decides what a job asks for. Your `jobqueue.yaml` is ignored, and an `SBATCH_` variable counts only for
    what the profile leaves open.

    Jobs get the environment that `dask-submit` had. For PBS, Grid Engine and HTCondor it is kept in a private file
    beside the logs, and not in the job's record, where others could read a key. That file is deleted when the run is
    complete, stops with an error or is cancelled.
    """

    system: System
    """The batch system."""
    queue: Word | None = None
    """The queue or partition. On PBS, `NAME@SERVER` names another server."""
    account: Word | None = None
    """The account that is charged."""
    directives: Directives = ()
    """More lines for the batch system. None may name the job.

    `{cores}` and `{memory_per_core_mb}` are filled in. Your own `--mem-per-cpu` on Slurm, `-l select=` on PBS or `-M`
    on LSF replaces dttmc's line. With `--clusters=NAME`, `status` and `cancel` look in that Slurm cluster.
    """
    driver: Driver
    """The job that holds the scheduler."""
    workers: WorkerJobs
    """The jobs that compute."""
    setup: tuple[Text, ...] = ()
    """Shell lines that every job runs first. The job ends if one fails, but not for a failure in a sourced script."""
    python: Text | None = None
    """The nodes' interpreter, if it is not the one that runs `dask-submit`."""
    interface: Word | None = None
    """The network between the nodes, such as `ib0`. If absent, the one that the driver's host name points to."""
    scratch: Text | None = None
    """A folder on each node for temporary files. Variables such as `$TMPDIR` are expanded there, and must be set."""
    dashboard_address: Annotated[Text, BeforeValidator(_checked_address)] | None = None
    """Where to serve Dask's dashboard, such as `127.0.0.1:8787`. It needs the extra `browser`.

    Loopback needs a site that lets you log in to the driver's node. Elsewhere, give `0.0.0.0:8787`. The dashboard has
    no password: on loopback that node's other users can watch it, and on `0.0.0.0` the whole cluster's can.
    """
    performance_report: Annotated[bool, Strict()] = False
    """Leaves Dask's report on the last driver's tasks as `performance.html`, beside the logs."""
    quota: Quota = Field(default_factory=Quota)
    """No limit if absent."""
    poll_s: Annotated[Number, Field(ge=0.2, le=600)] = 20.0
    """Seconds between looks at the queue."""

    def resources(self, role: Role) -> Resources:
        """Return what the jobs of a role ask for."""
        return self.driver if role == "driver" else self.workers

    def destination(self, role: Role) -> str:
        """Return the Slurm clusters or the PBS server that a role's jobs go to, or "" for the login node's own."""
        resources = self.resources(role)
        directives = (*self.directives, *resources.directives)
        if self.system == "slurm":
            # Unless told otherwise, workers stay in the cluster of the driver that submits them.
            default = self.destination("driver") if role == "worker" else ""
            return [default, *values_of(directives, *SLURM_CLUSTERS)][-1]
        if self.system == "pbs":
            return [resources.queue or self.queue or "", *values_of(directives, "-q")][-1].partition("@")[2]
        return ""


def load_profile(name: str) -> tuple[ClusterProfile, Document]:
    """Return a profile and its document, from a file or by the name of one that comes with dttmc."""
    path = Path(name)
    known = shipped.listing(shipped.PROFILES, (".yaml",))
    if not path.is_file() and name in known:
        path = shipped.folder(shipped.PROFILES) / f"{name}.yaml"
    elif not path.exists():
        raise InputError(
            f"--profile {name}: there is no such file. Give a profile's path, or one of: {', '.join(known)}."
        )
    document = parse(read_text(path, max_bytes=_MAX_BYTES), str(path))
    if not isinstance(document.data, dict):
        raise InputError(
            f"{path}: this is not a profile, which is a mapping of keys. `dttmc profile` lists some to copy."
        )
    profile = validate(ClusterProfile, document)
    _check_directives(profile, document)
    for role, cores in (("driver", 1), ("workers", profile.workers.cores)):
        memory_gb = getattr(profile, role).memory_gb
        if memory_gb >= max(1000, 64 * cores):
            raise document.error((role, "memory_gb"), f"is {memory_gb:g}, which looks like MB. Give it in GB.")
    directives = (*profile.directives, *profile.workers.directives)
    if profile.system == "sge" and profile.workers.cores > 1 and not any("-pe " in line for line in directives):
        raise document.error(
            ("workers", "cores"),
            "is more than 1, but Grid Engine gives more only through a parallel environment. Add your site's to "
            'workers.directives, as in "-pe smp {cores}".',
        )
    return _with_default_clusters(profile), document


def _with_default_clusters(profile: ClusterProfile) -> ClusterProfile:
    """Return the profile with the clusters that this shell gives `sbatch`, since `status` may be asked in another."""
    clusters = "".join((os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS") or "").split())
    if profile.system != "slurm" or not clusters or values_of(profile.directives, *SLURM_CLUSTERS):
        return profile
    return profile.model_copy(update={"directives": (f"--clusters={clusters}", *profile.directives)})


def _check_directives(profile: ClusterProfile, document: Document) -> None:
    """Refuse a directive that names the jobs. For HTCondor, refuse a queue, and any that is not NAME = VALUE."""
    is_htcondor = profile.system == "htcondor"
    for key, section in (((), profile), (("driver",), profile.driver), (("workers",), profile.workers)):
        if is_htcondor and section.queue:
            raise document.error((*key, "queue"), "means nothing to HTCondor. Remove it, and use directives.")
        for index, line in enumerate(section.directives):
            place = (*key, "directives", index)
            if is_htcondor and "=" not in line:
                raise document.error(place, f"is {line!r}. For HTCondor, write NAME = VALUE.")
            if names_the_job(profile.system, line):
                raise document.error(place, f"is {line!r}, but dttmc finds its jobs by their own names. Remove it.")
