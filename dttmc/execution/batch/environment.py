"""The environment of `dask-submit`, for the jobs of systems that pass none on.

`qsub -V` and `getenv` would put it in the job's record, where other users may read a key. So it goes in a private file.
"""

import os
import re
import shlex

from dttmc.execution.batch.directives import System
from dttmc.execution.folder import JobFolder

ENVIRONMENT = "environment.sh"

# These describe a host, a login, a shell or a job, so each job keeps its own.
_NOT_PASSED_ON = re.compile(
    r"(PBS|SGE|_CONDOR|SLURM|LSB|JOB|SSH|DBUS|XDG_SESSION)_.*|BASH.*|HOST(NAME)?|TMP(DIR)?|TEMP|(OLD)?PWD"
    r"|XDG_RUNTIME_DIR|DISPLAY|KRB5CCNAME|NSLOTS|NHOSTS|NCPUS|QUEUE|SHLVL|SHELLOPTS|SECONDS|E?UID|PPID|_"
)


def needs_file(system: System) -> bool:
    """Return whether the system's jobs begin without the environment that they were submitted in."""
    return system in ("pbs", "sge", "htcondor")


def save(folder: JobFolder) -> None:
    """Write this process's environment as shell lines."""
    names = (name for name in os.environ if name.isascii() and name.isidentifier())
    lines = (f"export {name}={shlex.quote(os.environ[name])}\n" for name in names if not _NOT_PASSED_ON.fullmatch(name))
    folder.write(ENVIRONMENT, "".join(lines))
