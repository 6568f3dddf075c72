"""A site's profile: what its batch system needs to be told."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, Strict

from dttmc import shipped
from dttmc.errors import InputError
from dttmc.readers.text import read_text
from dttmc.schema.fields import WHOLE, Number, Section, Text
from dttmc.study.document import Document
from dttmc.study.validation import validate
from dttmc.study.yaml_text import parse

System = Literal["slurm", "pbs", "sge", "lsf", "htcondor"]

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
    """What one batch job asks for. docs/cluster.md describes the keys of a profile."""

    walltime: Walltime
    memory_gb: Memory
    queue: Word | None = None
    directives: Directives = ()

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
    max_jobs: Annotated[int, Strict(), Field(ge=1, le=10_000), WHOLE]


class Quota(Section):
    """The most that a store may take on the site's disk."""

    bytes: Annotated[Number, Field(ge=1)] | None = None
    files: Annotated[Number, Field(ge=1)] | None = None


class ClusterProfile(Section):
    """A site's batch system, and how dttmc's jobs are to run there."""

    system: System
    queue: Word | None = None
    account: Word | None = None
    directives: Directives = ()
    driver: Driver
    workers: WorkerJobs
    setup: tuple[Text, ...] = ()
    python: Text | None = None
    interface: Word | None = None
    scratch: Text | None = None
    dashboard_address: Annotated[Text, BeforeValidator(_checked_address)] | None = None
    quota: Quota = Field(default_factory=Quota)
    poll_s: Annotated[Number, Field(ge=0.2, le=600)] = 20.0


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
    if profile.system == "htcondor":
        _check_htcondor(profile, document)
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
    return profile, document


def _check_htcondor(profile: ClusterProfile, document: Document) -> None:
    """Refuse a queue, and any directive that is not NAME = VALUE."""
    for key, section in (((), profile), (("driver",), profile.driver), (("workers",), profile.workers)):
        if section.queue:
            raise document.error((*key, "queue"), "means nothing to HTCondor. Remove it, and use directives.")
        for index, line in enumerate(section.directives):
            if "=" not in line:
                raise document.error((*key, "directives", index), f"is {line!r}. For HTCondor, write NAME = VALUE.")
